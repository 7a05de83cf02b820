"""Each person's mean over the compared times, where some of those times were not observed.

Time by time, what is missing is filled by least squares on the arm, the baseline, the mean of the
earlier values and the last one. The last two are also taken of the lead outcome, by which people
are likeliest to leave. This is conditional mean imputation. Like a mixed model for repeated
measures, it holds if people leave at random or because of their earlier values.

Filled values alone would give errors that are too small. Whoever was observed at a time also moves
the others' filled values, through that time's regression. This influence is added to their own
value, as in an infinitesimal jackknife, so that the usual regression has the right error.
"""

from typing import NamedTuple

import numpy as np

_RIDGE = 0.5  # people's worth of evidence that the earlier mean goes on; it steadies small trials
_MOST_LEVERAGE = 0.5
_CELLS = 2**20  # people x times x outcomes at once


class Filled(NamedTuple):
    """Both are `[n, M]`, and NaN for someone with no value at any time."""

    means: np.ndarray
    influence: np.ndarray  # on the others' filled values; it sums to zero in each group


class _Regression(NamedTuple):
    """That of one time, for M outcomes."""

    terms: np.ndarray  # [M, n, p]
    inverse: np.ndarray  # [M, p, p]: of the weighted cross-products
    slopes: np.ndarray  # [M, p]
    errors: np.ndarray  # [M, n]: weighted residuals, as if each person had been left out


def fill_missing(
    values: np.ndarray,
    observed: np.ndarray,
    baseline: np.ndarray,
    group: np.ndarray,
    sign: np.ndarray,
    time_weights: np.ndarray,
) -> Filled:
    """The sums of `[n, T, M]` values under `[T]` weights. The first outcome is the lead.

    `observed` is `[n, T]`, from 0 to 1: a time with little data is filled in part. `baseline` is
    `[n, M]`, and may hold NaN. The effect adds up the groups' means, each with its people's `sign`.
    """
    n, times, count = values.shape
    members = (group[:, None] == np.unique(group)).astype(float)
    at_once = max(_CELLS // (n * times), 1)
    filled = np.empty((2, count, n))
    for first in range(0, count, at_once):
        part = np.unique([0, *range(count)[first : first + at_once]])
        filled[:, part] = _fill(
            values[..., part].T, observed.T, baseline[:, part].T, members, sign, time_weights
        )
    return Filled(*filled.mT)


def _fill(
    values: np.ndarray,
    observed: np.ndarray,
    baseline: np.ndarray,
    members: np.ndarray,
    sign: np.ndarray,
    time_weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Here outcomes come first and people last: `values` is `[M, T, n]`."""
    shares = np.where(np.isnan(values), 0, observed)
    counts = shares.any(1)  # [M, n]: who has any value
    y, centre, scale = _standardised(values.reshape(len(values), -1))
    y, start = y.reshape(values.shape), _standardised(baseline, scale)[0]

    earlier, last, means = start, start, np.zeros(counts.shape)
    regressions: list[_Regression | None] = []
    for t, weight in enumerate(time_weights):
        regression, filled = None, y[:, t]
        if (counts & (shares[:, t] < 1)).any():
            history = np.stack([earlier, last - earlier], 2)
            of_lead = history[0] * (np.arange(len(y)) > 0)[:, None, None]
            predictors = np.concatenate([start[..., None], of_lead, history], 2)
            regression = _regress(y[:, t] - earlier, shares[:, t], members, predictors)
            predicted = earlier + np.vecdot(regression.terms, regression.slopes[:, None])
            filled = predicted + shares[:, t] * (filled - predicted)
        regressions.append(regression)
        earlier, last, means = (
            earlier + (filled - earlier) / (t + 1),
            filled,
            means + weight * filled,
        )

    sizes = (counts @ members @ members.T).clip(1)  # of each person's group
    pull = _pull_on_effect(regressions, shares, counts * sign / sizes, time_weights)
    influence = pull * sign * sizes
    influence -= influence @ members @ members.T / sizes
    means = centre * time_weights.sum() + scale * means
    return np.where(counts, means, np.nan), np.where(counts, scale * influence, np.nan)


def _regress(
    y: np.ndarray, weights: np.ndarray, members: np.ndarray, predictors: np.ndarray
) -> _Regression:
    terms = np.concatenate([np.broadcast_to(members, (len(y), *members.shape)), predictors], 2)
    weighted = terms * weights[..., None]
    penalty = np.diag([1e-9] * members.shape[1] + [_RIDGE] * predictors.shape[2])
    inverse = np.linalg.inv(weighted.mT @ terms + penalty)
    slopes = (y[:, None] @ weighted @ inverse)[:, 0]
    leverage = np.vecdot(weighted @ inverse, terms).clip(max=_MOST_LEVERAGE)
    errors = weights * (y - np.vecdot(terms, slopes[:, None])) / (1 - leverage)
    return _Regression(terms, inverse, slopes, errors)


def _pull_on_effect(
    regressions: list[_Regression | None],
    shares: np.ndarray,
    person_weights: np.ndarray,
    time_weights: np.ndarray,
) -> np.ndarray:
    """`[M, n]`: how far each person's residuals move the effect, by the chain rule backwards."""
    pull = np.zeros(person_weights.shape)
    # Derivatives of each outcome's effect: by its own filled values, and by the lead's.
    as_earlier, as_last = np.zeros((2, 2, *pull.shape))
    for t, regression in reversed(list(enumerate(regressions))):
        if regression is None:
            as_last = np.zeros_like(as_last)
            continue
        terms, inverse, slopes, errors = regression
        by_own, by_lead = as_earlier + as_last
        by_own = (by_own + person_weights * time_weights[t]) * (1 - shares[:, t])
        by_lead = by_lead * (1 - shares[0, t])
        pull += errors * np.vecdot(terms, by_own[:, None] @ terms @ inverse)
        pull += errors[0] * (by_lead @ terms[0] @ inverse[0] @ terms[0].T)
        lead_mean, lead_last, mean, last = slopes[:, -4:].T[..., None]
        of_earlier = np.array(
            [
                by_own * (1 + mean - last),
                by_own * (lead_mean - lead_last) + by_lead * (1 + mean - last)[0],
            ]
        )
        as_earlier = as_earlier + of_earlier / max(t, 1)
        as_last = np.array([by_own * last, by_own * lead_last + by_lead * last[0]])
    return pull


def _standardised(
    values: np.ndarray, scale: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's scores with 0 for NaN, its mean, and its SD unless a scale is given."""
    known = ~np.isnan(values)
    count = known.sum(1, keepdims=True).clip(1)
    centre = np.where(known, values, 0).sum(1, keepdims=True) / count
    centred = np.where(known, values - centre, 0)
    if scale is None:
        scale = np.sqrt(np.square(centred).sum(1, keepdims=True) / count)
        scale = np.where(scale > 1e-10 * np.abs(centre), scale, 1)
    return centred / scale, centre, scale
