"""One writer to a folder. The system frees the lock of a process that is killed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from filelock import FileLock, Timeout

from dyngmm.errors import InputError


@contextmanager
def locked(folder: Path, part: str = "folder", wait: bool = False) -> Iterator[None]:
    """Hold the lock of one part of a folder. If nothing is written, no trace stays."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    made = list(takewhile(lambda path: not path.exists(), [folder, *folder.parents]))
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f".dyngmm.{part}.lock"
    lock = FileLock(path)
    try:
        lock.acquire(timeout=-1 if wait else 0)
    except Timeout:
        raise InputError(
            f"Another dyngmm is writing to {folder}. Wait until it ends, or choose another folder."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows cannot delete an open file; there the release does
            path.unlink()
        lock.release()
        with suppress(OSError):  # not empty
            for empty in made:
                empty.rmdir()
