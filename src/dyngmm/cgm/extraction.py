"""From a batch of rows to sensor readings, and a reason for every row that is none."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from dyngmm.cgm import glucose
from dyngmm.cgm.layout import NO_SENSOR
from dyngmm.cgm.sections import Section
from dyngmm.errors import InputError
from dyngmm.tables.cells import Column, Rows, label
from dyngmm.tables.dates import SECOND, Calendar
from dyngmm.tables.spellings import written_offset
from dyngmm.tables.split_dates import date_with_time

NO_ID = ""  # the person of a file without a subject column
_UNITS = ("", glucose.MG, glucose.MMOL)


class Piece(NamedTuple):
    """Some of one person's readings."""

    subject: str
    unit: str  # as the file states it, or ""
    stamps: np.ndarray
    values: np.ndarray
    clock: np.ndarray  # a number per reading, or one for all


class Batch:
    """Rows sorted into sensor readings, missing readings and the rest."""

    def __init__(self, section: Section, rows: Rows) -> None:
        self._section, self._rows = section, rows[rows.filled()]
        self._time = self._joined_time()
        self._cells = section.column(self._rows, "glucose")
        self._values = np.full(len(self._rows), np.nan)
        self._record = self._sensor = np.zeros(len(self._rows), bool)
        if self._time is not None and self._cells is not None:
            self._sift(self._time, self._cells)
        self._kept = ~np.isnan(self._values)
        self._ids, self._person = self._people()

    def dropped(self) -> Iterator[tuple[str, str, int]]:
        """A subject, a reason and a number of rows."""
        reasons = {"not_sensor": ~self._sensor, "missing": self._sensor & ~self._kept}
        for reason, mask in reasons.items():
            for person, count in zip(
                *np.unique(self._person[mask], return_counts=True), strict=True
            ):
                yield self._ids[person], reason, int(count)

    def pieces(self, calendar: Calendar) -> Iterator[Piece]:
        if self._time is None or self._cells is None:
            return
        rows, values = self._rows[self._kept], self._values[self._kept]
        stamps, clock = self._stamps(rows, self._time[self._kept], calendar)
        keys = self._person[self._kept] * len(_UNITS) + self._units(rows, self._cells.name)
        for key, own in pd.Series(keys).groupby(keys).indices.items():
            person, unit = divmod(key, len(_UNITS))
            clocks = clock[own] if np.ptp(clock[own]) else clock[own[:1]]
            yield Piece(self._ids[person], _UNITS[unit], stamps[own], values[own], clocks)

    def clock_changes(self, calendar: Calendar) -> np.ndarray:
        """The stamps before and after each recorded change, `[n, 2]`."""
        new = self._section.column(self._rows, "new_time")
        if new is None or self._time is None:
            return np.zeros((0, 2), np.int64)
        changed = ~new.missing() & self._time.contains(r"\d:\d")
        before = after = calendar.read(self._time[changed])[0]
        with suppress(InputError):  # a new time that cannot be read still marks the change
            after = calendar.read(new[changed])[0]
        return np.column_stack([before, after])

    def _joined_time(self) -> Column | None:
        time, date, adjusted = (
            self._section.column(self._rows, role) for role in ("time", "date", "adjusted_time")
        )
        if time is not None and date is not None and date.name != time.name:
            time = date_with_time(date, time)
        if time is not None and adjusted is not None:
            time = replace(time, cells=pc.if_else(adjusted.missing(), time.cells, adjusted.cells))
        return time

    def _sift(self, time: Column, cells: Column) -> None:
        section, layout = self._section, self._section.layout
        undated = ~time.contains(r"\d")
        self._record = ~undated  # not a row of words alone, such as units or a section's title
        self._record[undated] = cells[undated].map(glucose.is_value, bool)
        self._sensor = self._record.copy()
        if (kind := section.column(self._rows, "kind")) is not None:
            self._sensor &= kind.means(layout.sensor_kind)
        if (remark := section.column(self._rows, "remark")) is not None:
            self._sensor &= ~remark.means(NO_SENSOR)
        if layout.blank_is_other_kind:
            self._sensor &= ~cells.missing()

        rows, cells = self._rows[self._sensor], cells[self._sensor]
        section.refuse_shifted(rows, cells)
        values = glucose.read_glucose(cells)
        if (flag := section.column(rows, "flag")) is not None:
            values = np.where(flag.means(layout.low_flag), glucose.LOW, values)
            values = np.where(flag.means(layout.high_flag), glucose.HIGH, values)
        self._values[self._sensor] = values
        self._values[np.flatnonzero(undated)[time[undated].missing()]] = np.nan

    def _people(self) -> tuple[list[str], np.ndarray]:
        """The ids, and each row's index into them. A row that is no record names nobody."""
        column = self._section.column(self._rows, "subject")
        if column is None:
            return [NO_ID], np.zeros(len(self._rows), int)
        ids, person = column.distinct()
        if "" in ids:
            empty = person == ids.index("")
            column.refuse(self._kept & empty, "is empty. Fill in the id or remove the row")
        return [*map(label, ids), NO_ID], np.where(self._record, person, len(ids))

    def _units(self, rows: Rows, header: str) -> np.ndarray | int:
        stated = self._section.layout.fixed_unit or glucose.unit_in(header)
        if stated or (column := self._section.column(rows, "unit")) is None:
            return _UNITS.index(stated)
        return column.map(lambda text: _UNITS.index(glucose.unit_in(text)), int)

    def _stamps(
        self, rows: Rows, time: Column, calendar: Calendar
    ) -> tuple[np.ndarray, np.ndarray]:
        """Stamps on the device's clock, and a number for each device and offset from UTC."""
        stamps, offset = calendar.read(time)
        if (local := self._local_offsets(rows)) is not None:
            stamps = stamps + np.nan_to_num(local - offset).astype(np.int64) * 60 * SECOND
            offset = np.where(np.isnan(local), offset, local)
        clock = np.where(np.isnan(offset), 0, offset).astype(np.int64)
        if (column := self._section.column(rows, "device")) is not None:
            clock += column.map(lambda name: zlib.crc32(name.encode()), np.int64) * 2**12
        return stamps, clock

    def _local_offsets(self, rows: Rows) -> np.ndarray | None:
        """Minutes ahead of UTC. A row that states none is on its neighbour's clock."""
        columns = [self._section.column(rows, role) for role in ("utc_offset", "local_time")]
        if all(column is None for column in columns):
            return None
        offsets = np.full(len(rows), np.nan)
        for column in columns:
            if column is not None and (unknown := np.isnan(offsets)).any():
                offsets[unknown] = column[unknown].map(written_offset, float)
        return pd.Series(offsets).ffill().bfill().to_numpy()
