"""A CGM file as runs of rows under a header, with the columns known by their role."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dyngmm.cgm.formats import DEVICE_LAYOUTS
from dyngmm.cgm.layout import Layout
from dyngmm.cgm.plain import PLAIN
from dyngmm.data.roster import LOOSE_ID
from dyngmm.errors import InputError
from dyngmm.tables import limits
from dyngmm.tables.cells import Column, Rows
from dyngmm.tables.discovery import File
from dyngmm.tables.headers import Table, find_table, matching, named, only, open_grids

_MAYBE_ID = "(?!device|sensor|transmitter|serial).*(name|id|code)|case|who"


@dataclass(frozen=True)
class Section:
    table: Table
    layout: Layout
    chosen: Mapping[str, str]  # the user's column names, by role

    def index(self, role: str) -> int | None:
        found = _candidates(self.table.header, self.layout, self.chosen, role)
        if found and role in ("time", "glucose", "subject"):
            return only(self.table, found, f"Name the right one with data.{role}")
        return found[0] if found else None

    def column(self, rows: Rows, role: str) -> Column | None:
        """Private, since a stray row may hold a name or a birth date."""
        index = self.index(role)
        return None if index is None else self.table.column(rows, index, private=True)

    def refuse_shifted(self, rows: Rows, glucose: Column) -> None:
        """A decimal comma without quotes cuts `5,6` in two, even if only an empty cell spills."""
        self.table.refuse_wide(rows)
        wide, position = rows.widths > len(self.table.header), self.index("glucose")
        if wide.any() and position is not None and not glucose.contains(r"\d{3}|\.").any():
            after = replace(glucose[wide], cells=rows[wide].column(position + 1))
            cause = "seems cut at a decimal comma. Put quotes around such values"
            after.refuse(after.contains(r"^\d$"), cause)

    def unused_id_notes(self) -> list[str]:
        """On a column that may tell people apart, in a plain table read as one person's."""
        if self.layout.name != PLAIN.name or self.index("subject") is not None:
            return []
        for index in matching(self.table.header, [_MAYBE_ID]):
            ids, rows = _variety(self.table, index)
            if 1 < ids <= rows / 3:
                return [
                    f"{self.table.where}: read as one person. If column "
                    f"{self.table.header[index]!r} tells people apart, name it with data.subject."
                ]
        return []

    def runs(self) -> Iterator[tuple["Section", Rows]]:
        """Batches of rows. A column's name in place of a time or a value begins a new header."""
        section, names = self, [name for name in self.table.header if name]
        positions = {self.index("time"), self.index("glucose")}
        for rows in self.table.batches():
            start = 0
            columns = (self.table.column(rows, index) for index in positions if index is not None)
            headers = np.any([column.among(names) for column in columns], axis=0)
            for row in np.flatnonzero(headers).tolist():
                yield section, rows[start:row]
                table = replace(self.table, header=rows.row(row))
                section, start = replace(self, table=table), row + 1
            yield section, rows[start:]


def first_section(file: File, chosen: Mapping[str, str]) -> Section:
    grids = open_grids(file)
    tests: list[tuple[Layout, Callable[[Table], bool]]]
    tests = [(layout, layout.fits) for layout in DEVICE_LAYOUTS if not layout.implied_header]
    tests += [(PLAIN, partial(_is_plain, chosen=chosen, proof=proof)) for proof in (True, False)]
    # Last, since a row of any table may look like one of a format without a header.
    tests += [(layout, layout.fits) for layout in DEVICE_LAYOUTS if layout.implied_header]
    for layout, fits in tests:
        if table := find_table(file, grids, fits):
            if layout.implied_header:
                table = Table(table.grid, list(layout.implied_header), 0)
            if LOOSE_ID in layout.subject and _id_numbers_rows(table, layout):
                layout = replace(layout, subject=tuple(n for n in layout.subject if n != LOOSE_ID))
            return Section(table, layout, chosen)
    columns = " and a ".join(
        f"column {chosen[role]!r}" if role in chosen else f"{role} column"
        for role in ("time", "glucose")
    )
    raise InputError(
        f"{file.name}, line 1: no header with a {columns} here or in the first "
        f"{limits.HEADER_ROWS} lines. Name the columns with data.time and data.glucose."
    )


def _candidates(
    header: list[str], layout: Layout, chosen: Mapping[str, str], role: str
) -> list[int]:
    by_name = named(header, chosen[role]) if role in chosen else []
    return by_name or matching(header, getattr(layout, role))


def _is_plain(table: Table, chosen: Mapping[str, str], proof: bool) -> bool:
    """With `proof`, times must stand below: a title can speak of glucose and dates as well."""
    if len(table.header) < 2:
        return False
    time, glucose = (_candidates(table.header, PLAIN, chosen, role) for role in ("time", "glucose"))
    if not time or not glucose or time == glucose:
        return False
    below = (cells[time[0]] for cells in table.grid.head[table.first :] if len(cells) > time[0])
    return not proof or any(re.search(r"\d:\d\d|\d{5}", cell) for cell in below)


def _id_numbers_rows(table: Table, layout: Layout) -> bool:
    """In a device's export it usually does. In a plain table it takes more than a few rows."""
    if not (found := matching(table.header, [LOOSE_ID])):
        return False
    if table.header[found[0]] == "_id":  # a database's key
        return True
    ids, rows = _variety(table, found[0])
    return ids == rows > 10 if layout is PLAIN else 3 * ids > rows


def _variety(table: Table, index: int) -> tuple[int, int]:
    """How many distinct cells a column has in the first batch, and in how many rows."""
    rows = next(table.grid.rows_from(table.first), Rows.of([], []))
    column = table.column(rows[rows.filled()], index)
    return len(set(column.distinct()[0]) - {""}), len(column)
