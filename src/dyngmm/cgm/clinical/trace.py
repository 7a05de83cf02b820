"""Each person's readings in time order, which the clinical measures are taken from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dyngmm.data.dataset import Dataset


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
