"""Each snapshot's own mean, spread and quantiles, which need no model."""

import numpy as np
import pandas as pd

from dyngmm.data.snapshots import Series, Snapshots
from dyngmm.parallel import in_threads

PERCENTS = (1, 5, 10, 25, 50, 75, 90, 95, 99)
STATISTICS = ("mean", "sd", "mean_absolute", *(f"q{percent:02d}" for percent in PERCENTS))


def summarise_snapshots(snapshots: Snapshots) -> pd.DataFrame:
    """`subject`, `time`, `n`, and a column `FEATURE_STATISTIC` for each of both."""
    rows = np.concatenate(list(in_threads(_summaries, snapshots)))
    names = [f"{feature}_{name}" for feature in snapshots.schema.features for name in STATISTICS]
    labels = {
        "subject": np.repeat(snapshots.subjects, [len(times) for times in snapshots.times]),
        "time": np.concatenate(snapshots.times),
        "n": np.concatenate(snapshots.sizes),
    }
    return pd.concat([pd.DataFrame(labels), pd.DataFrame(rows, columns=names)], axis=1)


def _summaries(series: Series) -> np.ndarray:
    """The quantiles are Hyndman and Fan's eighth kind, whose bias least depends on the size."""
    n, starts = series.sizes[:, None], np.cumsum(series.sizes) - series.sizes
    places = (np.array(PERCENTS) / 100 * (n + 1 / 3) - 2 / 3).clip(0, n - 1)
    below = starts[:, None] + places.astype(int)
    above = np.minimum(below + 1, starts[:, None] + n - 1)
    columns = []
    for x in series.x.T.copy():
        for start, size in zip(starts, series.sizes, strict=True):
            x[start : start + size].sort()
        mean, mean_absolute = (np.add.reduceat(v, starts) / series.sizes for v in (x, np.abs(x)))
        squares = np.add.reduceat(np.square(x - mean.repeat(series.sizes)), starts)
        sd = np.sqrt(squares / np.where(series.sizes > 1, series.sizes - 1, np.nan))
        columns += [mean, sd, mean_absolute, x[below] + places % 1 * (x[above] - x[below])]
    return np.column_stack(columns)
