"""The median distance between rows, which sets the kernel's bandwidth."""

import math
from functools import cache, lru_cache

import numpy as np
import torch
from scipy.spatial.distance import pdist
from torch import Tensor

EXACT_MEDIAN_ROWS = 256
SAMPLED_PAIRS = 4095


def median_distance(x: Tensor) -> float:
    """The median distance between rows of `[n, d]`; NaN if no two rows differ.

    Large samples use a fixed draw of pairs, so a snapshot has the same bandwidth in every run.
    If over half of the pairs are ties, the median is of the others.
    """
    rows = x.numpy(force=True)
    if len(rows) <= EXACT_MEDIAN_ROWS:
        squares = pdist(rows, "sqeuclidean")
    else:
        first, second = rows.take(_pairs(len(rows)), 0)
        squares = np.square(first - second) @ np.ones(rows.shape[1])
    return _root_of_median(squares) or _root_of_median(squares[squares > 0])


def _root_of_median(squares: np.ndarray) -> float:
    if not (count := len(squares)):
        return math.nan
    squares.partition(count // 2)
    upper = squares[count // 2]
    lower = upper if count % 2 else squares[: count // 2].max()
    return (math.sqrt(lower) + math.sqrt(upper)) / 2


@lru_cache(512)
def _pairs(n: int) -> np.ndarray:
    """`[2, SAMPLED_PAIRS]`: the fixed draw, as indices of n rows."""
    position, offset = _uniform_pairs()
    first = (position * n).astype(int)
    return np.stack([first, (first + 1 + (offset * (n - 1)).astype(int)) % n])


@cache
def _uniform_pairs() -> np.ndarray:
    generator = torch.Generator().manual_seed(0)
    return torch.rand(2, SAMPLED_PAIRS, generator=generator, dtype=torch.float64).numpy()
