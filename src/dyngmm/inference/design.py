"""What is compared: which arms, in which kind of trial, and over which span."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from dyngmm.data.rosters.participants import Participants
from dyngmm.data.snapshots import Schema
from dyngmm.errors import InputError
from dyngmm.inference.reference import choose_arms
from dyngmm.settings.analysis import AnalysisSettings

EVERYONE = "everyone"
AFTER, BEFORE = "after", "before"


class Kind(StrEnum):
    """The kinds of trial."""

    PARALLEL = "parallel"
    CROSSOVER = "crossover"
    BEFORE_AFTER = "before_after"
    DESCRIPTIVE = "descriptive"  # there is nothing to compare


@dataclass(frozen=True)
class Design:
    """The comparison that the roster and the settings call for."""

    kind: Kind
    arms: tuple[str, ...]  # each is compared with the last
    start: float
    end: float
    randomisation: float | None  # set only if there is data on both sides of it
    notes: tuple[str, ...] = ()  # on the choice of arms

    @classmethod
    def choose(
        cls, schema: Schema, people: Participants, times: np.ndarray, settings: AnalysisSettings
    ) -> "Design":
        """From the people's arms and all the times that have data."""
        first, last = float(times.min()), float(times.max())
        randomisation = schema.randomisation
        if randomisation is not None and not first < randomisation <= last:
            randomisation = None
        end = last if settings.end is None else settings.end
        start = first if randomisation is None or randomisation > end else randomisation
        start = start if settings.start is None else settings.start
        if not ((times >= start) & (times <= end)).any():
            raise InputError(
                f"The span from {start:g} to {end:g} holds no snapshot. The data runs from "
                f"{first:g} to {last:g} ({schema.time_label}): change analysis.start or "
                "analysis.end."
            )
        arms, notes = choose_arms(people, settings.arms)
        has_start = randomisation is not None and (people.has_dates or not schema.has_windows)
        if arms:
            switches = any(
                len({p.arm for p in given} - {""}) > 1 for given in people.periods.values()
            )
            kind = Kind.CROSSOVER if switches else Kind.PARALLEL
        elif has_start and not people.has_periods and len(people.periods) > 1:
            kind, arms = Kind.BEFORE_AFTER, (AFTER, BEFORE)
        else:
            kind = Kind.DESCRIPTIVE
        return cls(kind, arms, max(start, first), min(end, last), randomisation, notes)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return [(arm, self.arms[-1]) for arm in self.arms[:-1]]

    @property
    def two_groups(self) -> tuple[str, str] | None:
        """The arms, if they are two groups of different people."""
        return self.pairs[0] if self.kind is Kind.PARALLEL and len(self.arms) == 2 else None

    def covers(self, times: np.ndarray) -> np.ndarray:
        return (times >= self.start) & (times <= self.end)

    def groups(self, arms: np.ndarray) -> dict[str, np.ndarray]:
        """A mask for each arm of a parallel trial, or else one for everyone."""
        if self.kind is not Kind.PARALLEL:
            return {EVERYONE: np.ones(len(arms), bool)}
        return {arm: arms == arm for arm in self.arms}
