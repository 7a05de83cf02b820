"""Typed records as the plain dicts that a saved model or a checkpoint holds, and back."""

from typing import Any, TypeVar, get_args, get_type_hints

State = dict[str, Any]  # tensors and plain values, as `torch.load(weights_only=True)` reads
Record = TypeVar("Record", bound=tuple)


def to_state(record: Any) -> State:
    """A named tuple as a dict, and likewise those inside it."""
    return {
        name: to_state(value) if _is_record(type(value)) else value
        for name, value in record._asdict().items()
    }


def from_state(kind: type[Record], state: State) -> Record:
    """The named tuple that `to_state` was given. A field that `state` lacks takes its default."""
    hints = get_type_hints(kind)
    return kind(**{name: _field(hints[name], state[name]) for name in hints if name in state})


def _field(hint: Any, value: Any) -> Any:
    """The hint of a record may also allow None."""
    records = [kind for kind in (hint, *get_args(hint)) if _is_record(kind)]
    return from_state(records[0], value) if records and value is not None else value


def _is_record(kind: Any) -> bool:
    return hasattr(kind, "_fields")
