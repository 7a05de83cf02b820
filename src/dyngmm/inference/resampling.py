"""P-values from resampled statistics.

Every array here has one row per draw. Row 0 is the observed data and counts as a draw, so no
p-value is 0. NaN marks a statistic that a draw does not have.
"""

import math
from typing import Literal

import numpy as np

Calibration = Literal["wild", "permutation"]

SIGNIFICANCE = 0.05  # of every test, two-sided
_TIE = 1e-9  # statistics closer than this differ by rounding alone


def relabellings(
    labels: np.ndarray, resamples: int, rng: np.random.Generator, strata: np.ndarray | None = None
) -> np.ndarray:
    """`[1 + resamples, n]`: the labels as observed, and then shuffled within each stratum."""
    rows = np.tile(labels.astype(np.int8), (1 + resamples, 1))
    strata = np.zeros(len(labels)) if strata is None else strata
    for members in (strata == stratum for stratum in np.unique(strata)):
        rows[1:, members] = rng.permuted(rows[1:, members], axis=1)
    return rows


def multipliers(n: int, resamples: int, rng: np.random.Generator) -> np.ndarray:
    """`[1 + resamples, n]`: ones, then Rademacher signs."""
    return np.vstack([np.ones(n, np.int8), rng.choice(np.array([-1, 1], np.int8), (resamples, n))])


def p_values(statistics: np.ndarray, tie: float = _TIE) -> np.ndarray:
    """For each column, the share of its draws that reach the observed value."""
    reached = (statistics >= statistics[0] - tie).sum(0)
    return reached / (~np.isnan(statistics)).sum(0).clip(1)


def adjusted_p_values(statistics: np.ndarray) -> np.ndarray:
    """Against the largest standardised statistic of each draw, over all columns."""
    known = ~np.isnan(statistics)
    counts = known.sum(0).clip(1)
    centred = np.where(known, statistics - np.nansum(statistics, 0) / counts, 0)
    sd = np.sqrt(np.square(centred).sum(0) / counts)
    scores = np.where(known & (sd > _TIE), centred / sd.clip(_TIE), -np.inf)
    adjusted = (scores.max(1, keepdims=True) >= scores[0] - _TIE).mean(0)
    return np.maximum(adjusted, p_values(statistics))


def distinct_splits(first: int, second: int) -> int:
    """The ways to split people into arms of these sizes that a two-sided test tells apart."""
    return math.comb(first + second, first) // (2 if first == second else 1)
