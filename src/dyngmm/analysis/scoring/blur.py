"""Noticing a mixture that is much wider than its snapshots, or has a tail that they lack."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.stats import kurtosis, norm, poisson

from dyngmm.core.mixture import Density, GaussianMixture
from dyngmm.core.transform import in_fit_units
from dyngmm.data.grids import evenly
from dyngmm.data.module import SnapshotLoaders
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.phrases import figure

_SUBJECTS, _SNAPSHOTS, _FEWEST_ROWS = 8, 96, 10
_TYPICALLY_TOO_WIDE = 1.4
_AT_TIMES_TOO_WIDE, _SHARE_OF_TIMES, _STANDARD_ERRORS = 1.25, 0.1, 3

_TAIL_ROWS, _TAIL_SUBJECTS = 100_000, 64
_TAIL_SDS = np.outer([-1, 1], 4 * 2 ** np.arange(0, 3.1, 0.25)).ravel()  # from the mean
_TOO_HEAVY, _BY_CHANCE = 3, 1e-4


def blur_notes(model: Model, data: SnapshotLoaders) -> list[str]:
    if not isinstance(model, MixtureModel):
        return []
    return _too_heavy(model, data) or _too_wide(model, data)


def _too_wide(model: MixtureModel, data: SnapshotLoaders) -> list[str]:
    """A few fixed components cannot follow a narrow distribution that travels far.

    A person's windows overlap, so they are not checked.
    Coarsely rounded features are fitted wider on purpose, and a snapshot may lie all on a bound.
    """
    if model.schema.has_windows:
        return []
    subjects, samples, final, first = evenly(np.arange(len(data.train)), _SUBJECTS), [], [], []
    for series in map(data.train.__getitem__, subjects):
        chosen = evenly(np.flatnonzero(series.sizes >= _FEWEST_ROWS), _SNAPSHOTS // len(subjects))
        rows, own = series.samples(), model.snapshot_distributions(series.subject)
        samples += [rows[index] for index in chosen]
        first += [own[index] for index in chosen]
        final += model.distributions(series.times[chosen], series.subject)
    if not samples:
        return []
    sds = np.array([x.std(0, ddof=1) for x in samples])
    checked = ~(data.preparation.coarse | data.transform.piled.any(0).numpy()) & (sds > 0).all(0)
    ratios, remedy = np.where(checked, _sds(final) / np.where(checked, sds, 1), 1), _remedy(model)
    if (typical := np.median(ratios, axis=0)).max() > _TYPICALLY_TOO_WIDE:
        name = model.features[typical.argmax()]
        return [
            f"The fitted SD of {name!r} is typically {typical.max():.1f} times a snapshot's own. "
            + remedy
        ]
    # Less counts too, if the mean travels and stage 1 is already too wide, beyond sampling noise.
    travels = np.std([x.mean(0) for x in samples], axis=0) > np.median(sds, axis=0)
    for j in np.flatnonzero(checked & travels):
        errors = np.sqrt([(kurtosis(x[:, j]) + 2) / 4 / len(x) for x in samples])  # of a log SD
        least = np.exp(_STANDARD_ERRORS * errors).clip(_AT_TIMES_TOO_WIDE)
        wide = np.minimum(ratios[:, j], _sds(first)[:, j] / sds[:, j]) > least
        if wide.sum() >= max(2, _SHARE_OF_TIMES * len(wide)):
            return [
                f"The fitted SD of {model.features[j]!r} is up to {ratios[wide, j].max():.1f} "
                f"times a snapshot's own, and too large in {wide.sum()} of {len(wide)}. {remedy}"
            ]
    return []


def _remedy(model: MixtureModel) -> str:
    cause = "Values that travel far need more components, or moving ones"
    if "choice_of_model" in model.metrics:
        return f"{cause}: try a larger K."
    return f"{cause}: try model=auto, which chooses K and weighs model=drift_gmm and transport_gmm."


def _too_heavy(model: MixtureModel, data: SnapshotLoaders) -> list[str]:
    """The kernel hardly sees a wide, far component, so the MMD may give it any small weight."""
    count = min(math.ceil(len(data.train) * _TAIL_ROWS / data.train.n_rows), _TAIL_SUBJECTS)
    edges = data.mean.numpy() + _TAIL_SDS[:, None] * data.sd.numpy()  # [edges, d]
    signs, shares, seen, rows = np.sign(_TAIL_SDS)[:, None], np.zeros(()), np.zeros(()), 0
    for series in map(data.train.__getitem__, evenly(np.arange(len(data.train)), count)):
        weights, means, sds = _stacked(model.snapshot_distributions(series.subject))
        past = norm.cdf(signs * (means[:, :, None] - edges) / sds[:, :, None])
        shares = shares + np.einsum("w,wk,wked->ked", series.sizes, weights, past)
        far = series.x[(np.abs(series.x - data.mean.numpy()) > 4 * data.sd.numpy()).any(1)]
        seen, rows = seen + (signs * (far[:, None] - edges) > 0).sum(0), rows + len(series.x)
    expected, effective = shares.sum(0), data.sizes.sum().item() / data.train.n_rows
    surprise = -poisson.logcdf(effective * seen, effective * expected)
    surprise *= (expected > _TOO_HEAVY * seen) & _within_bounds(edges, data)
    edge, j = np.unravel_index(np.nan_to_num(surprise).argmax(), surprise.shape)
    if not surprise[edge, j] > -math.log(_BY_CHANCE):
        return []
    value = data.transform.inverse(data.mean.new_tensor(edges[edge]))[j]
    by_mmd = model.metrics["convergence"]["dictionary"].get("objective", "mmd") == "mmd"
    return [
        f"The fit has a tail that the data lacks, mostly from component "
        f"{shares[:, edge, j].argmax() + 1}: it expects {expected[edge, j]:,.0f} of {rows:,} rows "
        f"to have {model.features[j]!r} {'above' if signs[edge, 0] > 0 else 'below'} "
        f"{figure(float(value))}, and {seen[edge, j]:,.0f} do. If tails matter, try "
        f"{'model.mixture.loss=likelihood' if by_mmd else 'a larger K'}, or asinh_features."
    ]


def _within_bounds(edges: np.ndarray, data: SnapshotLoaders) -> np.ndarray:
    """All that lies past a bound is on it, so no tail is there."""
    low, high = data.transform.limits.numpy()
    return (low < edges) & (edges < high)


def _sds(distributions: Iterable[Density]) -> np.ndarray:
    return np.array([in_fit_units(each).stddev.numpy() for each in distributions])


def _stacked(distributions: Iterable[Density]) -> list[np.ndarray]:
    """Weights `[W, K]`, and means and SDs `[W, K, d]`, in the fit's units."""
    parts = []
    for mixture in map(in_fit_units, distributions):
        assert isinstance(mixture, GaussianMixture)
        parts.append((mixture.weights, mixture.means, mixture.covariances.diagonal(0, 1, 2).sqrt()))
    return [np.stack(part) for part in zip(*parts, strict=True)]
