"""One table's readings, put aside by person until the order of its dates is settled."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from dyngmm.data.recordings.cohort import NO_ID
from dyngmm.data.rosters.arms import arm_labels
from dyngmm.data.spool import Spool
from dyngmm.data.windows.readings import Readings
from dyngmm.settings.data import WearableData
from dyngmm.tables.cells import CellError, Column, Rows, groups, label
from dyngmm.tables.dates import zones
from dyngmm.tables.dates.split import DAY_NUMBER
from dyngmm.tables.dates.stamps import Calendar
from dyngmm.tables.discovery import File
from dyngmm.tables.numbers import plain_numbers, read_numbers, refuse_grouped_counts
from dyngmm.tables.odd_cells import OddCells
from dyngmm.wearable.columns import Columns

Piece = tuple[zones.Stamps, np.ndarray]  # some of one person's times, and `[n, features]`


@dataclass
class _PersonRows:
    pieces: list[int] = field(default_factory=list)  # in the spool
    dropped: Counter[str] = field(default_factory=Counter)


class Recording:
    """A value is NaN where its cell is empty. A row without any value is only counted."""

    def __init__(
        self, file: File, columns: Columns, settings: WearableData, spool: Spool[Piece]
    ) -> None:
        self.file, self.features, self.taken = file, list(columns.features), columns.taken()
        self.has_ids, self.possible_arms = columns.subject is not None, columns.possible_arms()
        self.calendar, self.odd_cells = Calendar(), OddCells()
        self.arms: dict[tuple[str, str], str] = {}  # where each id first stands with each arm
        self.in_utc: set[str] = set()  # the ids so far whose times had to stay in UTC
        self.filled: set[str] = set()  # the features that have any value
        self.size, self.lacks_dates = 0, False
        self._people: dict[str, _PersonRows] = defaultdict(_PersonRows)
        self._settings, self._spool = settings, spool
        for rows in columns.table.batches():
            self._add(columns, rows[rows.filled()])
        self.odd_cells.refuse_many(self.size)
        self.notes = columns.table.encoding_notes(self._people)

    @property
    def ids(self) -> list[str]:
        return list(self._people)

    def readings(self, id_in_file: str, order: str, features: list[str]) -> Readings:
        """With a column for each of these features, of which the table may lack some."""
        person = self._people[id_in_file]
        pieces = [self._spool[index] for index in person.pieces]
        values = np.full((sum(len(part) for _, part in pieces), len(features)), np.nan)
        dropped = dict(+person.dropped)
        if not pieces:
            return Readings(id_in_file, np.zeros(0, "datetime64[s]"), values, dropped=dropped)
        stamps, parts = zip(*pieces, strict=True)
        values[:, list(map(features.index, self.features))] = np.concatenate(parts)
        local = zones.local_times(stamps, self.calendar, order, self._settings.timezone)
        if local.in_utc:
            self.in_utc.add(id_in_file)
        return Readings(id_in_file, local.time, values, dropped=dropped, ahead=local.ahead)

    def _add(self, columns: Columns, rows: Rows) -> None:
        cells = [columns.cells(rows, index) for index in columns.features.values()]
        is_record = columns.cells(rows, columns.time).has_digit()
        if not is_record.all():  # a row of words alone is a header again, or has the units
            rows = rows[is_record | np.any([column.has_digit() for column in cells], 0)]
        if not len(rows):
            return
        columns.table.refuse_wide(rows)
        wanted = np.ones(len(rows), bool)
        for index, kept in columns.filters.items():
            wanted &= columns.cells(rows, index).is_one_of(kept)
        if columns.date is not None:
            self.lacks_dates |= bool(columns.cells(rows, columns.date).contains(DAY_NUMBER).any())
        time = columns.times(rows)
        values = np.full((len(rows), len(cells)), np.nan)
        values[wanted], unreadable = self._values(columns, rows[wanted], time[wanted])
        present = ~np.isnan(values).all(1) & ~time.missing()
        stamps, timed = self._stamps(time, present)
        is_odd = present & ~timed
        is_odd[wanted] |= unreadable & ~timed[wanted]
        reasons = {"filtered": ~wanted, "unreadable": is_odd, "missing": wanted & ~timed & ~is_odd}

        ids, person = self._ids(columns, rows, timed)
        for reason, mask in reasons.items():
            for index, count in zip(*np.unique(person[mask], return_counts=True), strict=True):
                if ids[index] or not self.has_ids:
                    self._people[ids[index]].dropped[reason] += int(count)
        values = values[timed]
        self.size += len(values)
        self.filled.update(compress(self.features, ~np.isnan(values).all(0)))
        for index, group in groups(person[timed]) if len(values) else ():
            self._people[ids[index]].pieces.append(len(self._spool))
            self._spool.append((stamps.at(group), values[group]))

    def _values(self, columns: Columns, rows: Rows, time: Column) -> tuple[np.ndarray, np.ndarray]:
        """`[n, features]`, and the rows in which a word stands for a number."""
        values = np.full((len(rows), len(columns.features)), np.nan)
        unreadable, decimal = np.zeros(len(rows), bool), self._settings.decimal
        written: dict[int, tuple[np.ndarray, Column]] = {}
        for place, index in enumerate(columns.features.values()):
            cells = columns.cells(rows, index)
            if decimal is None:
                refuse_grouped_counts(cells)
            if decimal != "comma" and (plain := plain_numbers(cells)) is not None:
                values[:, place] = plain
                continue
            numeric = cells.contains(r"^[^#]*\p{Nd}")  # unlike a spreadsheet's #DIV/0!
            if (words := ~numeric & ~cells.missing()).any():
                self.odd_cells.add_values(cells[words], time[words], np.zeros(words.sum(), bool))
                unreadable |= words
            written[place] = numeric, cells[numeric]
        numbers = read_numbers([cells for _, cells in written.values()], decimal)
        for (place, (numeric, _)), column in zip(written.items(), numbers, strict=True):
            values[numeric, place] = column
        return values, unreadable

    def _stamps(self, time: Column, rows: np.ndarray) -> tuple[zones.Stamps, np.ndarray]:
        """Those of the rows of a mask, and the mask without the times that cannot be read."""
        while True:
            try:
                return zones.stamps_of(time[rows], self.calendar), rows
            except CellError as error:
                wrong = rows & np.isin(time.lines, error.lines)
                self.odd_cells.add_times(error, time.place, int(wrong.sum()))
                rows = rows & ~wrong

    def _ids(self, columns: Columns, rows: Rows, kept: np.ndarray) -> tuple[list[str], np.ndarray]:
        """The ids, and each row's index into them. It also takes note of their arms."""
        ids, person = [NO_ID], np.zeros(len(rows), int)
        if columns.subject is not None:
            cells = columns.cells(rows, columns.subject)
            cells.refuse(kept & cells.among([""]), "is empty. Fill in the id or remove the row")
            texts, person = cells.distinct()
            ids = list(map(label, texts))
        if columns.arm is not None:
            cells = columns.cells(rows, columns.arm)
            pairs = person.astype(np.int64) * len(rows) + cells.distinct()[1]
            first = np.isin(np.arange(len(rows)), np.unique(pairs, return_index=True)[1])
            cells = cells[first]
            for row, (index, arm) in enumerate(zip(person[first], arm_labels(cells), strict=True)):
                self.arms.setdefault((ids[index], arm), f"{cells.place} {cells.lines[row]}")
        return ids, person
