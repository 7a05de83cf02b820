"""Who is in a trial: each person's arm and dates, and what else the roster says of them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from dyngmm.data.rosters.identifiers import may_identify
from dyngmm.data.rosters.values import Scale, Values, is_missing, numbers_among, read_values
from dyngmm.errors import InputError
from dyngmm.tables.cells import squash
from dyngmm.tables.headers import named

MOST_CATEGORIES = 12  # of a characteristic in the table of them


class Period(NamedTuple):
    """A stretch of one person's follow-up under one arm. Both dates are inclusive."""

    arm: str = ""
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None


class Conflict(NamedTuple):
    """Why a column has no one value for each person."""

    cause: str
    remedy: str


@dataclass(frozen=True)
class Participants:
    """Each person's periods in order, and the characteristics as text, by name and person.

    A parallel trial has one period for each person. Someone may be listed and have no data.
    The last three fields serve messages, and a run folder does not keep them.
    """

    periods: dict[str, list[Period]]
    characteristics: dict[str, dict[str, str]] = field(default_factory=dict)
    origins: dict[str, np.datetime64] = field(default_factory=dict)  # day 0, if not the first start
    withheld: list[str] = field(default_factory=list)  # columns dropped as they may identify
    places: dict[str, dict[str, str]] = field(default_factory=dict)  # each characteristic's line
    arm_places: dict[str, str] = field(default_factory=dict)  # each arm's first line
    conflicts: dict[str, Conflict] = field(default_factory=dict)  # by the name of the column

    @classmethod
    def of_arms(cls, subjects: Sequence[str], arms: Sequence[str]) -> Self:
        return cls({subject: [Period(arm)] for subject, arm in zip(subjects, arms, strict=True)})

    @cached_property
    def has_periods(self) -> bool:
        return any(len(periods) > 1 for periods in self.periods.values())

    @cached_property
    def has_arms(self) -> bool:
        return any(period.arm for periods in self.periods.values() for period in periods)

    @property
    def has_dates(self) -> bool:
        return any(periods[0].start is not None for periods in self.periods.values())

    def arm(self, subject: str) -> str:
        """The arm of someone who stays in one; else none."""
        arms = {period.arm for period in self.periods.get(subject, ())}
        return arms.pop() if len(arms) == 1 and not self.has_periods else ""

    def days_of(self, subject: str, period: Period) -> tuple[float, float]:
        """The start of a period and the midnight that ends it, in days from the person's day 0."""
        origin = self.origins.get(subject, self.periods[subject][0].start)
        if origin is None or period.start is None:
            return -np.inf, np.inf
        end = np.inf if period.end is None else int((period.end - origin).astype(int)) + 1
        return int((period.start - origin).astype(int)), end

    def column(
        self, name: str, subjects: Sequence[str], key: str, scale: Scale | None = None
    ) -> Values:
        """The characteristic that the setting `key` names, read as a whole, for these people.

        With `scale="numbers"`, any other cell is refused with its line.
        """
        known = list(self.characteristics)
        if not (found := named(known, name)):
            raise InputError(f"{key} names {name!r}, {self._why_unknown(name)}")
        name = known[found[0]]
        cells, places = self.characteristics[name], self.places.get(name, {})
        return read_values(
            name,
            [cells.get(subject, "") for subject in subjects],
            [f"{places[s]}, for {s!r}" if s in places else f"for {s!r}" for s in subjects],
            scale,
        )

    def _why_unknown(self, name: str) -> str:
        if found := named(varying := list(self.conflicts), name):
            cause, remedy = self.conflicts[varying[found[0]]]
            return f"which needs one value for each person, but {cause}. {remedy}."
        known = list(self.characteristics)
        remedy = "Give a roster that has it, as analysis.roster."
        if close := get_close_matches(name, known, 1):
            remedy = f"Did you mean {close[0]!r}?"
        elif known:
            remedy = f"Choose from {', '.join(known)}."
        return (
            "which is no known column with one value for each person, other than the id, the arm "
            f"and the dates. {remedy}"
        )

    def unblinded(self, roster: "Participants") -> Self:
        """The roster's people, arms and characteristics, on these dates."""
        periods = {
            subject: _on_dates(subject, listed, self.periods.get(subject))
            for subject, listed in roster.periods.items()
        }
        earlier = {
            n: cells for n, cells in self.characteristics.items() if n not in roster.conflicts
        }
        starts = {subject: fitted[0].start for subject, fitted in self.periods.items()}
        origins = {subject: start for subject, start in starts.items() if start is not None}
        return replace(
            self,
            periods=periods,
            characteristics=earlier | roster.characteristics,
            origins=origins,
            places=self.places | roster.places,
            arm_places=roster.arm_places,
            conflicts=self.conflicts | roster.conflicts,
        )

    def without_identifiers(self, wanted: Collection[str] = ()) -> Self:
        """Without the columns that may identify someone, such as names, dates and free text."""
        kept = {
            name: cells
            for name, cells in self.characteristics.items()
            if squash(name) in map(squash, wanted) or not self._may_identify(name, cells.values())
        }
        dropped = [
            n for n in dict.fromkeys([*self.withheld, *self.characteristics]) if n not in kept
        ]
        return replace(self, characteristics=kept, withheld=dropped)

    def _may_identify(self, name: str, cells: Iterable[str]) -> bool:
        known = [cell for cell in cells if not is_missing(cell)]
        return may_identify(name, known, numbers_among(known), len(self.periods))

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The periods and the characteristics, as a run folder holds them."""
        periods = [
            (subject, arm, *("" if day is None else str(day) for day in days))
            for subject, person_periods in self.periods.items()
            for arm, *days in person_periods
        ]
        cells = [
            (subject, name, value)
            for name, column in self.characteristics.items()
            for subject, value in column.items()
        ]
        return (
            pd.DataFrame(periods, columns=["subject", "arm", "start", "end"]),
            pd.DataFrame(cells, columns=["subject", "name", "value"]),
        )

    @classmethod
    def from_tables(cls, periods: pd.DataFrame, cells: pd.DataFrame) -> Self:
        result = cls({})
        for subject, arm, *days in periods.itertuples(index=False):
            start, end = (np.datetime64(day, "D") if day else None for day in days)
            result.periods.setdefault(subject, []).append(Period(arm, start, end))
        for subject, name, value in cells.itertuples(index=False):
            result.characteristics.setdefault(name, {})[subject] = value
        return result


def _on_dates(subject: str, listed: list[Period], fitted: list[Period] | None) -> list[Period]:
    """The fit's periods under a roster's arms. The windows were cut by the fit's dates."""
    if fitted is None:
        return listed
    if len(listed) == len(fitted) == 1 and listed[0].start is None:
        return [fitted[0]._replace(arm=listed[0].arm)]
    known = {period.start: period for period in fitted}
    for period in listed:
        if period.start not in known or period.end not in (None, known[period.start].end):
            raise InputError(
                f"The roster's dates for {subject!r} are not those by which the fit cut the "
                "windows. Give the same dates, or fit again with these; the fit needs no arms."
            )
    return [known[period.start]._replace(arm=period.arm) for period in listed]
