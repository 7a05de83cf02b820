"""One writer to a folder. The system frees the lock of a process that is killed.

Some network file systems have no locks. There a marker file stands in, which can outlive a kill.
"""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from dyngmm.errors import InputError

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_MARKER_WAIT = 600  # seconds; not for ever, since the marker's owner may be dead


@contextmanager
def locked(folder: Path, part: str = "folder", wait: bool = False) -> Iterator[None]:
    """Hold the lock of one part of a folder. If nothing is written, no trace stays."""
    made = _make(folder)
    path = folder / f".dyngmm.{part}.lock"
    acquire = _system_lock if _has_locks(folder) else _marker
    try:
        with acquire(path, wait):
            yield
    finally:
        with suppress(OSError):  # not empty
            for empty in made:
                empty.rmdir()


def _make(folder: Path) -> list[Path]:
    """Make the folder, and return those that are new, the innermost first."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    missing = list(takewhile(lambda path: not path.exists(), [folder, *folder.parents]))
    if link := next(filter(Path.is_symlink, missing), None):
        raise InputError(
            f"{link} is a link to {link.readlink()}, which does not exist. Make that folder, or "
            "choose another."
        )
    folder.mkdir(parents=True, exist_ok=True)
    return missing


def _has_locks(folder: Path) -> bool:
    if sys.platform != "win32":
        import fcntl

        try:
            with tempfile.TemporaryFile(dir=folder, prefix=".dyngmm.") as probe:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


@contextmanager
def _system_lock(path: Path, wait: bool) -> Iterator[None]:
    lock = FileLock(path)
    try:
        lock.acquire(timeout=-1 if wait else 0)
    except Timeout:
        raise InputError(
            f"Another dyngmm is writing to {path.parent}. Wait until it ends, or choose another "
            "folder."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows cannot delete an open file, but `release` does so
            path.unlink()
        lock.release()


@contextmanager
def _marker(path: Path, wait: bool) -> Iterator[None]:
    lock = SoftFileLock(path)
    try:
        lock.acquire(timeout=_MARKER_WAIT if wait else 0)
    except Timeout:
        raise InputError(
            f"Another dyngmm is writing to {path.parent}, or one was killed there: this file "
            f"system has no locks to tell which. If none is running on any machine, delete {path}."
        ) from None
    try:
        yield
    finally:
        lock.release()
