"""P-values and 95% intervals for a family of outcomes, from their resampled scores."""

from typing import NamedTuple

import numpy as np

from dyngmm.inference.linear import TIE, Fit
from dyngmm.inference.resampling import SIGNIFICANCE, p_values

_NORMAL = 1.96
_FEW_DEGREES = 5  # of freedom; below this, the normal quantile is a floor for the resampled one


class Conclusions(NamedTuple):
    """One entry for each outcome. `p_adjusted` allows for all of the family."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    p_value: np.ndarray
    p_adjusted: np.ndarray
    error: np.ndarray


def conclude(fit: Fit, simultaneous: bool) -> Conclusions:
    """Intervals hold for each outcome alone or, if `simultaneous`, for all at once."""
    sizes, centred = np.abs(fit.scores), np.abs(fit.centred_scores)
    largest = _largest(sizes)
    p = p_values(sizes, TIE)
    adjusted = np.maximum((largest >= sizes[0] - TIE).mean(0), p)
    null, centred = (largest[1:], _largest(centred)) if simultaneous else (sizes[1:], centred)
    few = simultaneous | (fit.freedom < _FEW_DEGREES)
    critical = np.maximum(_critical(centred), _NORMAL * few)
    # An interval excludes zero exactly when the permutation test rejects.
    rejects = (adjusted if simultaneous else p) <= SIGNIFICANCE
    exact = np.where(rejects, _critical(null), np.maximum(_critical(null), sizes[0]) + TIE)
    margin = fit.margin(np.where((sizes[0] > critical) == rejects, critical, exact))
    margin[~(fit.error > 1e-6 * np.abs(fit.estimate))] = np.nan  # nobody differs from their arm
    untested = np.where(np.isnan(fit.estimate), np.nan, 0)
    limits = fit.estimate - margin, fit.estimate + margin
    return Conclusions(fit.estimate, *limits, p + untested, adjusted + untested, fit.error)


def _largest(sizes: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(sizes, 1, keepdims=True, initial=0)


def _critical(sizes: np.ndarray) -> np.ndarray:
    """For each column, the value above which an observed one would have p <= SIGNIFICANCE."""
    ordered = -np.sort(-sizes, 0)  # NaN comes last
    rank = (SIGNIFICANCE * (1 + (~np.isnan(sizes)).sum(0)) + 1e-9).astype(int) - 1
    return ordered[rank.clip(0), np.arange(sizes.shape[1])].astype(float)


def p_against(fit: Fit, value: float) -> float:
    """Two-sided, that one outcome's effect is this value. It agrees with the 95% interval."""
    if not fit.error[0] > 1e-6 * abs(fit.estimate[0]):
        return np.nan
    size = np.abs(fit.score_at(value))
    return float(p_values(np.vstack([size, np.abs(fit.centred_scores)]), TIE)[0])
