"""A table of people, with their arms and randomisation dates if it has them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dyngmm.data.notes import arm_notes, listing
from dyngmm.errors import InputError
from dyngmm.tables import limits
from dyngmm.tables.cells import Column
from dyngmm.tables.dates import Calendar
from dyngmm.tables.discovery import File
from dyngmm.tables.headers import Table, find_table, matching, named, only, open_grids, require

_SOMEONE = "(subject|subj|usubj|participant|patient|person|pt|user)"
PERSON = (
    f"{_SOMEONE}(id|no|number|code)?|pid",
    f"id{_SOMEONE}|{_SOMEONE}(nr|num|key|identifier)|patid|sid|(proband|individual)(id)?",
)
LOOSE_ID = "id|recordid|studyid"  # a person, unless it numbers the rows
ID = (*PERSON, LOOSE_ID)
_ARM = (
    "(study|trial|treatment|trt)?arm|(trt|treatment|study|randomi[sz]ed)group|allocation",
    "treatment|trt",
    "group",
)
_RANDOM = "rand(om(i[sz](ation|ed))?)?"
_RANDOMISED = (
    f"{_RANDOM}(dt|dttm|date|datetime|time|on|at)|date(of)?{_RANDOM}",
    "randomi[sz]ation",
)
_OTHER_DATE = "(?!.*birth)(.*date|date.*|randomi[sz]ed|start|origin)"
_NO_ARM = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "-", ".")


@dataclass(frozen=True)
class Entry:
    arm: str = ""
    randomised: np.datetime64 | None = None


class Roster:
    def __init__(self, file: File, arm: str | None, subject: str | None = None) -> None:
        self.file = file
        table = table_of_people(file, subject)
        arms = [require(table, arm, "data.arm")] if arm else matching(table.header, _ARM)
        dates = matching(table.header, _RANDOMISED)
        indices = {"id": id_column(table, subject)}
        if arms:
            indices["arm"] = only(table, arms, "Name the right one with data.arm")
        if dates:
            indices["date"] = only(table, dates, "Keep one randomisation date")
        self._columns = dict(zip(indices, table.read(list(indices.values())), strict=True))
        ids = self._columns["id"]
        if not len(ids):
            raise InputError(f"{table.where}: no row follows the header. List the people below it.")
        ids.refuse(ids.among([""]), "is no id. Fill it in or remove the row")
        self.ids: list[str] = ids.labels().tolist()
        self._arms = arm_labels(self._columns["arm"]).tolist() if arms else [""] * len(ids)
        self._notes = table.encoding_notes(self.ids + self._arms)
        self._dated = bool(dates)
        self._other_dates = [table.header[i] for i in matching(table.header, [_OTHER_DATE])]
        self.entries: dict[str, Entry] = {}

    def fill(self, stated: str | None, usual: str | None) -> None:
        """Fill `entries`, given the date order that the user stated and the cohort's own."""
        dates: list[np.datetime64 | None] = [None] * len(self.ids)
        if "date" in self._columns:
            dates, was_open = read_days(self._columns["date"], stated or usual)
            if was_open and not stated:
                self._notes.append(
                    f"The roster's dates fit several orders and were read as {usual}, like the "
                    "readings. If that is wrong, set data.date_order."
                )
        for row, entry in enumerate(map(Entry, self._arms, dates)):
            if self.entries.setdefault(self.ids[row], entry) != entry:
                cause = "is listed again with another arm or date. Keep one row a person"
                self._columns["id"].refuse(np.arange(len(self.ids)) == row, cause)

    def date_from(self, dates: Mapping[str, np.datetime64]) -> None:
        """Take randomisation dates from elsewhere, if the roster has no column for them."""
        if dates and not self._dated:
            for subject, entry in self.entries.items():
                self.entries[subject] = replace(entry, randomised=dates.get(subject))
            self._dated = True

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
        """Notes on who lacks an arm or a date, where the roster has a column for it."""
        entries = {
            subject: self.entries[subject] for subject in subjects if subject in self.entries
        }
        notes = []
        if "arm" in self._columns:
            notes += arm_notes({subject: entry.arm for subject, entry in entries.items()})
        if self._dated:
            undated = [subject for subject, entry in entries.items() if entry.randomised is None]
            notes += listing("No randomisation date, so days count from the first reading", undated)
        elif self._other_dates:
            notes.append(
                f"Days count from the first reading. If the roster's {self._other_dates[0]!r} "
                "is day 0, rename it randomisation_date."
            )
        return notes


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
    return only(table, _id_columns(table, subject), "Keep one id column")


def _id_columns(table: Table, subject: str | None) -> list[int]:
    return (named(table.header, subject) if subject else []) or matching(table.header, ID)


def arm_labels(column: Column) -> np.ndarray:
    return np.where(column.among(_NO_ARM), "", column.labels())


def read_days(column: Column, date_order: str | None) -> tuple[list[np.datetime64 | None], bool]:
    """Each cell's date or None, and whether the dates left their order to `date_order`."""
    calendar, filled = Calendar(), ~column.missing()
    stamps = calendar.read(column[filled])[0]
    days = iter(calendar.resolve(stamps, calendar.settle(date_order)).astype("datetime64[D]"))
    return [next(days) if present else None for present in filled], calendar.is_open()
