"""The primary test: whether a panel of outcomes differs at all.

Each outcome is adjusted, turned into normal scores and studentised. Several statistics follow, each
strong against another kind of effect, and the relabellings calibrate their combination:

1. the largest score among the outcomes of level, for a plain shift;
2. the largest score of all, for an effect on one tail or one part of the day;
3. a quadratic form in all scores, for a change of shape that is small in each outcome;
4. the last two again for a profile, such as the hours of the day, for an effect at meal times.

The profile stands apart so that its many outcomes do not dilute the others.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from dyngmm.inference.linear import TIE, Adjustment, regress

_TRUST = 6  # in the correlations: with 36 outcomes and 102 people they shrink by about 0.05
_PROFILE_WEIGHT = 0.2  # of each of its two statistics, against 1 for each of the others


class Evidence(NamedTuple):
    """That of one contrast."""

    draws: np.ndarray  # [1 + B]: the weighted mean of 1 / p; NaN if nothing can be tested
    scores: np.ndarray  # [M]: each outcome's own, as observed
    p_adjusted: np.ndarray  # [M]: against the largest score of each draw


def overall_evidence(
    y: np.ndarray,
    labellings: np.ndarray,
    shared: np.ndarray,
    baseline: np.ndarray | None,
    is_level: np.ndarray,
    is_profile: np.ndarray,
    by_rank: bool = True,
) -> Evidence:
    adjustment = Adjustment.of(y, shared, baseline)
    residuals = np.where(adjustment.present, adjustment.residuals(y), np.nan).T
    values = _normal_scores(residuals) if by_rank else residuals
    scores = regress(values, labellings, shared, baseline).scores.astype(float)
    usable = ~np.isnan(scores[0]) & np.nan_to_num(values).any(0)
    scores, values = np.where(usable, np.nan_to_num(scores), 0), np.nan_to_num(values)
    sizes = np.abs(scores)
    adjusted = (sizes.max(1, keepdims=True) >= sizes[0] - TIE).mean(0)
    if not usable.any():
        return Evidence(np.full(len(labellings), np.nan), scores[0], adjusted)
    statistics, weights = [sizes[:, is_level].max(1, initial=0)], [1.0]
    for part, weight in ((usable & ~is_profile, 1.0), (usable & is_profile, _PROFILE_WEIGHT)):
        if part.any():
            statistics += [sizes[:, part].max(1), _quadratic_form(scores[:, part], values[:, part])]
            weights += [weight, weight]
    draws = np.average([1 / _p_of_each_draw(statistic) for statistic in statistics], 0, weights)
    return Evidence(draws, scores[0], adjusted)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """The normal quantile of each value's rank in its column."""
    largest = np.fmax.reduce(np.abs(values), initial=0)
    rounded = (values / np.where(largest, largest, 1)).round(9)  # so that rounding error ties
    ranks = rankdata(rounded, axis=0, nan_policy="omit")
    return ndtri((ranks - 0.5) / (~np.isnan(values)).sum(0).clip(1))


def _quadratic_form(scores: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The root of z' R^-1 z, with the correlations R shrunk more where people are few."""
    n, count = values.shape
    unit = values / np.linalg.norm(values, axis=0)
    shrinkage = count / (count + _TRUST * n)
    correlations = (1 - shrinkage) * unit.T @ unit + shrinkage * np.eye(count)
    return np.sqrt(np.vecdot(scores, np.linalg.solve(correlations, scores.T).T))


def _p_of_each_draw(statistic: np.ndarray) -> np.ndarray:
    return 1 - np.sort(statistic).searchsorted(statistic - TIE) / len(statistic)
