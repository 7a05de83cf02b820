"""Any file as a table: the kind of file, the separator, the sheet and the header row."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice

import numpy as np

from dyngmm.errors import InputError
from dyngmm.tables import delimited, parquet, records, workbook
from dyngmm.tables.cells import Column, Grid, Rows, squash
from dyngmm.tables.discovery import File
from dyngmm.tables.text import Text

_JSON_START = re.compile(r'\s*(\[\s*[][{]|\{\s*["}])')


@dataclass(frozen=True)
class Table:
    grid: Grid
    header: list[str]
    first: int  # the index in `grid.head` of the first row of data

    @property
    def where(self) -> str:
        return f"{self.grid.place} {max(self.first, 1)}"

    def batches(self) -> Iterator[Rows]:
        """The next batch is split on another core while the caller parses this one."""
        batches = self.grid.rows_from(self.first)
        with ThreadPoolExecutor(1) as pool:
            rows = next(batches, None)
            while rows is not None:
                upcoming = pool.submit(next, batches, None)
                yield rows
                rows = upcoming.result()

    def column(self, rows: Rows, index: int, *, private: bool = False) -> Column:
        return Column(rows.column(index), rows.lines, self.grid.place, self.header[index], private)

    def refuse_wide(self, rows: Rows) -> None:
        """Cells beyond the header mean that a separator inside a value has shifted the row."""
        if (wide := rows.filled(len(self.header))).any():
            raise InputError(
                f"{self.grid.place} {rows.lines[wide.argmax()]}: more cells than the header's "
                f"{len(self.header)}. Put quotes around values that hold the separator."
            )

    def read(self, indices: Sequence[int]) -> list[Column]:
        """Whole columns, without the empty rows and any repeats of the header."""
        parts = [[self.column(Rows.of([], []), index)] for index in indices]
        for rows in self.batches():
            rows = rows[rows.filled()]
            self.refuse_wide(rows)
            columns = [self.column(rows, index) for index in indices]
            repeats = np.all([column.among([column.name]) for column in columns], axis=0)
            for part, column in zip(parts, columns, strict=True):
                part.append(column[~repeats])
        columns = [Column.joined(part) for part in parts]
        for last in (column[np.arange(len(column)) == len(column) - 1] for column in columns):
            last.refuse(last.means("(grand)?totals?|sum"), "marks a row of totals. Remove the row")
        return columns

    def encoding_notes(self, labels: Iterable[str]) -> list[str]:
        if not self.grid.guessed_encoding() or all(map(str.isascii, labels)):
            return []
        return [
            f"{self.grid.place.removesuffix(', line')} is not UTF-8 and was read as Windows-1252. "
            "If its ids or labels look wrong, save it as UTF-8."
        ]


def open_grids(file: File) -> list[Grid]:
    """The first bytes tell the kind of file: its name is often wrong."""
    with file.open() as stream:
        magic = stream.read(4)
    if magic == b"PAR1":
        return list(parquet.grids(file))
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return list(workbook.grids(file))
    text = Text(file)
    start = next(text.blocks(1024), "")
    if not start:
        raise InputError(f"{file.name}: the file is empty. Export it again.")
    return list(records.grids(text) if _JSON_START.match(start) else delimited.grids(text))


def find_table(file: File, grids: list[Grid], fits: Callable[[Table], bool]) -> Table | None:
    """The table under the first row that passes for a header, by the separator that splits most."""
    tables: list[Table] = []
    for grid in grids:
        below = (Table(grid, cells, first) for first, cells in enumerate(grid.head, start=1))
        tables += islice(filter(fits, below), 1)
    if len(sheets := sorted({table.grid.sheet for table in tables})) > 1:
        raise InputError(
            f"{file.name}: sheets {sheets[0]} and {sheets[1]} both hold such a table. "
            "Save each as a file of its own."
        )
    return min(tables, key=lambda table: (table.first, -len(table.header)), default=None)


def named(header: Sequence[str], name: str) -> list[int]:
    """The columns of that very name or, failing that, of that name in another case or spacing."""
    exact = [index for index, cell in enumerate(header) if cell == name]
    return exact or [i for i, cell in enumerate(header) if squash(cell) == squash(name) != ""]


def matching(header: Sequence[str], patterns: Iterable[str | int]) -> list[int]:
    """The columns whose squashed name fits the first pattern that any fits; a number is a place."""
    for pattern in patterns:
        if isinstance(pattern, int):
            return [pattern] if pattern < len(header) else []
        if found := [i for i, cell in enumerate(header) if re.fullmatch(pattern, squash(cell))]:
            return found
    return []


def only(table: Table, found: list[int], remedy: str) -> int:
    """The one column found."""
    if len(found) > 1:
        first, second = (table.header[index] for index in found[:2])
        raise InputError(f"{table.where}: columns {first!r} and {second!r} both fit. {remedy}.")
    return found[0]


def require(table: Table, name: str, key: str) -> int:
    """The column that the setting `key` names."""
    if found := named(table.header, name):
        return only(table, found, f"Rename one, or set {key} to the exact name")
    listed = ", ".join(filter(None, table.header[:30]))
    raise InputError(f"{table.where}: no column {name!r}. Set {key} to one of: {listed}.")
