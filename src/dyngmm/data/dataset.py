"""What a data source hands to a run."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dyngmm.data.snapshots import Snapshots
from dyngmm.data.spool import Spool


@dataclass(frozen=True)
class Trace:
    """One person's sorted, distinct readings in the windows kept, with or without a rate."""

    subject: str
    arm: str
    day: np.ndarray  # days from the origin
    glucose: np.ndarray  # mg/dL
    minutes: np.ndarray  # the wear time that each reading stands for
    window: np.ndarray  # the time of each reading's snapshot


@dataclass(frozen=True)
class Dataset:
    snapshots: Snapshots
    quality: pd.DataFrame  # one row per subject; accounts for every row read
    traces: Spool[Trace] | None = None  # CGM alone, in the order of the snapshots' subjects
    notes: list[str] = field(default_factory=list)  # warnings for the terminal and the report
