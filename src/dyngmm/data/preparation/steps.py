"""The rows as a fit and a score see them. Sound data passes unchanged."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from dyngmm.core.transform import Transform
from dyngmm.data.preparation.outliers import Fences
from dyngmm.data.preparation.rounding import Ties, rounding_steps
from dyngmm.data.preparation.support import Support, require_inside
from dyngmm.data.snapshots import Series, Snapshots

_SAMPLED_ROWS = 50_000
_ROWS_FOR_STEP = 2000  # enough to find one subject's rounding step, which varies by device


class Preparation:
    """Clips far outliers, spreads repeated values, and goes to the fit's units, in that order.

    Attributes:
        transform: the map to the fit's units.
        coarse: for each feature, whether every fit sees its repeated values spread.
        notes: what was changed.
    """

    def __init__(
        self,
        snapshots: Snapshots,
        clip_outliers: bool = True,
        saved: Transform | None = None,
        **keys: Any,
    ) -> None:
        """`keys` are those of `Support`. `saved` is the transform of a dictionary to be reused."""
        schema, support = snapshots.schema, Support(**keys)
        if saved is not None:
            support.require_agrees(saved, schema.features)
        known = saved or support.as_named(schema.features)
        rng, share = np.random.default_rng(0), _SAMPLED_ROWS / snapshots.n_rows
        samples, extremes, subject_steps = [], [], {}
        for series in snapshots:
            x, count = series.x, int(np.ceil(share * len(series.x)))
            extremes.append(np.array([(column.min(), column.max()) for column in x.T]).T)
            require_inside(series, extremes[-1], known, schema.features)
            chosen = np.arange(len(x)) if share >= 1 else rng.choice(len(x), count, replace=False)
            weights = np.ones(len(chosen)) if series.weights is None else series.weights[chosen]
            samples.append((x[chosen], weights))
            if len(x) >= _ROWS_FOR_STEP:
                subject_steps[series.subject] = rounding_steps(
                    x[:: len(x) // _ROWS_FOR_STEP], schema
                )
        rows, weights = map(np.concatenate, zip(*samples, strict=True))
        least = np.min(extremes, (0, 1))
        self.transform, self.notes = (
            (saved, []) if saved else support.fitted(schema.features, rows, weights, least)
        )

        self._fences = Fences(rows, self.transform)
        if clip_outliers:
            suspects = np.flatnonzero(self._fences.crossed_by(np.array(extremes)).any((1, 2)))
            self._fences.search((snapshots[int(index)] for index in suspects), snapshots.n_rows)
        if self._fences.found:
            near = ~self._fences.crossed_by(rows).any(1)
            rows, weights = rows[near], weights[near]
        self._ties = Ties(rows, weights, schema, subject_steps, self.transform)
        self.coarse = self._ties.coarse
        self.notes += self._fences.notes(schema) + self._ties.notes()

    @property
    def changes_fit(self) -> bool:
        return bool(self.notes) or not self.transform.is_identity

    def for_fit(self, series: Series, fine: bool = False) -> Series:
        """Only coarse ties are spread; with `fine`, for a model that can follow them, all are."""
        x = torch.from_numpy(self._clipped_and_spread(series, self._ties.coarse | fine))
        generator = torch.Generator().manual_seed(zlib.crc32(series.subject.encode()) + len(x))
        return replace(series, x=self.transform.for_fit(x, generator).numpy())

    def for_scores(self, series: Series) -> Series:
        """In the data's units, with all ties spread."""
        return replace(series, x=self._clipped_and_spread(series, np.ones_like(self.coarse)))

    def least_sds(self, centres: np.ndarray) -> np.ndarray:
        """How narrow Gaussians at `centres`, `[K, d]`, may be. Both are in the fit's units."""
        z, transform = torch.tensor(centres), self.transform
        x = transform.inverse(z)
        slopes = transform.log_slope(z).exp().where(transform.sides(x) == 0, 0)
        return self._ties.least_sds(x.numpy()) * slopes.numpy()

    def _clipped_and_spread(self, series: Series, features: np.ndarray) -> np.ndarray:
        return self._ties.spread(replace(series, x=self._fences.clip(series)), features)
