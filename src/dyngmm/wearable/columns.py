"""Which table of a file holds the readings, and which of its columns hold what."""

import re
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from dyngmm.data.rosters import arms
from dyngmm.data.rosters.ids import LOOSE_ID, OF_READINGS
from dyngmm.errors import InputError
from dyngmm.settings.data import WearableData
from dyngmm.settings.spelling import row_filter
from dyngmm.tables.cells import Column, Grid, Rows
from dyngmm.tables.dates import columns as times
from dyngmm.tables.dates.split import DAY_NUMBER, date_with_time
from dyngmm.tables.discovery import File
from dyngmm.tables.headers import Table, find_table, listed, matching, named, only, require
from dyngmm.tables.sample import Sample, narrowed

_TIME = times.time_names("activity|start")
_DATE = ("date|datum|fecha|day", times.DATE)
_HOUR = "hour|hourofday|stunde|heure|hora"
_DAY = "(study|trial)?day(number|no)?"
_PART = r"^0[.,]\d{3,}$"  # of a day, as a spreadsheet holds a time
_TIME_OF_DAY = re.compile(f"{times.CLOCK_ALONE.pattern}|{_PART}")
_SMALL_NUMBER = re.compile(r"-?\d{1,4}([.,]\d+)?")  # larger ones may be a spreadsheet's dates
_MINUTE = "minute|minuteofhour"


@dataclass(frozen=True)
class Columns:
    """A table, with the index of each column that is read."""

    table: Table
    features: dict[str, int]  # those that it has
    time: int
    date: int | None  # if the time is one of the day; the same as the time for day numbers alone
    minute: int | None  # if the time is a whole hour
    subject: int | None
    arm: int | None
    filters: dict[int, list[str]]  # the cells to keep

    def cells(self, rows: Rows, index: int) -> Column:
        """Private, since a stray row may hold a name or a birth date."""
        return self.table.column(rows, index, private=True)

    def times(self, rows: Rows) -> Column:
        time = self.cells(rows, self.time)
        if self.date is None:
            return time
        if self.date == self.time:
            return date_with_time(time, replace(time, cells=pa.repeat("00:00", len(time))))
        if (is_hour := time.contains(r"^\d\d?(\.0)?$")).any() and not time.contains(_PART).any():
            minute = "00"
            if self.minute is not None:
                minute = pc.utf8_lpad(self.cells(rows, self.minute).cells, 2, "0")
            hour = pc.utf8_lpad(pc.replace_substring(time.cells, ".0", ""), 2, "0")
            clock = pc.binary_join_element_wise(hour, minute, ":")
            time = replace(time, cells=pc.if_else(pa.array(is_hour), clock, time.cells))
        return date_with_time(self.cells(rows, self.date), time)

    def taken(self) -> str:
        """What was taken for what."""
        roles = {role: getattr(self, role) for role in ("date", "time", "minute", "subject", "arm")}
        header = self.table.header
        found = [f"{role} {header[index]!r}" for role, index in roles.items() if index is not None]
        return ", ".join([*found, *(f"feature {header[i]!r}" for i in self.features.values())])

    def possible_arms(self) -> list[str]:
        return [self.table.header[index] for index in matching(self.table.header, arms.NAMES)]


def find_columns(file: File, grids: list[Grid], settings: WearableData) -> Columns | None:
    """None if the file has no table with any of the features."""

    def features_in(table: Table) -> dict[str, list[int]]:
        return {name: found for name in settings.features if (found := named(table.header, name))}

    table = find_table(file, grids, lambda t: len(t.header) > 1 and bool(features_in(t)))
    if table is None:
        return None
    features = {name: require(table, name, "data.features") for name in features_in(table)}
    sample = Sample(table)
    sample.names = ["" if i in features.values() else n for i, n in enumerate(table.header)]
    sample.keep_filled(next(iter(features.values())))
    time, date = _time_and_date(sample, settings)
    if time in features.values():
        raise InputError(f"Column {table.header[time]!r} is both the time and a feature.")
    minutes = matching(sample.names, [_MINUTE]) if _holds_hours(sample, time) else []
    rows = row_filter(settings.rows)
    return Columns(
        table,
        features,
        time,
        date,
        minutes[0] if minutes and date is not None else None,
        _subject(sample, settings, time),
        next(iter(named(table.header, settings.arm or "")), None) if settings.arm else None,
        {require(table, name, "data.rows"): cells for name, cells in rows.items()},
    )


