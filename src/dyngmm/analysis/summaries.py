"""Each snapshot's own mean, spread and quantiles, which need no model."""

import numpy as np
import pandas as pd

from dyngmm.data.snapshots import Snapshots

PERCENTS = (1, 5, 10, 25, 50, 75, 90, 95, 99)
STATISTICS = ("mean", "sd", "mean_absolute", *(f"q{percent:02d}" for percent in PERCENTS))


def summarise_snapshots(snapshots: Snapshots) -> pd.DataFrame:
    """`subject`, `time`, `n`, and a column `FEATURE_STATISTIC` for each of both."""
    rows = [_summary(sample) for series in snapshots for sample in series.samples()]
    names = [f"{feature}_{name}" for feature in snapshots.schema.features for name in STATISTICS]
    labels = {
        "subject": np.repeat(snapshots.subjects, [len(times) for times in snapshots.times]),
        "time": np.concatenate(snapshots.times),
        "n": np.concatenate(snapshots.sizes),
    }
    return pd.concat([pd.DataFrame(labels), pd.DataFrame(np.array(rows), columns=names)], axis=1)


def _summary(sample: np.ndarray) -> np.ndarray:
    """The quantiles are Hyndman and Fan's eighth kind, whose bias least depends on the size."""
    ordered, n = np.sort(sample.T, 1), len(sample)
    places = (np.array(PERCENTS) / 100 * (n + 1 / 3) - 2 / 3).clip(0, n - 1)
    below = places.astype(int)
    low, high = ordered[:, below], ordered[:, (below + 1).clip(max=n - 1)]
    sd = ordered.std(1, ddof=1) if n > 1 else np.full(len(ordered), np.nan)
    moments = [ordered.mean(1), sd, np.abs(ordered).mean(1)]
    return np.column_stack([*moments, low + (places - below) * (high - low)]).ravel()
