"""A long table, one row per observation, as snapshots."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dyngmm.data.dataset import Dataset
from dyngmm.data.snapshots import SINGLE_SERIES, Schema, Series, Snapshots


def frame_dataset(
    frame: pd.DataFrame,
    time: str,
    features: Sequence[str],
    subject: str | None = None,
    arm: str | None = None,
    *,
    source: str = "table",
    randomisation: float | None = None,
) -> Dataset:
    """Rows that share a subject and a time form one snapshot."""
    schema = Schema(list(features), [""] * len(features), time, source, randomisation)
    snapshots = Snapshots(schema)
    ids = frame[subject].astype(str) if subject else np.full(len(frame), SINGLE_SERIES)
    for name, rows in frame.groupby(ids):
        rows = rows.sort_values(time, kind="stable")
        times, sizes = np.unique(rows[time].to_numpy(float), return_counts=True)
        label = str(rows[arm].iloc[0]) if arm else ""
        snapshots.append(Series(name, label, times, sizes, rows[list(features)].to_numpy(float)))
    return Dataset(snapshots, _quality(snapshots))


def _quality(snapshots: Snapshots) -> pd.DataFrame:
    rows = [int(sizes.sum()) for sizes in snapshots.sizes]
    return pd.DataFrame(
        {
            "subject": snapshots.subjects,
            "arm": snapshots.arms,
            "readings_read": rows,
            "readings_kept": rows,
            "windows_kept": [len(times) for times in snapshots.times],
            "windows_dropped": 0,
        }
    )
