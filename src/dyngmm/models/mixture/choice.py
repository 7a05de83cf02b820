"""`K=auto`: the number of components that predicts held-out rows."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dyngmm.core.mixture import row_log_densities
from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.snapshots import Series, Snapshots
from dyngmm.data.views.snapshots import WholeSnapshots
from dyngmm.errors import InputError
from dyngmm.models.mixture.parameters import TwoStages

CANDIDATES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32)
_SHARE, _MOST_ROWS = 0.2, 300_000
_PATIENCE = 3  # larger candidates that must fail before the search ends
_STANDARD_ERRORS = 2


class Choice(NamedTuple):
    """The chosen K, and for each K tried, `log_density` and the `standard_error` of its gap."""

    K: int
    curve: list[dict[str, float]]


def choose_count(
    data: SnapshotLoaders,
    seed: int,
    score: Callable[[SnapshotLoaders, int], Tensor],
) -> Choice:
    """The smallest K within two standard errors of the best.

    `score` fits K components, and gives each held-out row's log-density. Those rows come from the
    training data, so the run's own held-out score stays honest.
    """
    inner = without_rows(some_subjects(data.kept, seed), data, seed)
    assert inner.held_out is not None
    units, most = groups(inner.held_out), most_components(inner, seed)
    scores: dict[int, np.ndarray] = {}
    for count in (count for count in CANDIDATES if count <= most):
        scores[count] = score(inner, count).numpy()
        choice = _chosen(scores, units)
        if sum(tried > choice.K for tried in scores) >= _PATIENCE:
            break
    return choice


def held_out_scores(fitted: TwoStages, data: SnapshotLoaders) -> Tensor:
    """The log-density of each held-out row under stage 1 alone, in the data's units."""
    assert data.held_out is not None
    (standardiser, components, _, _), weights = fitted.dictionary, fitted.weights
    held = dict(zip(data.held_out.subjects, data.held_out.times, strict=True))
    pairs = zip(data.train.subjects, data.train.times, strict=True)
    scored = torch.tensor(np.concatenate([np.isin(t, held.get(name, [])) for name, t in pairs]))
    times = standardiser.times(data.times[scored])
    means, covariances = standardiser.in_data_units(components).at(times)
    covariances = covariances.expand(-1, weights.shape[1], -1, -1)
    cohort = map(data.preparation.for_scores, data.held_out)
    x = torch.from_numpy(np.concatenate([series.x for series in cohort]))
    snapshots = torch.repeat_interleave(torch.from_numpy(np.concatenate(data.held_out.sizes)))

    def evaluate(z: Tensor, rows: Tensor) -> Tensor:
        sizes = snapshots[rows].bincount(minlength=len(times))
        return row_log_densities(z, sizes, weights[scored], means, covariances)

    return data.transform.log_densities(x, evaluate, snapshots)


def some_subjects(snapshots: Snapshots, seed: int) -> Snapshots:
    """Of a large cohort, some subjects are enough."""
    count = math.ceil(len(snapshots) * _MOST_ROWS / snapshots.n_rows)
    chosen = np.sort(np.random.default_rng(seed).permutation(len(snapshots))[:count])
    return Snapshots(snapshots.schema, (snapshots[index] for index in chosen))


def without_rows(part: Snapshots, data: SnapshotLoaders, seed: int) -> SnapshotLoaders:
    """A part of the data, with a fifth of each snapshot's rows held out."""
    if max(sizes.max() for sizes in part.sizes) < 1 / _SHARE:
        raise InputError(
            "The snapshots are too small for K=auto or model=auto to spare rows. Give K a number, "
            "and name a model."
        )
    return SnapshotLoaders(part, _SHARE, seed, whole=0, preparation=data.preparation)


def most_components(data: SnapshotLoaders, seed: int) -> int:
    """Half the number of distinct points."""
    sample = data.sample(WholeSnapshots(256, 4096, seed)).training
    return max(len(sample.rows.unique(dim=0)) // 2, 1)


def gap(first: np.ndarray, second: np.ndarray, units: np.ndarray) -> tuple[float, float]:
    """By how much the first's rows score higher on average, and the standard error of that."""
    gaps = first - second
    error = np.linalg.norm(np.bincount(units, gaps - gaps.mean())) / len(gaps)
    return float(gaps.mean()), float(error)


def groups(held: Iterable[Series]) -> np.ndarray:
    """For each row, the number of its independent unit: a subject's day, or the row itself."""
    numbers, first = [], 0
    for series in held:
        blocks = np.arange(len(series.x)) if series.blocks is None else series.blocks
        numbers.append(first + np.unique(blocks, return_inverse=True)[1])
        first = numbers[-1].max() + 1
    return np.concatenate(numbers)


def _chosen(scores: dict[int, np.ndarray], units: np.ndarray) -> Choice:
    best, curve, adequate = max(scores.values(), key=np.mean), [], []
    for count, each in scores.items():
        shortfall, error = gap(best, each, units)
        curve.append({"K": count, "log_density": float(each.mean()), "standard_error": error})
        if shortfall <= _STANDARD_ERRORS * error:
            adequate.append(count)
    return Choice(adequate[0], curve)
