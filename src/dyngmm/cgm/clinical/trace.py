"""Each person's readings in time order, which the clinical measures are taken from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dyngmm.data.dataset import Dataset

_TRACE_STEPS = 200


@dataclass(frozen=True)
class Trace:
    """One person's sorted, distinct readings in the windows kept, with or without a rate."""

    subject: str
    arm: str
    day: np.ndarray  # days from the origin
    glucose: np.ndarray  # mg/dL
    minutes: np.ndarray  # the wear time that each reading stands for
    window: np.ndarray  # the time of each reading's snapshot
    onsets: np.ndarray  # bit k is set where an event of the k-th kind starts


@dataclass(frozen=True, kw_only=True)
class CgmDataset(Dataset):
    """A dataset that also has the clinical measures of the readings behind its snapshots."""

    metrics: pd.DataFrame  # a row for each window
    hours: pd.DataFrame  # 24 rows for each of those
    thin_traces: pd.DataFrame
    events: pd.DataFrame  # of all readings, also those in no window
    sparse_windows: pd.DataFrame  # as `metrics` and `hours`, of windows too sparse to be fitted
    sparse_hours: pd.DataFrame

    @property
    def measures(self) -> dict[str, pd.DataFrame]:
        tables = {"windows": self.metrics, "hours": self.hours, "events": self.events}
        if len(self.sparse_windows):
            tables |= {"sparse_windows": self.sparse_windows, "sparse_hours": self.sparse_hours}
        return tables | {"traces": self.thin_traces}


def thin_trace(trace: Trace) -> pd.DataFrame:
    """The lowest, mean and highest reading in each even step of time that has any."""
    width = np.ptp(trace.day) / _TRACE_STEPS or 1
    step = ((trace.day - trace.day[0]) / width).astype(int).clip(max=_TRACE_STEPS - 1)
    starts = np.flatnonzero(np.diff(step, prepend=-1))
    counts = np.diff(starts, append=len(step))
    return pd.DataFrame(
        {
            "subject": trace.subject,
            "time": (np.add.reduceat(trace.day, starts) / counts).round(4),
            "low": np.minimum.reduceat(trace.glucose, starts).round(),
            "mean": (np.add.reduceat(trace.glucose, starts) / counts).round(),
            "high": np.maximum.reduceat(trace.glucose, starts).round(),
            "stretch": np.cumsum(np.diff(step[starts], prepend=0) > 1),  # a new one after a gap
        }
    )
