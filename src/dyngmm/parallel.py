"""Using several cores, through threads, in ways that leave every result the same.

Nothing forks: a fork is not safe beside CUDA, or beside any library's threads.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from joblib import cpu_count

T = TypeVar("T")
R = TypeVar("R")

_MOST_CORES = 4  # further threads would only wait for Python's lock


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
