"""Whether components stand still or drift, and their number, by held-out times and rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch

from dyngmm.core.dictionary import Components
from dyngmm.core.transform import in_data_units
from dyngmm.data import holdout
from dyngmm.data.grids import evenly
from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.snapshots import Snapshots
from dyngmm.models.auto.between import MOST_SNAPSHOTS, Between
from dyngmm.models.mixture import choice
from dyngmm.models.mixture.parameters import TwoStages

FIXED, DRIFTING = "fixed", "drifting"
# The values of K to try, and how many in a row may fail to gain. One may just be a poor optimum.
_LADDERS = {FIXED: (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32), DRIFTING: (1, 2, 3, 4, 5, 6, 8)}
_PATIENCE = 2
_SHARE_OF_TIMES = 0.2
_ERRORS_TO_DRIFT = 2  # standard errors, by which drifting must beat as many fixed components

FirstStage = Callable[[SnapshotLoaders, str, int], TwoStages]


class Search(NamedTuple):
    """The choice. Its `margin` is in log-density per row, over the best of the other kind."""

    components: str
    K: int
    margin: float | None  # None if no drifting components were in the running
    standard_error: float | None
    held_out_times: int
    held_out_rows: int
    candidates: list[dict[str, Any]]


def search(data: SnapshotLoaders, count: int | str, seed: int, fit: FirstStage) -> Search:
    """The fewest components within a standard error of the best."""
    parts = _SetAside(data, seed)
    most = choice.most_components(parts.inner, seed)
    scores: dict[tuple[str, int], np.ndarray] = {}
    for kind, ladder in _LADDERS.items():
        own: dict[int, np.ndarray] = {}
        for size in [count] if isinstance(count, int) else (k for k in ladder if k <= most):
            fitted = fit(parts.inner, kind, size)
            own[size] = parts.log_densities(fitted)
            if kind == FIXED or parts.can_vouch_for(fitted.dictionary.components):
                scores[kind, size] = own[size]
            enough = min(_close_to_best(own, parts.groups))
            if sum(tried > enough for tried in own) >= _PATIENCE:
                break
    kind, size = min(_close_to_best(scores, parts.groups), key=lambda key: key[1])
    if (FIXED, size) in scores:
        gain, noise = choice.gap(scores[kind, size], scores[FIXED, size], parts.groups)
        kind = kind if gain > _ERRORS_TO_DRIFT * noise else FIXED
    margin = error = None
    if others := [each for (other, _), each in scores.items() if other != kind]:
        margin, error = choice.gap(scores[kind, size], max(others, key=np.mean), parts.groups)
    candidates = [
        {"components": key[0], "K": key[1], "log_density": float(each.mean())}
        for key, each in scores.items()
    ]
    is_weighted = data.train.schema.weight_column is not None  # then a row has several copies
    rows = int(parts.groups.max()) + 1 if is_weighted else len(parts.groups)
    return Search(kind, size, margin, error, len(parts.times), rows, candidates)


def _close_to_best(scores: dict[Any, np.ndarray], groups: np.ndarray) -> list[Any]:
    best = max(scores.values(), key=np.mean)
    gaps = {key: choice.gap(best, each, groups) for key, each in scores.items()}
    return [key for key, (mean, error) in gaps.items() if mean <= error]


class _SetAside:
    """Every fifth inner time of the training data, and a fifth of the other times' rows.

    Attributes:
        inner: the rest, with those rows as its `held_out`.
        groups: the independent unit of each row that is scored.
    """

    def __init__(self, data: SnapshotLoaders, seed: int) -> None:
        kept = choice.some_subjects(data.kept, seed)
        between = np.unique(np.concatenate([times[1:-1] for times in kept.times]))
        count = int(np.ceil(_SHARE_OF_TIMES * len(between)))
        self.times = between[((np.arange(count) + 0.5) * len(between) / max(count, 1)).astype(int)]
        self._unseen = Snapshots(kept.schema)
        if count:
            kept, unseen = holdout.split(kept, 0, seed, times=self.times.tolist())
            self._unseen = _at_most(unseen, MOST_SNAPSHOTS)
        self.inner = choice.without_rows(kept, data, seed)
        assert self.inner.held_out is not None
        self.groups = choice.groups([*self.inner.held_out, *self._unseen])

    def can_vouch_for(self, drifting: Components) -> bool:
        """Whether they move, on paths that these times can test.

        A spline with a coefficient for every time may swing freely between them. Its refit has
        another one, and a single time that was set aside says nothing of that.
        """
        is_free = max(map(len, drifting)) >= len(self.inner.times.unique())
        return drifting.moves and not (is_free and len(self.times) < 2)

    def log_densities(self, fitted: TwoStages) -> np.ndarray:
        """Of each row. Between times, fixed components fade or travel, whichever scores higher."""
        inner, between = self.inner, Between(fitted, self.inner)
        seen = choice.held_out_scores(fitted._replace(weights=between.smoothed_weights()), inner)
        snapshots = [
            (inner.index_of[series.subject], t, torch.from_numpy(rows))
            for series in map(inner.preparation.for_scores, self._unseen)
            for t, rows in zip(series.times, series.samples(), strict=True)
        ]
        ways = [between.fading]
        ways += [] if fitted.dictionary.components.moves else [between.travelling]
        scores = []
        for predict in ways:
            unseen = (
                in_data_units(predict(subject, t), inner.transform).log_prob(rows).flatten()
                for subject, t, rows in snapshots
            )
            scores.append(torch.cat([seen, *unseen]).numpy())
        return max(scores, key=np.mean)


def _at_most(snapshots: Snapshots, most: int) -> Snapshots:
    """So many snapshots, spread evenly over the subjects and times."""
    wanted = np.zeros(snapshots.n_snapshots, bool)
    wanted[evenly(np.arange(len(wanted)), most)] = True
    each = np.split(wanted, np.cumsum(list(map(len, snapshots.times)))[:-1])
    pairs = zip(snapshots, each, strict=True)
    return Snapshots(snapshots.schema, (s.select(own.repeat(s.sizes)) for s, own in pairs))
