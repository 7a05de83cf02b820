"""Values so far from the rest that a few of them would set a feature's scale."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import torch

from dyngmm.core.transform import Transform
from dyngmm.data.long_tables.binning import FEW_ROWS
from dyngmm.data.snapshots import SINGLE_SERIES, Schema, Series
from dyngmm.phrases import first_few

TAIL = 0.02  # the bulk is all but this share of the values at either end
REACH = 4  # widths of the bulk; for a Gaussian, 18 SDs from the mean
_HARMFUL = 0.1  # far values are clipped if they add this share to a feature's variance
_MOST_NAMED = 5


class Outlier(NamedTuple):
    subject: str
    time: float
    feature: int
    value: float


class Fences:
    """The limits past which a value is far, from a sample `[n, d]` of the rows.

    Values are judged in the fit's units, and those on a bound are never far.

    Attributes:
        found: the far values that `clip` moves.
    """

    def __init__(self, rows: np.ndarray, transform: Transform) -> None:
        self._transform = transform
        columns = zip(rows.T, self._on_bound(rows).T, strict=True)
        inner = [np.sort(x if on.all() else x[~on]) for x, on in columns]
        self._bulk = np.array([x[_bulk_ranks(len(x))] for x in inner]).T
        x, (low, high) = self._as_fitted(rows), self._as_fitted(self._bulk)
        reach = np.where(high > low, REACH * (high - low), np.inf)
        self._limits = np.array([low - reach, high + reach])
        with np.errstate(over="ignore"):
            self._centre, self._variance = (low + high) / 2, x.clip(low, high).var(0)
        self._active = np.zeros(rows.shape[1], bool)
        self.found: list[Outlier] = []

    def crossed_by(self, x: np.ndarray) -> np.ndarray:
        z = self._as_fitted(x)
        return ((z < self._limits[0]) | (z > self._limits[1])) & ~self._on_bound(x)

    def search(self, suspects: Iterable[Series], n_rows: int) -> None:
        """Find the far values. They count only in features whose variance they inflate."""
        squares, found = np.zeros(len(self._active)), []
        for series in suspects:
            rows, features = self._far(series).nonzero()
            gaps = (self._as_fitted(series.x[rows]) - self._centre)[range(len(rows)), features]
            with np.errstate(over="ignore"):
                np.add.at(squares, features, gaps**2)
            times = series.times[series.snapshot_of_row()[rows]]
            cells = zip(times, features.tolist(), series.x[rows, features], strict=True)
            found += [Outlier(series.subject, *cell) for cell in cells]
        self._active = squares > _HARMFUL * n_rows * self._variance
        self.found = [outlier for outlier in found if self._active[outlier.feature]]

    def clip(self, series: Series) -> np.ndarray:
        """The rows, with far values moved to the edge of the bulk."""
        if not self.found:
            return series.x
        return np.where(self._far(series) & self._active, series.x.clip(*self._bulk), series.x)

    def notes(self, schema: Schema) -> list[str]:
        if not self.found:
            return []
        named = [
            f"{schema.features[feature]} = {value:g} at time {time:g}"
            + ("" if subject == SINGLE_SERIES else f" of {subject!r}")
            for subject, time, feature, value in sorted(self.found, key=lambda o: -abs(o.value))
        ]
        return [
            f"{len(self.found):,} far outlier(s) are fitted and scored as if at the edge of the "
            f"other values: {first_few(named, _MOST_NAMED)}. If they are real, use log_features, "
            "asinh_features or clip_outliers=false."
        ]

    def _as_fitted(self, x: np.ndarray) -> np.ndarray:
        return self._transform.forward(torch.from_numpy(x)).numpy()

    def _on_bound(self, x: np.ndarray) -> np.ndarray:
        return self._transform.sides(torch.from_numpy(x)).numpy() != 0

    def _far(self, series: Series) -> np.ndarray:
        """`[n, d]`: the outliers. A snapshot that is mostly far has moved, and has none."""
        far, sizes = self.crossed_by(series.x), series.sizes[:, None]
        counts = np.add.reduceat(far, np.cumsum(series.sizes) - series.sizes, dtype=int)
        moved = (2 * counts > sizes) & (sizes >= FEW_ROWS)
        return far & ~moved.repeat(series.sizes, 0)


def _bulk_ranks(n: int) -> list[int]:
    """Under 20 rows, nothing can be called far."""
    tail = int(np.ceil(TAIL * n)) if n >= 20 else 0
    return [tail, n - 1 - tail]
