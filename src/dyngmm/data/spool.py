"""A list that spills to disk, so that a cohort of any size streams one person at a time."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from typing import IO, Any, Generic, TypeVar

T = TypeVar("T")

MEMORY_BYTES = 128 * 2**20
PIPED_BYTES = 16 * 2**20  # more is slow to send, and would be in memory four times


class Spool(Generic[T]):
    """Append-only. Past `MEMORY_BYTES` the items move to a nameless temporary file."""

    def __init__(self, items: Iterable[T] = ()) -> None:
        self._file: IO[bytes] = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._offsets: list[int] = []
        for item in items:
            self.append(item)

    def append(self, item: T) -> None:
        self._offsets.append(self._file.seek(0, os.SEEK_END))
        pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)

    def __getitem__(self, index: int) -> T:
        self._file.seek(self._offsets[index])
        return pickle.load(self._file)

    def __iter__(self) -> Iterator[T]:
        return (self[index] for index in range(len(self)))

    def __len__(self) -> int:
        return len(self._offsets)


def _hand_over(spool: Spool[T]) -> tuple[Any, ...]:
    """A fork gives its parent a large spool as a file, and must live until that is open."""
    if spool._file.seek(0, os.SEEK_END) <= PIPED_BYTES:
        return Spool, (list(spool),)
    descriptor = spool._file.fileno()
    spool._file.flush()
    return _take_over, (Path("/proc/self/fd").resolve() / str(descriptor), spool._offsets)


def _take_over(path: Path, offsets: list[int]) -> Spool[Any]:
    spool = Spool[Any]()
    spool._file, spool._offsets = path.open("r+b"), offsets
    weakref.finalize(spool, spool._file.close)
    return spool


ForkingPickler.register(Spool, _hand_over)
