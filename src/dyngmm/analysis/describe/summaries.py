"""Each snapshot's own mean, spread and quantiles, which need no model."""

import numpy as np
import pandas as pd

from dyngmm.data.resampling import resampled
from dyngmm.data.snapshots import Series, Snapshots
from dyngmm.parallel import in_threads

PERCENTS = (1, 5, 10, 25, 50, 75, 90, 95, 99)
STATISTICS = ("mean", "sd", "mean_absolute", *(f"q{percent:02d}" for percent in PERCENTS))
BY_DAY = "days"  # the column that counts them, if the quantiles are means over days
TOTAL_WEIGHT = "total weight"  # the column of weighted rows, whose `n` is the effective number
_WHOLE_DAY = 0.7  # of the rows of the window's fullest day


def summarise_snapshots(snapshots: Snapshots) -> pd.DataFrame:
    """`subject`, `time`, `n`, and a column `FEATURE_STATISTIC` for each of both.

    A window's outer quantiles would reach further the more days were worn. So they are those of
    each whole day, averaged.
    """
    names = [f"{feature}_{name}" for feature in snapshots.schema.features for name in STATISTICS]
    if snapshots.schema.has_daily_quantiles:
        rows, names = in_threads(_with_daily_quantiles, snapshots), [*names, BY_DAY]
    else:
        rows = in_threads(_summaries, snapshots)
    labels = {
        "subject": np.repeat(snapshots.subjects, [len(times) for times in snapshots.times]),
        "time": np.concatenate(snapshots.times),
        "n": np.concatenate(snapshots.sizes),
    }
    if snapshots.schema.weight_column is not None:
        labels["n"] = np.concatenate([series.effective_sizes() for series in snapshots])
        labels[TOTAL_WEIGHT] = np.concatenate(snapshots.totals)
    numbers = pd.DataFrame(np.concatenate(list(rows)), columns=names)
    return pd.concat([pd.DataFrame(labels), numbers], axis=1)


def _with_daily_quantiles(series: Series) -> np.ndarray:
    assert series.blocks is not None
    window = series.snapshot_of_row()
    starts = np.flatnonzero(np.append(True, (np.diff(window) != 0) | (np.diff(series.blocks) != 0)))
    sizes = np.diff(starts, append=len(window))
    first_days = np.flatnonzero(np.diff(window[starts], prepend=-1))
    whole = sizes >= _WHOLE_DAY * np.maximum.reduceat(sizes, first_days)[window[starts]]
    days = np.add.reduceat(whole, first_days, dtype=float)[:, None]
    daily = np.add.reduceat(_quantiles(series.x, sizes) * whole[:, None, None], first_days)
    return np.hstack([_with_moments(series, daily / days[..., None], series.sizes), days])


def _summaries(series: Series) -> np.ndarray:
    copies = resampled(series)
    return _with_moments(series, _quantiles(copies.x, copies.sizes), copies.sizes)


def _with_moments(series: Series, quantiles: np.ndarray, n: np.ndarray) -> np.ndarray:
    """A row for each snapshot, with each feature's `STATISTICS` in turn, as of `n` equal rows."""
    totals, columns = series.totals(), []

    def sums(values: np.ndarray) -> np.ndarray:
        return series.sums(values if series.weights is None else values * series.weights)

    for index, x in enumerate(series.x.T):
        mean, mean_absolute = sums(x) / totals, sums(np.abs(x)) / totals
        squares = sums(np.square(x - mean.repeat(series.sizes))) * (n / totals)
        sd = np.sqrt(squares / np.where(series.sizes > 1, n - 1, np.nan))
        columns += [mean, sd, mean_absolute, quantiles[:, index]]
    return np.column_stack(columns)


def _quantiles(rows: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`[groups, features, PERCENTS]`, of Hyndman and Fan's eighth kind, which is least biased."""
    n, starts = sizes[:, None], np.cumsum(sizes) - sizes
    places = (np.array(PERCENTS) / 100 * (n + 1 / 3) - 2 / 3).clip(0, n - 1)
    below = starts[:, None] + places.astype(int)
    above = np.minimum(below + 1, starts[:, None] + n - 1)
    x = rows.T.copy()
    for start, size in zip(starts, sizes, strict=True):
        x[:, start : start + size].sort()
    return (x[:, below] + places % 1 * (x[:, above] - x[:, below])).swapaxes(0, 1)
