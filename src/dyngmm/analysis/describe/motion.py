"""The fitted density over the data, frame by frame in time, for each group of subjects."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dyngmm.data.grids import bin_edges, evenly, padded_axis
from dyngmm.data.snapshots import Snapshots
from dyngmm.models.base import Model
from dyngmm.models.motion import MOST_SUBJECTS, POINTS, Motion, fitted_frames, groups_of

_MOST_TIMES, _FEWEST_FRAMES = 60, 24
_MOST_ROWS, _BINS = 400_000, 36
_FEATURES = "xy"  # the first two, as the digest names them


def motion_digest(snapshots: Snapshots) -> pd.DataFrame:
    """For a sample of the subjects and rows: `subject`, `time`, `n`, and counts such as `x<=70`.

    It holds no arms, so it also serves a fit that is unblinded later. If there are many times, each
    snapshot goes to the nearest of an even few.
    """
    chosen = evenly(np.arange(len(snapshots)), MOST_SUBJECTS)
    stops = _stops(np.concatenate([snapshots.times[index] for index in chosen]))
    labels, samples = [], []
    for series in map(snapshots.__getitem__, chosen):
        nearest, snapshot_rows = _nearest(stops, series.times), series.samples()
        most = _MOST_ROWS // (len(chosen) * len(set(nearest)))
        for stop in np.unique(nearest):
            rows = np.concatenate(
                [snapshot_rows[i][:, :2] for i in np.flatnonzero(nearest == stop)]
            )
            samples.append(evenly(rows, most))
            labels.append((series.subject, stops[stop], len(samples[-1])))
    pooled, tables = (
        np.concatenate(samples),
        [pd.DataFrame(labels, columns=["subject", "time", "n"])],
    )
    for index, name in enumerate(_FEATURES[: pooled.shape[1]]):
        column = pooled[:, index]
        edges = np.unique(bin_edges(column, _BINS).clip(*padded_axis(column, 2)))
        counts = [np.sort(rows[:, index]).searchsorted(edges, "right") for rows in samples]
        tables.append(pd.DataFrame(np.array(counts), columns=[f"{name}<={e:.12g}" for e in edges]))
    return pd.concat(tables, axis=1)


def motion(model: Model, digest: pd.DataFrame, arms: Mapping[str, str]) -> Motion:
    """Each arm's mean density, of its subjects that have a snapshot at that time.

    `arms` gives subjects' arms. If none has one, all subjects are one group.
    """
    groups = groups_of(model, list(digest["subject"].unique()), arms)
    stops = np.unique(digest["time"])
    counts = [digest.filter(regex=f"^{name}<=") for name in _FEATURES[: len(model.features)]]
    edges = [np.array([float(column[3:]) for column in table]) for table in counts]
    axes = [np.linspace(bins[0], bins[-1], POINTS) for bins in edges]

    parts = -(-_FEWEST_FRAMES // max(len(stops) - 1, 1))
    position = np.arange((len(stops) - 1) * parts + 1) / parts
    times = np.interp(position, np.arange(len(stops)), stops)
    present = {}
    for subject, seen in digest.groupby("subject")["time"]:
        # Between two times a subject needs a snapshot at both. A lone series is always drawn.
        has = np.isin(stops, seen) | (len(model.subjects) == 1)
        present[subject] = has[np.floor(position).astype(int)] & has[np.ceil(position).astype(int)]

    observed = []
    for table, bins in zip(counts, edges, strict=True):
        densities = pd.DataFrame(np.diff(table) / np.diff(bins) / digest[["n"]].to_numpy())
        means = np.full((len(times), len(groups), len(bins) - 1), np.nan)
        for index, members in enumerate(groups.values()):
            rows = digest["subject"].isin(members).to_numpy()
            frames = parts * stops.searchsorted(digest["time"][rows])
            means[np.unique(frames), index] = densities[rows].groupby(frames).mean()
        observed.append(means)
    return fitted_frames(model, groups, times, present, axes)._replace(
        edges=edges, observed=observed
    )


def _stops(times: np.ndarray) -> np.ndarray:
    distinct = np.unique(times)
    if len(distinct) <= _MOST_TIMES:
        return distinct
    return np.linspace(distinct[0], distinct[-1], _FEWEST_FRAMES + 1)


def _nearest(stops: np.ndarray, times: np.ndarray) -> np.ndarray:
    return ((stops[1:] + stops[:-1]) / 2).searchsorted(times)
