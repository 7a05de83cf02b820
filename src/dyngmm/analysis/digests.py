"""What is kept of the rows, so that a trial can be analysed and reported without them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from dyngmm.analysis.describe.summaries import summarise_snapshots
from dyngmm.data.dataset import Dataset
from dyngmm.data.rosters.participants import Participants


class Stored(NamedTuple):
    """A table in the run folder."""

    file: str
    columns: list[str]  # that it must have
    keys: Sequence[str] = ()  # by which its rows are in order
    needed_since: int | None = None  # the format from which a result depends on it
    # For a table of windows without a checksum: whether its numbers agree with each other.
    is_consistent: Callable[[pd.DataFrame], bool] | None = None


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
    held_out: pd.DataFrame | None = None  # the score of each snapshot's held-out rows
    measures: dict[str, pd.DataFrame] = field(default_factory=dict)  # the domain's


def digest(dataset: Dataset) -> Digests:
    """The digests that need no model. A few people's rows are in memory at a time."""
    summaries = summarise_snapshots(dataset.snapshots)
    return Digests(dataset.participants, dataset.quality, summaries, measures=dataset.measures)
