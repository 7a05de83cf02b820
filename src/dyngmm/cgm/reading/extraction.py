"""From a batch of rows to sensor readings, and a reason for every row that is none."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.cgm.reading import clocks, glucose, vocabulary
from dyngmm.cgm.reading.sections import Section
from dyngmm.data.recordings.cohort import NO_ID
from dyngmm.errors import InputError
from dyngmm.tables.cells import CellError, Column, Rows, groups, label
from dyngmm.tables.dates.stamps import Calendar, is_date
from dyngmm.tables.dates.zones import Stamps
from dyngmm.tables.odd_cells import OddCells

_UNITS = ("", glucose.MG, glucose.MMOL)


class Piece(NamedTuple):
    """Some of one person's readings."""

    subject: str
    unit: str  # as the file states it, or ""
    stamps: Stamps
    values: np.ndarray
    device: np.ndarray  # a number per reading, or one for all


class SiftedRows:
    """Rows sorted into sensor readings, missing readings and the rest."""

    def __init__(
        self, section: Section, rows: Rows, last_id: str, calendar: Calendar, odd: OddCells
    ) -> None:
        """`last_id` is that of the row before, for a table that names each person once."""
        self._section, self._rows, self.last_id = section, rows[rows.filled()], last_id
        self._time, self._from_utc = clocks.time_cells(section, self._rows)
        self._cells = section.column(self._rows, "glucose")
        self._values = np.full(len(self._rows), np.nan)
        self._record = self._sensor = self._unknown = np.zeros(len(self._rows), bool)
        self._unreadable, self._out_of_range = np.zeros((2, len(self._rows)), bool)
        self._wanted, self._stamps = self._passes_filter(), Stamps(np.zeros(0, np.int64))
        if self._time is not None and self._cells is not None:
            self._sift(self._time, self._cells, odd)
            self._stamps = self._read_stamps(self._time, calendar, odd)
        self._kept = ~np.isnan(self._values)
        self._ids, self._person = self._people()

    def dropped(self) -> Iterator[tuple[str, str, int]]:
        """A subject, a reason and a number of rows."""
        reasons = {
            "filtered": ~self._wanted,
            "not_sensor": self._wanted & ~self._sensor,
            "missing": self._sensor & ~self._kept & ~self._unreadable & ~self._out_of_range,
            "unreadable": self._unreadable,
            "out_of_range": self._out_of_range,
        }
        for reason, mask in reasons.items():
            for person, count in zip(
                *np.unique(self._person[mask], return_counts=True), strict=True
            ):
                yield self._ids[person], reason, int(count)

    def unknown_kinds(self) -> Iterator[tuple[str, str, int]]:
        """A subject, a kind and the number of values left out because that kind is not known."""
        if self._unknown.any():
            kind = self._section.column(self._rows[self._unknown], "kind")
            kinds = kind.labels() if kind else ""
            rows = pd.DataFrame({"person": self._person[self._unknown], "kind": kinds})
            for (person, name), count in rows.value_counts().items():
                yield self._ids[person], name, int(count)

    def zones(self) -> set[tuple[str, str]]:
        """Each subject with each name of a time zone that their readings have."""
        if (column := self._section.column(self._rows, "zone")) is None:
            return set()
        names, codes = column[self._kept].distinct()
        pairs = np.unique(self._person[self._kept] * len(names) + codes).tolist()
        return {(self._ids[pair // len(names)], names[pair % len(names)]) for pair in pairs}

    def pieces(self) -> Iterator[Piece]:
        if self._time is None or self._cells is None:
            return
        kept = self._kept
        rows, values = self._rows[kept], self._values[kept]
        stamps = self._stamps
        device = self._devices(rows)
        keys = self._person[kept] * len(_UNITS) + self._units(rows, self._cells.name)
        for key, group in groups(keys):
            person, unit = divmod(key, len(_UNITS))
            devices = device[group] if np.ptp(device[group]) else device[group][:1]
            yield Piece(self._ids[person], _UNITS[unit], stamps.at(group), values[group], devices)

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

    def _passes_filter(self) -> np.ndarray:
        wanted = np.ones(len(self._rows), bool)
        for name, index in self._section.filters.items():
            column = self._section.table.column(self._rows, index)
            wanted &= column.is_one_of(self._section.options.rows[name])
        return wanted

    def _sift(self, time: Column, cells: Column, odd: OddCells) -> None:
        section, layout = self._section, self._section.layout
        undated = ~time.has_digit()
        self._record = ~undated  # not a row of words alone, such as units or a section's title
        self._record[undated] = cells[undated].map(glucose.is_value, bool)
        self._sensor = self._record & self._wanted & ~self._is_otherwise_measured()
        if layout.blank_is_other_kind:
            self._sensor &= ~cells.missing()
        for kind in self._unfiltered([section.column(self._rows, "kind")]):
            known = kind.means(layout.sensor_kind)
            self._unknown = self._sensor & ~known & ~undated
            if self._unknown.any():
                self._unknown &= ~kind.means(vocabulary.OTHER_KIND) & cells.has_digit()
            self._sensor &= known

        rows, cells = self._rows[self._sensor], cells[self._sensor]
        section.refuse_shifted(rows, cells)
        values = glucose.read_glucose(cells)
        flag = section.column(rows, "flag")
        for limit, codes, word in (
            (glucose.LOW, layout.low_codes, layout.low_flag),
            (glucose.HIGH, layout.high_codes, layout.high_flag),
        ):
            values = np.where(np.isin(values, codes), limit, values) if codes else values
            values = values if flag is None else np.where(flag.means(word), limit, values)
        self._values[self._sensor] = values
        self._values[np.flatnonzero(undated)[time[undated].missing()]] = np.nan
        if (wrong := np.isnan(values)).any() and (wrong := wrong & ~cells.missing()).any():
            beyond, where = (
                cells[wrong].means(vocabulary.OUT_OF_RANGE),
                np.flatnonzero(self._sensor),
            )
            self._out_of_range[where[wrong]], self._unreadable[where[wrong]] = beyond, ~beyond
            odd.add_values(cells[wrong], time[self._sensor][wrong], beyond)

    def _read_stamps(self, time: Column, calendar: Calendar, odd: OddCells) -> Stamps:
        """Of the rows with a value. Those whose time cannot be read lose theirs."""
        while True:
            kept = ~np.isnan(self._values)
            rows, from_utc = self._rows[kept], self._from_utc[kept]
            try:
                return clocks.read_stamps(self._section, rows, time[kept], from_utc, calendar)
            except CellError as error:
                wrong = kept & np.isin(self._rows.lines, error.lines)
                odd.add_times(error, time.place, int(wrong.sum()))
                self._values[wrong], self._unreadable[wrong] = np.nan, True

    def _is_otherwise_measured(self) -> np.ndarray:
        """Where a remark, a comment, the method or the unit rules a sensor out."""
        section, other = self._section, np.zeros(len(self._rows), bool)
        for remark in self._unfiltered(section.columns(self._rows, "remark")):
            other |= remark.means(section.layout.other_remark)
        for comment in self._unfiltered(section.columns(self._rows, "comment")):
            other |= comment.map(vocabulary.marks_other_reading, bool)
        methods = section.columns(self._rows, "method")
        if methods and len(self._unfiltered(methods)) == len(methods):
            stated = np.any([~method.missing() for method in methods], axis=0)
            other |= stated & ~np.any([m.means(vocabulary.SENSOR_METHOD) for m in methods], axis=0)
        if section.has_bare_values:
            for unit in self._unfiltered([section.column(self._rows, "unit")]):
                other |= unit.means(vocabulary.OTHER_UNIT)
        return other

    def _unfiltered(self, columns: Sequence[Column | None]) -> list[Column]:
        """Without those that `data.rows` names: there the user's word replaces our rules."""
        filtered = {self._section.table.header[i] for i in self._section.filters.values()}
        return [column for column in columns if column is not None and column.name not in filtered]

    def _people(self) -> tuple[list[str], np.ndarray]:
        """The ids, and each row's index into them. A row that is no record names nobody."""
        column = self._section.column(self._rows, "subject")
        if column is None:
            return [NO_ID], np.zeros(len(self._rows), int)
        ids, person = column.distinct()
        if self._section.names_people_once and len(person):
            ids, person = self._filled_down(ids, person)
        if "" in ids:
            empty = np.array([not name for name in ids])[person]
            column.refuse(self._kept & empty, "is empty. Fill in the id or remove the row")
        return [*map(label, ids), NO_ID], np.where(self._record, person, len(ids))

    def _filled_down(self, ids: list[str], person: np.ndarray) -> tuple[list[str], np.ndarray]:
        """Some programs put the times of the sensor's start and end below the id."""
        is_id = np.array([bool(name) and not (":" in name and is_date(name)) for name in ids])
        person = pd.Series(person).where(is_id[person]).ffill().fillna(len(ids)).to_numpy(int)
        ids = [*ids, self.last_id]
        self.last_id = ids[person[-1]]
        return ids, person

    def _units(self, rows: Rows, header: str) -> np.ndarray | int:
        stated = self._section.layout.fixed_unit or glucose.unit_in(header)
        if stated or (column := self._section.column(rows, "unit")) is None:
            return _UNITS.index(stated)
        return column.map(lambda text: _UNITS.index(glucose.unit_in(text)), int)

    def _devices(self, rows: Rows) -> np.ndarray:
        device = np.zeros(len(rows), np.int64)
        for column in self._section.columns(rows, "device"):
            device += column.map(lambda name: zlib.crc32(name.encode()), np.int64)
        return device
