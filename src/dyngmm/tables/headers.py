"""Any file as a table: the kind of file, the separator, the sheet and the header row."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NoReturn

import numpy as np

from dyngmm.errors import InputError
from dyngmm.phrases import first_few
from dyngmm.tables.cells import Column, Grid, Rows, squash
from dyngmm.tables.discovery import File
from dyngmm.tables.formats import (
    delimited,
    markup,
    parquet,
    records,
    sas,
    sections,
    stata_spss,
    workbook,
)
from dyngmm.tables.formats.text import Text

_JSON_START = re.compile(r'\s*(\[\s*[][{]|\{\s*["}])')
_XML_START = re.compile(r"\s*<(\?xml|!|[\w:.-]+(\s+[\w:.-]+\s*=|\s*>\s*<))")
_DATUM = re.compile(r"[+-]?[\d.,]+$|.*\d[-/.:]\d+[-/.: ]\d|.*\d:\d\d$")
_PERSONAL = re.compile(r"(?i)(\w+ )?(name|nom|nombre|patient|dob|birth)\b")


@dataclass(frozen=True)
class Table:
    grid: Grid
    header: list[str]
    first: int  # the index in `grid.head` of the first row of data

    @property
    def where(self) -> str:
        return f"{self.grid.place} {self.grid.first_line + max(self.first - 1, 0)}"

    @property
    def direct_header(self) -> list[str]:
        """Without the columns that nested records inherit."""
        return self.header[: len(self.header) - self.grid.n_inherited]

    @cached_property
    def squashed(self) -> str:
        """The direct header as names are compared, one to a line."""
        return "\n".join(map(squash, self.direct_header))

    @cached_property
    def preview(self) -> Rows:
        """The first rows of data."""
        if self.grid.preview:
            return self.grid.preview()
        below = self.grid.head[self.first :]
        return Rows.of(below, range(self.first + 1, self.first + 1 + len(below)))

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
        if not (guessed := self.grid.guessed_encoding()) or all(map(str.isascii, labels)):
            return []
        return [
            f"{self.grid.place.rpartition(', ')[0]} is not UTF-8 and was read as {guessed}. "
            "If its ids or labels look wrong, set data.encoding or save it as UTF-8."
        ]


def open_grids(file: File) -> list[Grid]:
    """The ways to see a file as rows, or just the sheet that was chosen for it."""
    return _chosen(file, list(_grids(file)))


def open_sections(file: File, grids: list[Grid]) -> list[Grid]:
    """The tables that stand one below the other in delimited text, as if they were sheets."""
    is_delimited = all(not grid.sheet and not grid.preview for grid in grids)
    return _chosen(file, sections.grids(Text(file))) if is_delimited else []


def _chosen(file: File, grids: list[Grid]) -> list[Grid]:
    if file.sheet is None or len({grid.sheet for grid in grids}) < 2:
        return grids
    titles = [grid.title for grid in grids]
    found = named(titles, file.sheet) or named([t.split("/")[-1] for t in titles], file.sheet)
    found = found or [index for index, grid in enumerate(grids) if str(grid.sheet) == file.sheet]
    if not found:
        raise InputError(
            f"{file.name}: no sheet {file.sheet!r} has any rows. Set data.sheet to a sheet's "
            f"name, or to one of: {listed(list(map(sheet_label, grids)))}."
        )
    return [grids[index] for index in found]


def _grids(file: File) -> Iterator[Grid]:
    """The first bytes tell the kind of file: its name is often wrong."""
    with file.open() as stream:
        magic = stream.read(32)
    if magic.startswith(b"PAR1"):
        return parquet.grids(file)
    if magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook.grids(file)
    if magic.startswith(sas.MAGIC):
        return sas.grids(file, magic)
    if stata_spss.MAGIC.match(magic):
        return stata_spss.grids(file, magic)
    text = Text(file)
    start = next(text.blocks(1024), "")
    if not start:
        raise InputError(f"{file.name}: the file is empty. Export it again.")
    if _XML_START.match(start):
        return markup.grids(text)
    return records.grids(text) if _JSON_START.match(start) else delimited.grids(text)


def tables_in(grid: Grid) -> Iterator[Table]:
    """The grid under each of its first rows as the header."""
    return (Table(grid, cells, first) for first, cells in enumerate(grid.head, start=1))


def best_split(tables: Iterable[Table]) -> Table | None:
    """The table with the first header, by the separator that splits it most."""
    return min(tables, key=lambda table: (table.first, -len(table.header)), default=None)


def find_table(file: File, grids: list[Grid], fits: Callable[[Table], bool]) -> Table | None:
    """The table under the first row that passes for a header. Outer records come before inner."""
    tables = [table for grid in grids for table in islice(filter(fits, tables_in(grid)), 1)]
    outer = tuple(t.grid.title and f"{t.grid.title}/" for t in tables if not t.grid.n_inherited)
    tables = [t for t in tables if not (t.grid.n_inherited and t.grid.title.startswith(outer))]
    if len({table.grid.sheet for table in tables}) > 1:
        refuse_sheets(file, [table.grid for table in tables])
    return best_split(tables)


def refuse_sheets(file: File, grids: Sequence[Grid]) -> NoReturn:
    choice = ", or choose one with data.sheet" if file.key == "data.path" else ""
    raise InputError(
        f"{file.name}: sheets {sheet_label(grids[0])} and {sheet_label(grids[1])} both hold such "
        f"a table. Save each as a file of its own{choice}."
    )


def sheet_label(grid: Grid) -> str:
    """The path to nested records, or a sheet's number, since its name may be a person's."""
    return grid.title if grid.preview and grid.title else str(grid.sheet)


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
    raise InputError(
        f"{table.where}: no column {name!r}. Set {key} to one of: {listed(table.header)}."
    )


def listed(header: Sequence[str]) -> str:
    names = [" ".join(name.split())[:60] for name in header if name]
    return first_few(names, 30)


def likely_header(grids: Sequence[Grid]) -> list[str]:
    """The widest row of words alone that stands right above rows of data, and is as full as they.

    A message may show it, whereas a title above a table may name a person.
    """
    headers = [grid.head[0] for grid in grids if grid.preview]
    for grid in grids:
        rows = [cells for row in grid.head if (cells := list(filter(None, row)))]
        for index, cells in enumerate(rows[:-1]):
            below = rows[index + 1 : index + 6]
            spare = 1 if len(cells) > 2 else 0  # a column of row numbers may have no name
            is_full = len(cells) + spare >= max(2, *map(len, below))
            is_label = len(cells) == 2 and _PERSONAL.match(cells[0])
            has_data = [any(map(_DATUM.match, row)) for row in (cells, *below)]
            if is_full and not is_label and not has_data[0] and all(has_data[1:]):
                headers.append(cells)
    return max(headers, key=len, default=[])
