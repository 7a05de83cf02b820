"""Columns of time stamps, whose day and month order may be known only once all is read."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dyngmm.errors import InputError
from dyngmm.tables.cells import Column
from dyngmm.tables.dates import spellings
from dyngmm.tables.dates.spellings import NO_DAY, ORDERS
from dyngmm.tables.numbers import interpretations, plain_numbers

SECOND = 10**6  # stamps count microseconds
_HOUR = 3600 * SECOND
_DAY = 24 * _HOUR
_SLOT = 8 * _DAY  # a date's share of the stamps, with room for a shift to another zone
_NIGHT = 3 * _HOUR  # readings this near to both sides of a midnight run on past it
_SERIAL_OF_1970 = 25569
_NOT_A_TIME = "is not a date and time that can be read. Correct it or remove the row"
_COLONS_IN_DATE = re.compile(r"(\d{4}:\d\d?:\d\d?|\d\d?:\d\d?:\d{4})[:T ]")
WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

Days = tuple[int, ...]  # one date under each of ORDERS


class Calendar:
    """The dates of one file. `read` gives stamps that stand for them until `resolve` is called."""

    def __init__(self) -> None:
        self._slots: dict[Days, int] = {}
        self._table = np.zeros((0, len(ORDERS)), np.int64)  # the slots' keys, once asked for
        self._places: list[str] = []  # where each date first stands
        self._early: set[int] = set()  # the dates with a time in their first hours
        self._late: set[int] = set()  # and in their last
        self.has_clock = False

    def read(self, column: Column) -> tuple[np.ndarray, np.ndarray]:
        """Stamps on the clock as written, and its minutes ahead of UTC (NaN if not written)."""
        if not len(column):
            return np.zeros(0, np.int64), np.zeros(0)
        dates, index, clock, offset = _from_numbers(column) or _from_text(column)
        first_row = np.zeros(len(dates), int)
        changes = np.flatnonzero(np.diff(index, prepend=-1))[::-1]
        first_row[index[changes]] = changes
        for date, row in zip(dates, first_row.tolist(), strict=True):
            if date not in self._slots:
                self._slots[date] = len(self._places)
                self._places.append(column.where(row))
        slots = np.array([self._slots[date] for date in dates])[index]
        self._early.update(pd.unique(slots[clock < _NIGHT]).tolist())
        self._late.update(pd.unique(slots[clock >= _DAY - _NIGHT]).tolist())
        self.has_clock |= bool(clock.any())
        return slots * _SLOT + clock, offset

    def evident_order(self) -> str | None:
        """The order that the dates show: by readings that run on past midnight, or by fitting."""
        self._refuse_half_converted()
        runs = {order: self._midnights_crossed(order) for order in ORDERS}
        best, second = sorted(ORDERS, key=runs.__getitem__, reverse=True)[:2]
        if runs[best] <= 4 * runs[second]:
            if len(self._fitting()) > 1:
                return None
            best = min(ORDERS, key=lambda order: (self._days(order) == NO_DAY).sum())
        self.check(best)
        return best

    def is_open(self) -> bool:
        """Whether the order matters and the dates do not show it."""
        return self.evident_order() is None and bool(self._ambiguous().any())

    def settle(self, fallback: str | None = None) -> str:
        """The dates' own order or, where that is open, `fallback`."""
        fitting = self._fitting()
        if not self.is_open():
            return self.evident_order() or fitting[0]
        if fallback in fitting:
            return fallback
        raise InputError(
            f"{self._places[self._ambiguous().argmax()]}: the dates can be read "
            f"{' or '.join(WORDS[order] for order in fitting)}. "
            f"Set data.date_order to {' or '.join(fitting)}."
        )

    def any_order(self) -> str:
        """An order that fits, which is enough to compare times within a day."""
        return (self._fitting() or ORDERS)[0]

    def check(self, order: str) -> None:
        if (impossible := self._days(order) == NO_DAY).any():
            raise InputError(
                f"{self._places[impossible.argmax()]}: there is no such date when read "
                f"{WORDS[order]} ({order}). Correct it, or check data.date_order."
            )

    def refuse_gaps(self, order: str, years: int) -> None:
        days = self._days(order)
        if np.diff(np.sort(days)).max(initial=0) > 365 * years:
            stray = np.abs(days - np.sort(days)[len(days) // 2]).argmax()
            raise InputError(
                f"{self._places[stray]}: the date lies more than the limit of {years} years "
                "from the others. Correct the year."
            )

    def resolve(self, stamps: np.ndarray, order: str) -> np.ndarray:
        shift = self._days(order) * _DAY - np.arange(len(self._slots)) * _SLOT
        return (stamps + shift[(stamps + _SLOT // 2) // _SLOT]).view("datetime64[us]")

    def _days(self, order: str) -> np.ndarray:
        if len(self._table) != len(self._slots):
            self._table = np.array(list(self._slots), np.int64)
        return self._table[:, ORDERS.index(order)]

    def _fitting(self) -> list[str]:
        return [order for order in ORDERS if NO_DAY not in self._days(order)]

    def _ambiguous(self) -> np.ndarray:
        return np.ptp([self._days(order) for order in self._fitting()], axis=0) > 0

    def _midnights_crossed(self, order: str) -> int:
        days = self._days(order)
        return len(set(days[list(self._late)] + 1) & set(days[list(self._early)]))

    def _refuse_half_converted(self) -> None:
        """A spreadsheet set to another order converts, wrongly, just the days up to the 12th."""
        loose = [date for date in self._slots if len(set(date)) > 1]
        if not loose or not all(NO_DAY in date[:2] for date in loose):
            return
        fixed = pd.to_datetime([date[0] for date in self._slots if len(set(date)) == 1], unit="D")
        if (fixed.day <= 12).all() and fixed.month.nunique() > 1:
            raise InputError(
                f"{self._places[self._slots[loose[0]]]}: a spreadsheet seems to have swapped day "
                "and month in the other dates and left this one as text. Use the original export."
            )


def is_date(text: str) -> bool:
    if _COLONS_IN_DATE.match(text):
        text = text.replace(":", "-", 2)
    return spellings.date_and_hour(text.partition(":")[0]) is not None


def _probes(column: Column) -> list[str]:
    """Three cells that stand for the column, so that an odd one decides nothing."""
    return [column.cells[row].as_py() for row in (0, len(column) // 2, -1)]


def _from_numbers(column: Column) -> tuple[list[Days], np.ndarray, np.ndarray, np.ndarray] | None:
    """Spreadsheet serial numbers, or seconds (or thousandths, and so on) since 1970 in UTC."""
    if sum(bool(interpretations(cell)) and not is_date(cell) for cell in _probes(column)) < 2:
        return None
    values = plain_numbers(column)
    if values is None:
        values = column.map(lambda text: interpretations(text).get(",", np.nan), float)
    if (rounded := column.contains(r"^\d([.,]\d{1,5})?[eE]")).all():
        column.refuse(rounded, "was rounded by a spreadsheet. Use the original export")
    serial = (values > 2e4) & (values < 1e5)
    micro = np.where(serial, np.rint((values - _SERIAL_OF_1970) * 86400) * SECOND, np.nan)
    for per_second in (1, 1e3, 1e6, 1e9):
        fits = (values > 3e8 * per_second) & (values < 3e10 * per_second)
        micro[fits] = np.rint(values[fits] * (SECOND / per_second))
    column.refuse(np.isnan(micro), _NOT_A_TIME)
    days, clock = np.divmod(micro.astype(np.int64), _DAY)
    index, distinct = pd.factorize(days)
    return [(day,) * 3 for day in distinct.tolist()], index, clock, np.where(serial, np.nan, 0)


def _from_text(column: Column) -> tuple[list[Days], np.ndarray, np.ndarray, np.ndarray]:
    cells, probes = column.cells, _probes(column)
    for pattern, usual in spellings.REARRANGED.items():
        if any(re.match(pattern, cell) for cell in probes):
            cells = pc.replace_substring_regex(cells, pattern, usual)
    halves = pc.split_pattern(cells, ":", max_splits=1)
    starts, flat = halves.offsets.to_numpy(), halves.flatten()
    has_rest = np.diff(starts) == 2
    tails = flat.take(pa.array(starts[:-1] + 1, mask=~has_rest)).fill_null("00")
    heads, head = _parsed(column, flat.take(starts[:-1]), spellings.date_and_hour)
    rests, rest = _parsed(column, tails, spellings.rest_of_clock)

    hour = np.array([part.hour for part in heads])[head]
    half = np.array([part.half for part in rests])[rest]
    column.refuse((has_rest & (hour < 0)) | (hour > np.where(half < 0, 24, 12)), _NOT_A_TIME)
    hour = np.where(half < 0, np.maximum(hour, 0), hour % 12 + half)
    clock = hour * _HOUR + np.array([part.seconds * SECOND for part in heads])[head]
    clock += np.array([round(part.seconds * SECOND) for part in rests])[rest]
    column.refuse(clock > _DAY, _NOT_A_TIME)
    offset = np.array([part.offset for part in rests])[rest]
    return [part.days for part in heads], head, clock, offset


def _parsed(
    column: Column, halves: pa.Array, parse: Callable[[str], Any]
) -> tuple[list[Any], np.ndarray]:
    encoded = halves.dictionary_encode()
    parts, index = list(map(parse, encoded.dictionary.to_pylist())), encoded.indices.to_numpy()
    if None in parts:
        column.refuse(np.array([part is None for part in parts])[index], _NOT_A_TIME)
    return parts, index
