"""A table of people, with their arms, dates and characteristics if it has them."""

import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from dyngmm.data.notes import arm_notes, listing
from dyngmm.data.rosters.frame_table import frame_table
from dyngmm.data.rosters.participants import Participants, Period
from dyngmm.errors import InputError
from dyngmm.tables import limits
from dyngmm.tables.cells import Column
from dyngmm.tables.dates.stamps import Calendar
from dyngmm.tables.discovery import File
from dyngmm.tables.headers import Table, find_table, matching, named, only, open_grids, require

_SOMEONE = "(subject|subj|usubj|participant|patient|person|pt|user|deident)"
PERSON = (
    f"{_SOMEONE}(id|no|number|code)?|pid",
    f"id{_SOMEONE}|{_SOMEONE}(nr|num|key|identifier)|patid|sid|(proband|individual)(id)?",
)
LOOSE_ID = "id|recordid|studyid"  # a person, unless it numbers the rows
ID = (*PERSON, LOOSE_ID)
_ARM = (
    "(study|trial|treatment|trt)?arm|(trt|tx|treatment|study|randomi[sz]ed)(group|grp)|allocation",
    "treatment|trt|tx|trt01p|armcd",
    "group",
)
_RANDOM = "rand(om(i[sz](ation|ed))?)?"
_RANDOMISED = (
    f"{_RANDOM}(dt|dttm|date|datetime|time|on|at)|date(of)?{_RANDOM}",
    "randomi[sz]ation",
)
_START, _END = ("(period)?start(date|dt)?",), ("(period)?(end|stop)(date|dt)?",)
_OTHER_DATE = "(?!.*birth)(.*date|date.*|randomi[sz]ed|start|origin)"
_NO_ARM = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "-", ".")


class Roster:
    """The rows of a roster. `fill` reads its dates, once the cohort's date order is known."""

    def __init__(
        self,
        source: File | pd.DataFrame,
        arm: str | None,
        subject: str | None = None,
        arm_key: str = "data.arm",
        usual_arm: str | None = None,  # the column of arms, if there is one of this name
    ) -> None:
        if isinstance(source, File):
            self.file, table = source, table_of_people(source, subject)
        else:
            self.file = File("The roster", PurePosixPath(), 0, io.BytesIO)  # for its name
            table = frame_table(source, self.file.name)
        self._arm_key = arm_key
        roles = {"id": id_column(table, subject)}
        arms = named(table.header, usual_arm) if usual_arm else []
        if arms := [require(table, arm, arm_key)] if arm else arms or matching(table.header, _ARM):
            roles["arm"] = only(table, arms, f"Name the right one with {arm_key}")
        others = [i for i, name in enumerate(table.header) if name and i != roles["id"]]
        ids, *read = table.read([roles["id"], *others])
        if not len(ids):
            raise InputError(f"{table.where}: no row follows the header. List the people below it.")
        ids.refuse(ids.among([""]), "is no id. Fill it in or remove the row")
        self.ids: list[str] = ids.labels().tolist()
        roles |= _date_columns(table, repeats=len(set(self.ids)) < len(self.ids))
        columns = {roles["id"]: ids} | dict(zip(others, read, strict=True))
        self._columns = {role: columns[index] for role, index in roles.items()}
        self._others = [column for i, column in columns.items() if i not in roles.values()]
        self._arms = arm_labels(self._columns["arm"]).tolist() if arms else [""] * len(ids)
        self._notes = table.encoding_notes(self.ids + self._arms)
        self._dated = "start" in roles
        self._other_dates = [table.header[i] for i in matching(table.header, [_OTHER_DATE])]
        self.participants = Participants({})

    def fill(self, stated: str | None, usual: str | None) -> None:
        """Fill `participants`, given the date order that the user stated and the cohort's own."""
        rows = defaultdict(list)
        for row, period in enumerate(map(Period, self._arms, *self._dates(stated, usual))):
            if period.end is not None and (period.start is None or period.end < period.start):
                self._refuse(row, "has an end without a start, or before it. Correct the dates")
            rows[self.ids[row]].append((period, row))
        periods = {subject: self._in_order(listed) for subject, listed in rows.items()}
        self.participants = Participants(periods, characteristics(self.ids, self._others))

    def date_from(self, dates: Mapping[str, np.datetime64]) -> None:
        """Take randomisation dates from elsewhere, if the roster has no column for them."""
        if dates and not self._dated:
            for subject, periods in self.participants.periods.items():
                periods[0] = periods[0]._replace(start=dates.get(subject))
            self._dated = True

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
        if "arm" in self._columns:
            notes += arm_notes({subject: period.arm for subject, period in first.items()})
        if self.participants.has_periods:
            single = [subject for subject in first if len(self.participants.periods[subject]) == 1]
            notes += listing("Only one period, so in no contrast within people", single)
        if self._dated:
            undated = [subject for subject, period in first.items() if period.start is None]
            notes += listing("No randomisation date, so days count from the first reading", undated)
        elif self._other_dates:
            notes.append(
                f"Days count from the first reading. If the roster's {self._other_dates[0]!r} "
                "is day 0, rename it randomisation_date."
            )
        return notes

    def _column_notes(self) -> list[str]:
        if not self._others:
            return []
        used = ", ".join(f"{column.name!r} as the {role}" for role, column in self._columns.items())
        rest = ", ".join(repr(column.name) for column in self._others)
        note = f"The roster gives {used}. Not used, unless named under analysis: {rest}."
        if "arm" not in self._columns:
            note += f" None was taken for the arm; if one is, set {self._arm_key}."
        return [note]

    def _dates(self, stated: str | None, usual: str | None) -> list[list[np.datetime64 | None]]:
        """The starts and the ends. One column's dates may settle the order of the other's."""
        columns = [self._columns[role] for role in ("start", "end") if role in self._columns]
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

    def _in_order(self, rows: list[tuple[Period, int]]) -> list[Period]:
        """One person's distinct periods, which must not overlap."""
        distinct = dict(reversed(rows))
        if len(distinct) == 1:
            return list(distinct)
        if "end" not in self._columns or any(period.start is None for period in distinct):
            self._refuse(
                max(distinct.values()),
                "is listed again with another arm or date. Keep one row a person, or for a "
                "crossover give each row a start and an end",
            )
        periods = sorted(distinct, key=lambda period: str(period.start))
        for earlier, later in pairwise(periods):
            if earlier.end is None or str(later.start) <= str(earlier.end):
                self._refuse(
                    distinct[later],
                    f"has periods that overlap: one starts on {later.start}, and the one before "
                    f"it ends on {earlier.end or 'no date'}. Both dates count; correct them",
                )
        return periods

    def _refuse(self, row: int, cause: str) -> None:
        self._columns["id"].refuse(np.arange(len(self.ids)) == row, cause)


