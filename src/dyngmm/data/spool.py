"""A list that spills to disk, so that a cohort of any size streams one person at a time."""

import os
import pickle
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO, Any, Generic, TypeVar

T = TypeVar("T")

MEMORY_BYTES = 128 * 2**20


class Spool(Generic[T]):
    """Append-only. Past `MEMORY_BYTES` the items move to a nameless temporary file."""

    def __init__(self, items: Iterable[T] = ()) -> None:
        self._file: IO[bytes] = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, _discard, self._file)
        self._offsets: list[int] = []
        self._reading = threading.Lock()  # the file has one position for all threads
        for item in items:
            self.append(item)

    def append(self, item: T) -> None:
        try:
            self._offsets.append(self._file.seek(0, os.SEEK_END))
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise OSError(
                f"The temporary folder cannot hold the readings ({error.strerror}). Free some "
                "space there, or set TMPDIR to another folder"
            ) from error

    def __getitem__(self, index: int) -> T:
        with self._reading:
            self._file.seek(self._offsets[index])
            return pickle.load(self._file)

    def __iter__(self) -> Iterator[T]:
        return (self[index] for index in range(len(self)))

    def __len__(self) -> int:
        return len(self._offsets)

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, (list(self),)


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # closing tries a failed write again
        file.close()