def _time_and_date(sample: Sample, settings: WearableData) -> tuple[int, int | None]:
    table = sample.table
    if settings.time and settings.date:
        return require(table, settings.time, "data.time"), require(
            table, settings.date, "data.date"
        )
    dates = matching(sample.names, _DATE)
    if settings.date:
        dates = [require(table, settings.date, "data.date")]
    if settings.time:
        found = [require(table, settings.time, "data.time")]
    else:
        found = _time_columns(sample, dates)
    if not found:
        raise InputError(
            f"{table.where}: no column is known as the time. Set data.time to one of: "
            f"{listed(table.header)}."
        )
    time = only(table, found, "Name the right one with data.time")
    counts_days, cells = _counts_days(sample, time), sample.cells(time)
    if counts_days or sample.mostly(time, _is_date):
        if len(set(cells)) < len(cells) and (hours := _hours(sample)):
            return hours[0], time
        return time, time if counts_days else None
    if _is_time_of_day(sample, time):
        dates = dates if settings.date else times.date_columns(sample, dates)
    elif sample.mostly(time, _SMALL_NUMBER.fullmatch):
        dates = []
    else:
        return time, None
    if not dates:
        raise InputError(
            f"{table.where}: column {table.header[time]!r} has no dates. If it holds the time of "
            "day, name the column of dates with data.date. For other numbers, use data=table."
        )
    return time, only(table, dates, "Name the right one with data.date")


def _time_columns(sample: Sample, dates: list[int]) -> list[int]:
    """Time stamps; or else dates; or else hours, which day numbers may stand beside."""
    found = times.time_columns(sample, _TIME, [], False, dates)["time"]
    found = [index for index in found if sample.names[index]]
    days = sample.holding(times.is_date_alone)
    if days and found and sample.mostly(found[0], times.CLOCK_ALONE.fullmatch):
        found = _hours(sample)  # a bedtime beside a daily total is not its time
    if not len(sample.table.preview):  # a header alone
        found = matching(sample.names, _TIME)[:1] or [0]
    days = narrowed(days, dates.__contains__)
    return found or days or _hours(sample) or sample.best([_DAY], partial(_counts_days, sample))


def _hours(sample: Sample) -> list[int]:
    """The columns that are named as the time of day, and hold it."""
    clocks = sample.best(_TIME[:4], lambda i: sample.mostly(i, times.CLOCK_ALONE.fullmatch))
    clocks = [i for i in clocks if not re.search("(?i)bed|wake|sleep", sample.names[i])]
    return clocks or sample.best([_HOUR, "time"], lambda index: _is_time_of_day(sample, index))


def _is_date(text: str) -> bool:
    """Without a time of day. It may be a spreadsheet's number, or digits alone."""
    return times.is_date_alone(text) or bool(re.fullmatch(r"[2-6]\d{4}|(19|20)\d{6}", text))


def _counts_days(sample: Sample, index: int) -> bool:
    is_named = bool(matching([sample.names[index]], [_DAY]))
    return is_named and sample.mostly(index, re.compile(DAY_NUMBER).match)


def _is_time_of_day(sample: Sample, index: int) -> bool:
    return sample.mostly(index, _TIME_OF_DAY.fullmatch) or _holds_hours(sample, index)


def _holds_hours(sample: Sample, index: int) -> bool:
    cells = sample.cells(index)
    fitting = sum(bool(re.fullmatch(r"([01]?\d|2[0-4])(\.0)?", cell)) for cell in cells)
    return fitting > 0.9 * len(cells)


def _subject(sample: Sample, settings: WearableData, time: int) -> int | None:
    table = sample.table
    if settings.subject:  # it may be the roster's column alone
        found = named(table.header, settings.subject)
    else:
        found = [] if settings.ids_from else matching(sample.names, OF_READINGS)
        found = [index for index in found if not _numbers_rows(sample, index, time)]
    return only(table, found, "Name the right one with data.subject") if found else None


def _numbers_rows(sample: Sample, index: int, time: int) -> bool:
    """An `id` that changes with every row, as the time does."""
    columns = [sample.cells(index), sample.cells(time)]
    changes = all(2 < len(set(cells)) == len(cells) for cells in columns)
    return changes and bool(matching([sample.names[index]], [LOOSE_ID]))