def characteristics(ids: Sequence[str], columns: Sequence[Column]) -> dict[str, dict[str, str]]:
    """Each person's cell of those columns that have one value for each. Blanks do not count."""
    found = {}
    for column in columns:
        pairs = {
            (subject, cell) for subject, cell in zip(ids, column.labels(), strict=True) if cell
        }
        if len(cells := dict(sorted(pairs))) == len(pairs):
            found[column.name] = cells
    return found


def _date_columns(table: Table, repeats: bool) -> dict[str, int]:
    """A randomisation date is day 0. So is `start`, and with `end` it bounds a period."""
    randomised, start, end = (
        matching(table.header, names) for names in (_RANDOMISED, _START, _END)
    )
    if not (repeats and start and end):
        if randomised:
            return {"start": only(table, randomised, "Keep one randomisation date")}
        # A `start_date` beside one row a person may be the sensor's, or the diagnosis.
        start, end = matching(table.header, ["start"]), matching(table.header, ["end"])
    found = {"start": start, "end": end} if start else {}
    return {role: only(table, columns, "Keep one") for role, columns in found.items() if columns}


def table_of_people(file: File, subject: str | None = None) -> Table:
    """`subject` is the user's name for the id column, which this table need not use."""
    grids = open_grids(file)

    def has_ids(table: Table) -> bool:
        return bool(_id_columns(table, subject))

    # A title of one cell, such as "Patient", comes second to a wider header.
    table = find_table(file, grids, lambda table: len(table.header) > 1 and has_ids(table))
    table = table or find_table(file, grids, has_ids)
    if table is None:
        raise InputError(
            f"{file.name}, line 1: no header with an id column here or in the first "
            f"{limits.HEADER_ROWS} lines. Rename that column subject."
        )
    return table


def id_column(table: Table, subject: str | None = None) -> int:
    if not (found := _id_columns(table, subject)):
        raise InputError(f"{table.where}: no column holds the ids. Rename that column subject.")
    return only(table, found, "Keep one id column")


def _id_columns(table: Table, subject: str | None) -> list[int]:
    return (named(table.header, subject) if subject else []) or matching(table.header, ID)


def arm_labels(column: Column) -> np.ndarray:
    return np.where(column.among(_NO_ARM), "", column.labels())


def read_days(
    columns: Sequence[Column], date_order: str | None
) -> tuple[list[np.datetime64 | None], bool]:
    """The date or None of each cell in turn, and whether they left their order to `date_order`."""
    calendar, filled = Calendar(), [~column.missing() for column in columns]
    stamps = [calendar.read(column[rows])[0] for column, rows in zip(columns, filled, strict=True)]
    order = calendar.settle(date_order)
    days = iter(calendar.resolve(np.concatenate(stamps), order).astype("datetime64[D]"))
    cells = [next(days) if present else None for present in np.concatenate(filled)]
    return cells, calendar.is_open()
