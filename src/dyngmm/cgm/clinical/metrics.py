"""The consensus CGM metrics, from the readings and never from a model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dyngmm.cgm.clinical.limits import HIGH, LOW, TIGHT_HIGH, VERY_HIGH, VERY_LOW
from dyngmm.cgm.clinical.trace import Trace

CONSENSUS_METRICS = (
    *("time_in_range", "time_in_tight_range", "time_below_70", "time_below_54"),
    *("time_above_180", "time_above_250", "mean", "sd", "cv", "gmi", "gri", "wear_time"),
)


def window_metrics(trace: Trace, window_days: float) -> pd.DataFrame:
    """One row per window. A reading counts for the time it stands for, so sensors can be mixed."""
    starts = np.flatnonzero(np.diff(trace.window, prepend=-np.inf))
    glucose, minutes = trace.glucose, trace.minutes.astype(float)
    worn = np.add.reduceat(minutes, starts)

    def average(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(minutes * values, starts) / worn

    below_54, below_70 = (100 * average(glucose < limit) for limit in (VERY_LOW, LOW))
    above_180, above_250 = (100 * average(glucose > limit) for limit in (HIGH, VERY_HIGH))
    mean = average(glucose)
    # The divisor is n - 1 where all readings count the same.
    sizes = np.diff(starts, append=len(glucose))
    divisor = np.where(sizes > 1, 1 - average(minutes) / worn, np.nan)
    sd = np.sqrt((average(glucose**2) - mean**2).clip(0) / divisor)
    return pd.DataFrame(
        {
            "subject": trace.subject,
            "arm": trace.arm,
            "time": trace.window[starts],
            "n": sizes,
            "time_in_range": 100 * average(in_range(glucose)),
            "time_in_tight_range": 100 * average((glucose >= LOW) & (glucose <= TIGHT_HIGH)),
            "time_below_70": below_70,
            "time_below_54": below_54,
            "time_above_180": above_180,
            "time_above_250": above_250,
            "mean": mean,
            "sd": sd,
            **indices(mean, sd, (below_54, below_70, above_180, above_250)),
            "wear_time": (100 * worn / (1440 * window_days)).clip(max=100),
        }
    )


def indices(
    mean: np.ndarray, sd: np.ndarray, outside: Sequence[np.ndarray]
) -> dict[str, np.ndarray]:
    """CV, GMI and GRI. `outside` is the time below 54, below 70, above 180 and above 250."""
    below_54, below_70, above_180, above_250 = outside
    risk = 3 * below_54 + 2.4 * (below_70 - below_54)
    risk += 1.6 * above_250 + 0.8 * (above_180 - above_250)
    return {"cv": 100 * sd / mean, "gmi": 3.31 + 0.02392 * mean, "gri": risk.clip(max=100)}


def in_range(glucose: np.ndarray) -> np.ndarray:
    return (glucose >= LOW) & (glucose <= HIGH)
