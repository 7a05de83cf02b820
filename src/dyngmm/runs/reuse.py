"""What a process made for one job of a sweep, and need not make again for the next."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class _Made(NamedTuple):
    source: object
    key: object
    value: Any


class Reuse:
    """Holds the last value that was made under each name."""

    def __init__(self) -> None:
        self._last: dict[str, _Made] = {}

    def get(self, name: str, make: Callable[[], T], source: object = None, key: object = None) -> T:
        """The last value, if it was made from this very `source`, and with an equal `key`."""
        last = self._last.pop(name, None)
        if last is None or last.source is not source or last.key != key:
            del last  # so that both need not fit in memory
            last = _Made(source, key, make())
        self._last[name] = last
        return last.value

    def clear(self) -> None:
        self._last.clear()


BETWEEN_JOBS = Reuse()
