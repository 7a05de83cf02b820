"""What a mistyped name was meant to be."""

from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher
from typing import Any, get_args

from pydantic import BaseModel

_ALIKE = 0.65


def suggestion(typed: str, known: Iterable[str]) -> str:
    """The sentence " Did you mean ...?", or "" if nothing is near. A key may lack its group."""

    def likeness(name: str) -> float:
        whole = _ratio(typed, name)
        last = _ratio(typed.rpartition(".")[2], name.rpartition(".")[2])
        return 0.9 * last + 0.1 * whole if "." in typed + name else whole

    nearest = max((name for name in known if name != typed), key=likeness, default=None)
    return f" Did you mean {nearest}?" if nearest and likeness(nearest) >= _ALIKE else ""


def keys_of(kind: Any, prefix: str = "") -> Iterator[str]:
    """The dotted keys of a group of settings, or of a union of groups."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield prefix + name
            yield from keys_of(field.annotation, f"{prefix}{name}.")
    for member in get_args(kind):
        yield from keys_of(member, prefix)


def _ratio(first: str, second: str) -> float:
    return SequenceMatcher(None, first.casefold(), second.casefold()).ratio()
