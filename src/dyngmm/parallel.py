"""Using a second core, in ways that leave every result the same.

A fork needs no imports and no copy of the data, but is safe only on Linux and beside no other
thread. Anywhere else, as in a notebook, work that is meant for a fork runs in turn.
"""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import AbstractContextManager, contextmanager
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from dyngmm.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_MOST_CORES = 4  # more would wait for Python's lock, or for the largest figure
_SET_DEATH_SIGNAL = 1  # PR_SET_PDEATHSIG
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # M_TRIM_THRESHOLD, M_MMAP_THRESHOLD
_WAITING_FOR_A_FORK = 8  # items, so that a slow one does not leave the other forks idle
_DIED = "A helper process ended early. Unless it shows an error above, free some memory"
_inherited: Callable[[Any], Any]


def cores() -> int:
    usable = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return min(usable, _MOST_CORES)


def in_threads(work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """`map`, for work on large arrays, during which NumPy frees the lock. Few wait in memory."""
    if (count := cores()) == 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(count) as pool:
        yield from _in_order(pool, work, items, count)


def in_forks(work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """`map`, for work in plain Python. Items and results are pickled, and `work` is inherited."""
    if not _can_fork():
        yield from map(work, items)
        return
    pool = ProcessPoolExecutor(cores(), multiprocessing.get_context("fork"), _inherit, (work,))
    try:
        with _forking():
            pool.submit(int)  # starts the workers, before the items can start a thread
        yield from _in_order(pool, _run_inherited, items, _WAITING_FOR_A_FORK * cores())
    except BrokenExecutor:
        raise ChildProcessError(_DIED) from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def beside(task: Callable[[], R]) -> Iterator[Callable[[], R]]:
    """Run a task in a fork while the body runs. The body gets a call that waits for the result."""
    if not _can_fork():
        yield task
        return
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_answer, args=(task, theirs))
    with _forking(), theirs:
        child.start()

    def result() -> R:
        try:
            value, error = ours.recv()
        except EOFError:
            raise ChildProcessError(_DIED) from None
        if error:
            raise error
        return value

    try:
        yield result
    finally:
        child.kill()
        child.join()
        ours.close()


@contextmanager
def long_lived() -> Iterator[None]:
    """Spare the garbage collector the first imports. It would spend seconds walking them."""
    if "torch" in sys.modules:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _in_order(
    pool: Executor, work: Callable[[T], R], items: Iterable[T], ahead: int
) -> Iterator[R]:
    waiting: deque[Future[R]] = deque()
    for item in items:
        waiting.append(pool.submit(work, item))
        if len(waiting) > ahead:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


def _can_fork() -> bool:
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    return sys.platform == "linux" and alone and cores() > 1


def _forking() -> AbstractContextManager[Any]:
    """Python warns of idle threads in Arrow and BLAS, which both prepare for a fork."""
    return warnings.catch_warnings(action="ignore", category=DeprecationWarning)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it: an orphan would hold the folder's lock."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(1)  # it would wait for ever on threads that the fork lacks


def _inherit(work: Callable[[Any], Any]) -> None:
    global _inherited
    _inherited = work
    _follow_parent()
    # Else glibc returns each item's arrays to the kernel, which has to clear them for the next.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_TRIM_THRESHOLD, 64 * 2**20)


def _run_inherited(item: Any) -> Any:
    return _inherited(item)


def _answer(task: Callable[[], Any], parent: Connection) -> None:
    """An error that the user cannot mend ends the fork with its own traceback."""
    _follow_parent()
    answer: tuple[Any, Exception | None]
    try:
        answer = task(), None
    except (InputError, OSError) as error:
        answer = None, error
    parent.send(answer)
    signal.pause()  # the parent may have to open files that the answer holds
