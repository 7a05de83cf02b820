"""Rounded values and point masses, and spreading them out.

A density can put a spike on a repeated value, and so gain any log-density that it likes. Once each
such value is spread evenly over a width, no density can gain more than its share over that width.
"""

import zlib
from typing import NamedTuple

import numpy as np

from dyngmm.core.transform import Transform
from dyngmm.data.snapshots import Schema, Series
from dyngmm.phrases import figure, first_few, percent

_FEWEST_TIES = 5
_MASS_SHARE, _MASS_EXCESS = 0.001, 4  # of all rows; times the count of the values next to it
# With so many rows on one value, even a few Gaussians gain by collapsing onto it.
_COARSE_SHARE, _HEAVY_MASS_SHARE = 0.04, 0.02


class PointMass(NamedTuple):
    """A value that is far more frequent than those around it, such as a sensor's limit."""

    feature: int
    value: float
    share: float
    widths: np.ndarray  # [d], over which its rows are spread


class Ties:
    """How a cohort's values repeat, from a sample `[n, d]` of its rows.

    Attributes:
        steps: each feature's rounding step; 0 where values seldom repeat.
        coarse: for each feature, whether the ties are so heavy as to mislead any model's fit.
    """

    def __init__(
        self,
        rows: np.ndarray,
        weights: np.ndarray,
        schema: Schema,
        subject_steps: dict[str, np.ndarray],
        transform: Transform,
    ) -> None:
        self.steps = rounding_steps(rows, schema)
        self._subject_steps, self._schema = subject_steps, schema
        low, self._high = transform.bounds.numpy()
        self._low = np.where(transform.logged, low.clip(0), low)
        self.masses: list[PointMass] = []
        self.coarse = np.zeros(rows.shape[1], bool)
        fewest = 1 if np.ptp(weights) else _FEWEST_TIES  # a weighted row may stand for many
        for feature in range(1 if schema.lag_minutes else rows.shape[1]):
            inner = self._room(rows)[:, feature] > 0
            if not inner.any():
                continue
            found = np.unique(rows[inner, feature], return_inverse=True, return_counts=True)
            values, which, counts = found
            masses = [
                _point_mass(rows, feature, values[index], schema) for index in _standing_out(counts)
            ]
            masses = [mass for mass in masses if mass.widths[feature] > self.steps[feature]]
            heavy = any(mass.share >= _HEAVY_MASS_SHARE for mass in masses)
            share = np.bincount(which, weights[inner]).max() / weights[inner].sum()
            rounded = self.steps[feature] > 0 and share >= _COARSE_SHARE
            self.coarse[feature] = heavy or (rounded and counts.max() >= fewest)
            self.masses += masses
        if schema.lag_minutes:  # the rates come from the first feature
            self.coarse[1:] = self.coarse[0]

    def spread(self, series: Series, features: np.ndarray) -> np.ndarray:
        """The rows, with these features' ties spread. None reaches a bound, or leaves one."""
        steps = np.maximum(self.steps, self._subject_steps.get(series.subject, 0))
        x, widths = series.x, np.tile(steps, (len(series.x), 1))
        for mass in self.masses:
            rows = x[:, mass.feature] == mass.value
            widths[rows] = np.maximum(widths[rows], mass.widths)
        if np.isfinite([self._low, self._high]).any():
            widths = np.minimum(widths, self._room(x))
        rng = np.random.default_rng([len(x), zlib.crc32(series.subject.encode())])
        return x + widths * features * (rng.random(x.shape) - 0.5)

    def least_sds(self, centres: np.ndarray) -> np.ndarray:
        """For Gaussians at `centres`, `[K, d]`, the SDs under which they would favour a tie.

        That is half a rounding step, and on a point mass the SD of its spread rows.
        """
        sds = np.tile(self.steps / 2, (len(centres), 1))
        for feature, value, _, widths in self.masses:
            on_it = np.abs(centres[:, feature] - value) < widths[feature] / 4
            sds[on_it] = np.maximum(sds[on_it], widths / np.sqrt(12))
        return sds

    def notes(self) -> list[str]:
        """On the features that every fit sees spread."""
        notes, names = [], self._schema.features
        for index in np.flatnonzero(self.coarse[: 1 if self._schema.lag_minutes else None]):
            found = [f"steps of {figure(self.steps[index])}"] if self.steps[index] else []
            masses = sorted((m for m in self.masses if m.feature == index), key=lambda m: -m.share)
            found += [
                f"{percent(mass.share)} of its rows at {mass.value:g} "
                f"(width {figure(mass.widths[index])})"
                for mass in masses[:3]
            ]
            notes.append(f"{names[index]!r} has {' and '.join(found)}")
        spread = "Repeated values are spread evenly for the fit and the scores"
        return [f"{spread}: {first_few(notes, 8, '; ')}."] if notes else []

    def _room(self, x: np.ndarray) -> np.ndarray:
        """Each value's distance from the nearest of its bounds."""
        return np.minimum(x - self._low, self._high - x)


def rounding_steps(x: np.ndarray, schema: Schema) -> np.ndarray:
    """For rows `[n, d]`, each feature's step; 0 where values seldom repeat."""
    if schema.lag_minutes:
        # Uneven times blur the steps of a rate, so they are taken from those of the first feature.
        return _step(x[:, 0]) / schema.lag_minutes ** np.arange(x.shape[1])
    return np.array([_step(column) for column in x.T])


def _step(column: np.ndarray) -> float:
    """The median distance to the nearest other value, if most values repeat."""
    values, counts = np.unique(column, return_counts=True)
    if len(values) < 2:
        return 0.0
    gaps = np.pad(np.diff(values), 1, constant_values=np.inf)
    # Cap the largest count at the second largest, since it may be a point mass.
    counts = counts.clip(max=np.partition(counts, -2)[-2])
    if counts.sum() < 2 * len(values):
        return 0.0
    return float(np.median(np.minimum(gaps[:-1], gaps[1:]).repeat(counts)))


def _standing_out(counts: np.ndarray) -> np.ndarray:
    """The indices of the values that are far more frequent than the two on either side."""
    padded = np.pad(counts, 2)
    neighbours = np.max([padded[shift : shift + len(counts)] for shift in (0, 1, 3, 4)], axis=0)
    frequent = counts >= max(_FEWEST_TIES, _MASS_SHARE * counts.sum())
    return np.flatnonzero(frequent & (counts > _MASS_EXCESS * neighbours) & (neighbours > 0))


def _point_mass(rows: np.ndarray, feature: int, value: float, schema: Schema) -> PointMass:
    """Its width is the distance within which as many other rows lie, so the densities match."""
    distances = np.abs(rows[:, feature] - value)
    others = distances[distances > 0]
    count = len(rows) - len(others)
    rank = min(count, len(others) // 2)
    # While a sensor rests at its limit, the rates are a point mass too.
    widths = 2 * rows.std(0) if schema.lag_minutes else np.zeros(rows.shape[1])
    widths[feature] = np.partition(others, rank)[rank]
    return PointMass(feature, float(value), count / len(rows), widths)
