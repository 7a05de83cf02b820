"""Typed records as the plain dicts that a saved model or a checkpoint holds, and back."""

from typing import Any, TypeVar, get_args, get_type_hints

from torch import Tensor

State = dict[str, Any]  # tensors and plain values, as `torch.load(weights_only=True)` reads
Record = TypeVar("Record", bound=tuple)

_SAVED_AS = {"standardiser": "frame"}  # fields whose name in saved models is another


def to_state(record: Any) -> State:
    """A named tuple as a dict, and likewise those inside it."""
    return {
        _SAVED_AS.get(name, name): to_state(value) if _is_record(type(value)) else value
        for name, value in record._asdict().items()
    }


def from_state(kind: type[Record], state: State) -> Record:
    """The named tuple that `to_state` was given. A field that `state` lacks takes its default."""
    hints = get_type_hints(kind)
    keys = {name: _SAVED_AS.get(name, name) for name in hints}
    return kind(**{n: _field(hints[n], state[key]) for n, key in keys.items() if key in state})


def is_plain(value: Any) -> bool:
    """Whether it can be saved, and loaded again without running code."""
    if isinstance(value, dict):
        return is_plain([*value, *value.values()])
    if type(value) in (list, tuple):
        return all(map(is_plain, value))
    return isinstance(value, Tensor) or type(value) in (str, int, float, bool, type(None))


def count_values(value: Any) -> int:
    """How many numbers all its tensors hold."""
    if isinstance(value, dict | list | tuple):
        return sum(map(count_values, value.values() if isinstance(value, dict) else value))
    return value.numel() if isinstance(value, Tensor) else 0


def _field(hint: Any, value: Any) -> Any:
    """The hint of a record may also allow None."""
    records = [kind for kind in (hint, *get_args(hint)) if _is_record(kind)]
    return from_state(records[0], value) if records and value is not None else value


def _is_record(kind: Any) -> bool:
    return hasattr(kind, "_fields")
