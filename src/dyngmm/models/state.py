"""Typed records as the plain dicts that a saved model or a checkpoint holds, and back."""

from typing import Any, TypeVar, get_type_hints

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
    fields = {
        name: from_state(hint, state[name]) if _is_record(hint) else state[name]
        for name, hint in get_type_hints(kind).items()
        if name in state
    }
    return kind(**fields)


def _is_record(kind: Any) -> bool:
    return hasattr(kind, "_fields")
