"""What a data source hands to a run."""

from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from dyngmm.data.rosters.participants import Participants
from dyngmm.data.snapshots import Snapshots


@dataclass(frozen=True)
class Dataset:
    """Snapshots, with an account of the rows that they were made from."""

    snapshots: Snapshots
    quality: pd.DataFrame  # one row per subject; accounts for every row read
    notes: list[str] = field(default_factory=list)  # warnings for the terminal and the report
    roster: Participants | None = None

    @property
    def participants(self) -> Participants:
        """All who have data, and all who are on the roster."""
        seen = Participants.of_arms(list(self.quality["subject"]), list(self.quality["arm"]))
        if self.roster is None:
            return seen
        return replace(self.roster, periods=seen.periods | self.roster.periods)

    @property
    def measures(self) -> dict[str, pd.DataFrame]:
        """The tables that its kind of data takes from the readings, by name."""
        return {}

    def with_notes(self, notes: list[str]) -> Self:
        return replace(self, notes=notes + self.notes)
