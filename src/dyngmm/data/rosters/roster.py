"""A table of people, with their arms, dates and characteristics if it has them."""

import io
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from dyngmm.data.notes import armless, listing
from dyngmm.data.rosters import arms
from dyngmm.data.rosters.characteristics import EVENT, date_columns, described, places_of
from dyngmm.data.rosters.frame_table import frame_table
from dyngmm.data.rosters.ids import IdColumns, table_of_people
from dyngmm.data.rosters.participants import Participants, Period
from dyngmm.data.rosters.periods import (
    FIRST_TREATMENT,
    period_columns,
    periods_by_person,
    read_days,
)
from dyngmm.errors import InputError
from dyngmm.phrases import first_few, joined
from dyngmm.tables.cells import Column
from dyngmm.tables.discovery import File
from dyngmm.tables.formats.stata_spss import labelled
from dyngmm.tables.headers import matching, named, only, require

_SUMMARY = r"(?i)^((grand |sub)?totals?|sum|mean|average|median|count)\b|\bn ?= ?\d"


class Roster:
    """The rows of a roster. `fill` reads them, once the data's ids and date order are known.

    `fitted` are the people of a fit that came before this roster, whose dates then hold.
    """

    def __init__(
        self,
        source: File | pd.DataFrame,
        arm: str | None,
        subject: str | None = None,
        arm_key: str = "data.arm",
        usual_arm: str | None = None,  # the column of arms, if there is one of this name
        fitted: Participants | None = None,
    ) -> None:
        if isinstance(source, File):
            self.file, table = source, table_of_people(source, subject)
        else:
            self.file = File("The roster", PurePosixPath(), 0, io.BytesIO)  # for its name
            table = frame_table(source, self.file.name)
        self._table, self._arm_key, self._fitted = table, arm_key, fitted
        indices = [index for index, name in enumerate(table.header) if name]
        self._cells = dict(zip(indices, table.read(indices), strict=True))
        self._id_columns = IdColumns(table, self._cells, subject)
        if not len(self._cells[indices[0]]):
            raise InputError(f"{table.where}: no row follows the header. List the people below it.")
        found = named(table.header, usual_arm) if usual_arm else []
        found = (
            [require(table, arm, arm_key)] if arm else found or matching(table.header, arms.NAMES)
        )
        self._arm = (
            {"arm": only(table, found, f"Name the right one with {arm_key}")} if found else {}
        )
        self.ids = sorted(self._id_columns.likely)  # after `fill`, those of the data's column
        self.participants = Participants({})
        self._roles: dict[str, int] = {}
        self._notes: list[str] = []
        self._dated, self.has_arms = False, bool(self._arm)

    def fill(self, subjects: Collection[str], stated: str | None, usual: str | None) -> None:
        """Fill `participants`, given the data's ids, the stated date order and the data's own."""
        id_index, ids = self._id_columns.matching(subjects)
        is_summary = ids.contains(_SUMMARY) & ~ids.among(list(subjects))
        self._notes = _summary_notes(ids[is_summary])
        ids = ids[~is_summary]
        ids.refuse(ids.among([""]), "is no id. Fill it in or remove the row")
        self.ids = ids.labels().tolist()
        columns = {
            index: labelled(self._table.grid, column[~is_summary])
            for index, column in self._cells.items()
        }
        fallbacks = FIRST_TREATMENT if self._fitted is None else ()
        dates = period_columns(self._table, columns, self.ids, fallbacks)
        self._roles, self._dated = {"id": id_index, **self._arm, **dates}, bool(dates)

        cells = (
            arms.arm_labels(columns[self._arm["arm"]]).tolist() if self._arm else [""] * len(ids)
        )
        given = arms.read_arms(self.ids, cells, places_of(ids))
        self._notes += self._table.encoding_notes(self.ids + cells) + given.notes
        days = self._days([columns[index] for index in dates.values()], stated, usual)
        self.participants = replace(
            self._described(columns),
            periods=periods_by_person(ids, list(map(Period, given.labels, *days)), "end" in dates),
            arm_places=given.places,
        )

    def date_from(self, dates: Mapping[str, np.datetime64]) -> None:
        """Take randomisation dates from elsewhere, if the roster has no column for them."""
        if dates and not self._dated:
            for subject, periods in self.participants.periods.items():
                periods[0] = periods[0]._replace(start=dates.get(subject))
            self._dated = True

    def arms_from(self, given: Mapping[str, str]) -> None:
        """Take arms from elsewhere, if the roster has no column for them."""
        if any(given.values()) and not self._arm:
            for subject, periods in self.participants.periods.items():
                periods[:] = [period._replace(arm=given.get(subject, "")) for period in periods]
            self.has_arms = True

    def first_period(self, subject: str) -> Period:
        return self.participants.periods.get(subject, [Period()])[0]

    def compare(self, subjects: Sequence[str]) -> list[str]:
        """Notes on who is not in both the roster and the data."""
        listed, found = set(self.ids), set(subjects)
        if not listed & found:
            raise InputError(
                f"{self.file.name}: none of its ids ({', '.join(self.ids[:3])}) is among the "
                f"data's ({', '.join(subjects[:3])}). Use the same ids in both."
            )
        return [
            *self._notes,
            *listing("In the roster but not in the data", sorted(listed - found)),
            *listing("In the data but not in the roster", sorted(found - listed)),
        ]

    def gaps(self, subjects: Sequence[str]) -> list[str]:
        """Notes on the columns that were not used, and on who lacks an arm or a date."""
        first = {s: self.first_period(s) for s in subjects if s in self.participants.periods}
        notes = self._column_notes()
        if self.has_arms:
            notes += armless({subject: period.arm for subject, period in first.items()})
        if self.participants.has_periods:
            single = [subject for subject in first if len(self.participants.periods[subject]) == 1]
            notes += listing("Only one period, so in no contrast within people", single)
        if not self._dated:
            return notes + self._unused_date_notes()
        undated = [subject for subject, period in first.items() if period.start is None]
        fitted = self._fitted.periods if self._fitted else {}
        known = [s for s in undated if fitted.get(s, [Period()])[0].start is not None]
        unknown = [subject for subject in undated if subject not in known]
        notes += listing("No date in this roster, so the fit's date is used", known)
        return notes + listing(
            "No randomisation date, so days count from the first reading", unknown
        )

    def _described(self, columns: Mapping[int, Column]) -> Participants:
        """The characteristics. Where people have several rows, one column may name the events."""
        others = {i: column for i, column in columns.items() if i not in self._roles.values()}
        repeats = len(set(self.ids)) < len(self.ids)
        found = [i for i in matching(self._table.header, [EVENT]) if repeats and i in others]
        # An event's name becomes part of a column's, so it must be no date.
        found = [i for i in found if not others[i].contains(r"(\d.*){5}").any()]
        events = others.pop(found[0]) if found else None
        return described([self.ids] * len(others), list(others.values()), events)

    def _days(
        self, columns: Sequence[Column], stated: str | None, usual: str | None
    ) -> list[list[np.datetime64 | None]]:
        """The starts and the ends. One column's dates may settle the order of the other's."""
        count = len(self.ids)
        days: list[np.datetime64 | None] = []
        if columns:
            days, was_open = read_days(columns, stated or usual)
            if was_open and not stated:
                self._notes.append(
                    f"The roster's dates fit several orders and were read as {usual}, like the "
                    "readings. If that is wrong, set data.date_order."
                )
        days += [None] * (2 * count - len(days))
        return [days[:count], days[count:]]

    def _column_notes(self) -> list[str]:
        header = self._table.header
        rest = [repr(header[index]) for index in self._cells if index not in self._roles.values()]
        if not rest:
            return []
        used = ", ".join(f"{header[index]!r} as the {role}" for role, index in self._roles.items())
        notes = [
            f"The roster gives {used}. Not used, unless named under analysis: {', '.join(rest)}."
        ]
        if not self.has_arms:
            notes[0] += f" None was taken for the arm; if one is, set {self._arm_key}."
        if varying := [f"{n!r}, as {c.cause}" for n, c in self.participants.conflicts.items()]:
            notes.append(f"Without one value for each person: {first_few(varying, 5, '; ')}.")
        if second := matching(header, ["trt02[pa]"]):
            notes.append(
                f"The roster's {header[second[0]]!r} is a second period's treatment, and is not "
                "used. For a crossover, give a row for each period, with its arm, start and end."
            )
        return notes

    def _unused_date_notes(self) -> list[str]:
        unused = [repr(name) for name in date_columns(self.participants)]
        if not unused or (self._fitted and self._fitted.has_dates):
            return []
        names = joined(unused, "or")
        if self._fitted:
            return [
                f"The fit had no dates of people. If the roster's {names} is day 0, rename it "
                "randomisation_date, and fit again with it as data.roster."
            ]
        return [
            f"Days count from the first reading. If the roster's {names} is day 0, rename it "
            "randomisation_date."
        ]


def _summary_notes(ids: Column) -> list[str]:
    rows = [f"{cell!r} ({place})" for cell, place in zip(ids.labels(), places_of(ids), strict=True)]
    return listing("Left out, as a row of totals", rows)
