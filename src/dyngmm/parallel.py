"""Using a second core, in ways that leave every result the same."""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_MOST_CORES = 4  # more would wait for Python's lock, or for the largest figure
_SET_DEATH_SIGNAL = 1  # PR_SET_PDEATHSIG
_inherited: Sequence[Callable[[], Any]] = ()


def cores() -> int:
    usable = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return min(usable, _MOST_CORES)


def in_threads(work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """`map`, for work on large arrays, during which NumPy frees the lock. Few wait in memory."""
    if (count := cores()) == 1:
        yield from map(work, items)
        return
    waiting: deque[Future[R]] = deque()
    with ThreadPoolExecutor(count) as pool:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > count:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def in_forks(tasks: Sequence[Callable[[], R]]) -> list[R]:
    """The tasks' results, for work in plain Python. They may use torch on one thread only.

    A fork needs no imports and no copy of the data, but is safe only on Linux and beside no
    other thread. Anywhere else, as in a notebook, the tasks run in turn.
    """
    global _inherited
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    if sys.platform != "linux" or not alone or cores() == 1:
        return [task() for task in tasks]
    _inherited = tasks
    pool = ProcessPoolExecutor(cores(), multiprocessing.get_context("fork"), _follow_parent)
    try:
        # The warning is of idle threads in Arrow and BLAS, which both prepare for a fork.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return list(pool.map(_run_inherited, range(len(tasks))))
    finally:
        _inherited = ()
        pool.shutdown(cancel_futures=True)


@contextmanager
def importing(module: str) -> Iterator[None]:
    """Import a module in another thread while the body runs, which must not need it."""
    if module in sys.modules:
        yield
        return
    interval, thread = sys.getswitchinterval(), threading.Thread(target=_import, args=[module])
    sys.setswitchinterval(1e-4)  # else each array operation waits 5 ms to get the lock back
    thread.start()
    try:
        yield
    finally:
        thread.join()
        sys.setswitchinterval(interval)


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


def _import(module: str) -> None:
    with long_lived(), suppress(Exception):  # the caller's own import raises it again
        import_module(module)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it: an orphan would hold the folder's lock."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)


def _run_inherited(index: int) -> Any:
    return _inherited[index]()
