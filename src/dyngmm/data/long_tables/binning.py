"""Pooling rows that each have a time of their own into snapshots."""

import math
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

FEW_ROWS = 5  # too few for a snapshot to show a distribution
_FEWEST_IN_BIN, _FEWEST_BINS, _MOST_BINS = 10, 3, 200


class Bins(NamedTuple):
    """Each row's new time, which is its bin's mean, and the limits of the bins."""

    times: np.ndarray
    edges: list[float]


def bin_times(
    times: np.ndarray, ids: np.ndarray, count: int | Literal["auto"] | None, cut: float | None
) -> Bins | None:
    """Bins with equally many rows, shared by all subjects; None if the times should stay.

    No bin reaches across `cut`, and equal times stay together.
    """
    wanted = _automatic_count(times, ids) if count == "auto" else count
    if not wanted or wanted >= len(np.unique(times)):
        return None
    starts = np.quantile(times, np.arange(wanted) / wanted, method="higher")
    if cut is not None and (later := times[times >= cut]).size:
        starts = np.append(starts, later.min())
    starts = np.unique(starts)
    bins = starts.searchsorted(times, "right") - 1
    edges = np.append(starts, times.max())
    means = np.bincount(bins, times) / np.bincount(bins)
    return Bins(means.clip(edges[:-1], edges[1:])[bins], edges.tolist())


def _automatic_count(times: np.ndarray, ids: np.ndarray) -> int | None:
    """The square root of the median subject's row count; None if snapshots are large enough."""
    sizes = pd.DataFrame({"id": ids, "time": times}).value_counts(sort=False)
    if sizes.median() >= FEW_ROWS:
        return None
    rows = sizes.groupby("id").sum().median()
    count = int(min(math.sqrt(rows), rows / _FEWEST_IN_BIN, _MOST_BINS))
    return count if count >= _FEWEST_BINS else None
