"""Which readings are one and the same. The order of the rows does not matter."""

import numpy as np

from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.sampling import local_intervals

_COPY_SECONDS = 60  # exports round the time, and apps upload a reading again


def drop_repeats(readings: Readings) -> Readings:
    return readings.keep(distinct_rows(readings, readings.columns.T), "repeated")


def distinct_rows(readings: Readings, x: np.ndarray) -> np.ndarray:
    """The rows of `x`, `[n, features]`, in time order and without repeats.

    Of several at one instant, the lowest is kept. The same value again within a minute, from a
    slower sensor, is a copy: the first with a rate is kept, or else the last.
    """
    rows = one_per_time(readings.instants, *x.T, readings.seconds)
    instants = readings.instants[rows]
    soon = np.flatnonzero(np.diff(instants) < _COPY_SECONDS)
    soon = soon[(readings.columns[:, rows[soon]] == readings.columns[:, rows[soon + 1]]).all(0)]
    if not len(soon):
        return rows
    soon = soon[local_intervals(instants)[soon] > 2 * _COPY_SECONDS]
    copies = np.union1d(soon, soon + 1)
    original = np.cumsum(~np.isin(copies, soon + 1))
    lacks_rate = np.isnan(x[rows[copies], -1])
    kept = one_per_time(original, lacks_rate, np.where(lacks_rate, -copies, copies))
    return np.delete(rows, np.delete(copies, kept))


def count_conflicts(instants: np.ndarray, values: np.ndarray, rounding: float) -> int:
    """How many readings lie above another of the same instant, and so will be dropped."""
    order = np.argsort(instants, kind="stable")
    ties = np.flatnonzero(np.diff(instants[order]) == 0)
    tied = order[np.union1d(ties, ties + 1)]
    instants, values = instants[tied], values[tied]
    kept = one_per_time(instants, values)
    return int((values > values[kept][np.searchsorted(instants[kept], instants)] + rounding).sum())


def one_per_time(seconds: np.ndarray, *ranks: np.ndarray) -> np.ndarray:
    """Indices in time order. Of rows that share a time, the lowest by `ranks` in turn."""
    if (np.diff(seconds) > 0).all():
        return np.arange(len(seconds))
    order = np.argsort(seconds, kind="stable")
    is_first = np.append(True, np.diff(seconds[order]) > 0)
    tied = ~(is_first & np.append(is_first[1:], True))  # only these few need sorting by rank
    rows = order[tied]
    order[tied] = rows[np.lexsort([key[rows] for key in (*reversed(ranks), seconds)])]
    return order[is_first]
