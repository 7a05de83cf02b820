"""What is kept of the rows, so that a trial can be analysed and reported without them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dyngmm.analysis.summaries import summarise_snapshots
from dyngmm.cgm.hours import COLUMNS, hourly_totals
from dyngmm.cgm.metrics import window_metrics
from dyngmm.cgm.trace import CgmDataset, Trace, thin_trace
from dyngmm.data.dataset import Dataset
from dyngmm.data.participants import Participants
from dyngmm.parallel import in_threads
from dyngmm.progress import progress


@dataclass(frozen=True)
class Digests:
    """A part is None if it does not apply, or if the run folder lacks it."""

    participants: Participants
    quality: pd.DataFrame | None = None
    summaries: pd.DataFrame | None = None  # a row for each snapshot
    fit_checks: pd.DataFrame | None = None
    histograms: pd.DataFrame | None = None
    example: pd.DataFrame | None = None
    motion: pd.DataFrame | None = None
    cgm_metrics: pd.DataFrame | None = None  # a row for each window
    hours: pd.DataFrame | None = None  # 24 rows for each of those, in their order
    events: pd.DataFrame | None = None
    traces: pd.DataFrame | None = None


def digest(dataset: Dataset) -> Digests:
    """The digests that need no model. A few people's rows are in memory at a time."""
    general = dataset.participants, dataset.quality, summarise_snapshots(dataset.snapshots)
    if not isinstance(dataset, CgmDataset) or not (days := dataset.snapshots.schema.window_days):
        return Digests(*general)

    def of_person(trace: Trace) -> tuple[pd.DataFrame, np.ndarray, pd.DataFrame]:
        return window_metrics(trace, days), hourly_totals(trace), thin_trace(trace)

    people = in_threads(of_person, progress(dataset.traces, "CGM metrics"))
    metrics, hours, traces = zip(*people, strict=True)
    return Digests(
        *general,
        cgm_metrics=pd.concat(metrics, ignore_index=True),
        hours=pd.DataFrame(np.concatenate(hours), columns=COLUMNS, copy=False),
        events=dataset.events,
        traces=pd.concat(traces, ignore_index=True),
    )
