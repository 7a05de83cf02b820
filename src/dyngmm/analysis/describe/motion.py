"""The fitted density over the data, frame by frame in time, for each group of subjects."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from dyngmm.data.grids import bin_edges, evenly, padded_axis
from dyngmm.data.resampling import resampled
from dyngmm.data.snapshots import Snapshots
from dyngmm.models.base import Model
from dyngmm.models.motion import MOST_SUBJECTS, POINTS, Motion, fitted_frames, groups_of

_MOST_TIMES, _FEWEST_FRAMES = 60, 24
_MOST_ROWS, _BINS = 400_000, 36
_BESIDE_A_PILE = 0.03  # of the axis
_FEATURES = "xy"  # the first two, as the digest names them


def motion_digest(snapshots: Snapshots, bounds: Mapping[str, Sequence[float]] = {}) -> pd.DataFrame:
    """For a sample of the subjects and rows: `subject`, `time`, `n`, and counts such as `x<=70`.

    It holds no arms, so it also serves a fit that is unblinded later. If there are many times, each
    snapshot goes to the nearest of an even few.
    """
    chosen = evenly(np.arange(len(snapshots)), MOST_SUBJECTS)
    stops = _stops(np.concatenate([snapshots.times[index] for index in chosen]))
    labels, samples = [], []
    for series in (resampled(snapshots[index]) for index in chosen):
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
        edges = bin_edges(column, _BINS, bounds.get(snapshots.schema.features[index]))
        edges = np.unique(edges.clip(*padded_axis(column, 2)))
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
    pads = _BESIDE_A_PILE * model.transform.piled.numpy().T
    axes = [
        np.linspace(bins[0] - below * np.ptp(bins), bins[-1] + above * np.ptp(bins), POINTS)
        for bins, (below, above) in zip(edges, pads, strict=False)
    ]

    parts = -(-_FEWEST_FRAMES // max(len(stops) - 1, 1))
    position = np.arange((len(stops) - 1) * parts + 1) / parts
    times = np.interp(position, np.arange(len(stops)), stops)
    present = {}
    for subject, seen in digest.groupby("subject")["time"]:
        # Between two times a subject needs a snapshot at both. A lone series is always drawn.
        has = np.isin(stops, seen) | (len(model.subjects) == 1)
        present[subject] = has[np.floor(position).astype(int)] & has[np.ceil(position).astype(int)]

    fitted, observed, on_bounds = fitted_frames(model, groups, times, present, axes), [], []
    for table, bins, piles in zip(counts, edges, fitted.piles, strict=True):
        # The first and the last share lie outside the bins, which is where a pile is.
        cdf = table.to_numpy() / digest[["n"]].to_numpy()
        shares = pd.DataFrame(np.diff(cdf, prepend=0, append=1))
        means = np.full((len(times), len(groups), len(bins) + 1), np.nan)
        for index, members in enumerate(groups.values()):
            rows = digest["subject"].isin(members).to_numpy()
            frames = parts * stops.searchsorted(digest["time"][rows])
            means[np.unique(frames), index] = shares[rows].groupby(frames).mean()
        observed.append(means[..., 1:-1] / np.diff(bins))
        on_bounds.append({x: means[..., 0 if x < bins.mean() else -1] for x in piles})
    return fitted._replace(edges=edges, observed=observed, observed_piles=on_bounds)


def _stops(times: np.ndarray) -> np.ndarray:
    distinct = np.unique(times)
    if len(distinct) <= _MOST_TIMES:
        return distinct
    return np.linspace(distinct[0], distinct[-1], _FEWEST_FRAMES + 1)


def _nearest(stops: np.ndarray, times: np.ndarray) -> np.ndarray:
    return ((stops[1:] + stops[:-1]) / 2).searchsorted(times)
