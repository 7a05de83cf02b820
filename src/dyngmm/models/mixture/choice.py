"""`K=auto`: the number of components that predicts held-out rows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from torch import Tensor

from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.snapshots import Snapshots
from dyngmm.errors import InputError
from dyngmm.settings.run import FitSettings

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
    settings: FitSettings,
    score: Callable[[SnapshotLoaders, int], Tensor],
) -> Choice:
    """The smallest K within two standard errors of the best.

    `score` fits K components, and gives each held-out row's log-density. Those rows come from the
    training data, so the run's own held-out score stays honest.
    """
    inner = _inner_split(data.kept, settings)
    assert inner.held_out is not None
    groups, rows = _groups(inner.held_out), inner.reference(256, 4096, settings.seed).rows
    distinct = len(rows.unique(dim=0))
    scores: dict[int, np.ndarray] = {}
    for count in (count for count in CANDIDATES if count == 1 or 2 * count <= distinct):
        scores[count] = score(inner, count).numpy()
        choice = _chosen(scores, groups)
        if sum(tried > choice.K for tried in scores) >= _PATIENCE:
            break
    return choice


def _inner_split(snapshots: Snapshots, settings: FitSettings) -> SnapshotLoaders:
    """Of a large cohort, some subjects are enough."""
    count = math.ceil(len(snapshots) * _MOST_ROWS / snapshots.n_rows)
    chosen = np.sort(np.random.default_rng(settings.seed).permutation(len(snapshots))[:count])
    some = Snapshots(snapshots.schema, (snapshots[index] for index in chosen))
    if max(sizes.max() for sizes in some.sizes) < 1 / _SHARE:
        raise InputError("The snapshots are too small for K=auto to spare rows. Give K a number.")
    return SnapshotLoaders(
        some,
        _SHARE,
        settings.seed,
        whole=0,
        log_features=settings.log_features,
        clip_outliers=settings.clip_outliers,
    )


def _groups(held: Snapshots) -> np.ndarray:
    """For each row, the number of its independent unit: a subject's day, or the row itself."""
    numbers, first = [], 0
    for series in held:
        blocks = np.arange(len(series.x)) if series.blocks is None else series.blocks
        numbers.append(first + np.unique(blocks, return_inverse=True)[1])
        first = numbers[-1].max() + 1
    return np.concatenate(numbers)


def _chosen(scores: dict[int, np.ndarray], groups: np.ndarray) -> Choice:
    best, curve, adequate = max(scores.values(), key=np.mean), [], []
    for count, each in scores.items():
        gaps = best - each
        error = float(np.linalg.norm(np.bincount(groups, gaps - gaps.mean())) / len(gaps))
        curve.append({"K": count, "log_density": float(each.mean()), "standard_error": error})
        if gaps.mean() <= _STANDARD_ERRORS * error:
            adequate.append(count)
    return Choice(adequate[0], curve)
