"""Small samples of the rows, for drawing the data beside the model."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.core.marginals import density_on_grid, marginal, piles
from dyngmm.data.grids import bin_edges, evenly, padded_axis
from dyngmm.data.resampling import resampled
from dyngmm.data.snapshots import Snapshots
from dyngmm.models.base import Model

_EXAMPLE_TIMES, _EXAMPLE_ROWS = 4, 1000


class Overlay(NamedTuple):
    """One snapshot's rows, with the fitted density of their one or two features."""

    subject: str
    time: float
    rows: np.ndarray
    edges: np.ndarray  # for a histogram of the first feature
    axes: list[np.ndarray]
    density: np.ndarray
    levels: np.ndarray  # of the density, that enclose 95%, 80% and 50% of it
    piles: dict[float, float]  # the first feature's fitted mass on its bounds


def example_rows(snapshots: Snapshots, model: Model) -> pd.DataFrame:
    """Rows `x`, (`y`) of a few snapshots, of the first subject among those with the most."""
    subject = max(model.subjects, key=lambda name: len(model.snapshot_times(name)))
    series = resampled(snapshots[snapshots.subjects.index(subject)])
    samples = dict(zip(series.times, series.samples(), strict=True))
    rng, tables = np.random.default_rng(0), []
    for time in evenly(model.snapshot_times(subject), _EXAMPLE_TIMES):
        rows = rng.permutation(samples[time][:, :2])[:_EXAMPLE_ROWS]
        columns = dict(zip("xy", rows.T, strict=False))
        tables.append(pd.DataFrame({"subject": subject, "time": time, **columns}))
    return pd.concat(tables, ignore_index=True)


def overlays(example: pd.DataFrame, model: Model) -> list[Overlay]:
    points = example.drop(columns=["subject", "time"]).to_numpy(float)
    axes = [padded_axis(column, 200 if points.shape[1] == 1 else 70) for column in points.T]
    edges, result = bin_edges(points[:, 0], 36, model.bounds.get(model.features[0])), []
    for (subject, time), members in example.groupby(["subject", "time"]).indices.items():
        fitted = marginal(model.distribution(time, subject), slice(2))
        density = density_on_grid(fitted, axes)
        ordered = np.sort(density, axis=None)
        levels = ordered[np.searchsorted(ordered.cumsum(), ordered.sum() * np.r_[0.05, 0.2, 0.5])]
        rows = points[members]
        result.append(Overlay(subject, time, rows, edges, axes, density, levels, piles(fitted)))
    return result
