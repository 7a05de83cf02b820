"""Using several cores, through threads, in ways that leave every result the same.

Nothing forks: a fork is not safe beside CUDA, or beside any library's threads.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from joblib import cpu_count
from threadpoolctl import threadpool_limits

T = TypeVar("T")
R = TypeVar("R")

_MOST_CORES = 4  # further threads would only wait for Python's lock
# Thread counts and torch's default generator belong to the process, so threads take turns at them.
_PROCESS_STATE = threading.RLock()


def cores() -> int:
    return min(cpu_count(), _MOST_CORES)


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


@contextmanager
def thread_limit(count: int) -> Iterator[None]:
    """Limit torch and BLAS. Threads that wait for each other crawl on a busy machine."""
    import torch  # reading files needs the rest of this module, and no torch

    with _PROCESS_STATE:
        before = torch.get_num_threads()
        torch.set_num_threads(count)
        try:
            with threadpool_limits(count):
                yield
        finally:
            torch.set_num_threads(before)


@contextmanager
def seeded_torch(seed: int) -> Iterator[None]:
    """Seed torch's default generator for code that takes no other, and restore it afterwards."""
    import torch

    with _PROCESS_STATE, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield
