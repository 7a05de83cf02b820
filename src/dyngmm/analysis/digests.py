"""What is kept of the rows, so that a trial can be analysed and reported without them."""

from dataclasses import dataclass

import pandas as pd

from dyngmm.analysis.describe.summaries import summarise_snapshots
from dyngmm.cgm.clinical.trace import CgmDataset
from dyngmm.data.dataset import Dataset
from dyngmm.data.rosters.participants import Participants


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
    if not isinstance(dataset, CgmDataset):
        return Digests(*general)
    return Digests(
        *general,
        cgm_metrics=dataset.metrics,
        hours=dataset.hours,
        events=dataset.events,
        traces=dataset.thin_traces,
    )
