"""A person's readings in few enough points to draw."""

import numpy as np
import pandas as pd

TRACE_COLUMNS = ["subject", "time", "low", "mean", "high", "stretch"]
_TRACE_STEPS = 200


def thin_trace(subject: str, day: np.ndarray, values: np.ndarray, decimals: int) -> pd.DataFrame:
    """The lowest, mean and highest reading in each even step of time that has any."""
    width = np.ptp(day) / _TRACE_STEPS or 1
    step = ((day - day[0]) / width).astype(int).clip(max=_TRACE_STEPS - 1)
    starts = np.flatnonzero(np.diff(step, prepend=-1))
    counts = np.diff(starts, append=len(step))
    return pd.DataFrame(
        {
            "subject": subject,
            "time": (np.add.reduceat(day, starts) / counts).round(4),
            "low": np.minimum.reduceat(values, starts).round(decimals),
            "mean": (np.add.reduceat(values, starts) / counts).round(decimals),
            "high": np.maximum.reduceat(values, starts).round(decimals),
            "stretch": np.cumsum(np.diff(step[starts], prepend=0) > 1),  # a new one after a gap
        }
    )
