"""A CGM file as runs of rows under a header, with the columns known by their role."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from dyngmm.data.readers import limits
from dyngmm.data.readers.cells import Column, Rows
from dyngmm.data.readers.discovery import File
from dyngmm.data.readers.formats import DEVICE_LAYOUTS
from dyngmm.data.readers.layout import PERSON, Layout
from dyngmm.data.readers.plain import PLAIN
from dyngmm.data.readers.tables import Table, find_table, matching, named, only, open_grids
from dyngmm.errors import InputError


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

    def runs(self) -> Iterator[tuple["Section", Rows]]:
        """Batches of rows. A row with a column's name where its time should be is a new header."""
        section, names = self, [name for name in self.table.header if name]
        position = self.index("time")
        assert position is not None
        for rows in self.table.batches():
            start = 0
            for row in np.flatnonzero(self.table.column(rows, position).among(names)):
                yield section, rows[start:row]
                table = replace(self.table, header=rows.row(row))
                section, start = replace(self, table=table), row + 1
            yield section, rows[start:]


def first_section(file: File, chosen: Mapping[str, str]) -> Section:
    grids = open_grids(file)
    for layout in DEVICE_LAYOUTS:
        if table := find_table(file, grids, layout.fits):
            if layout.implied_header:
                table = Table(table.grid, list(layout.implied_header), 0)
            return Section(table, layout, chosen)
    if table := find_table(file, grids, lambda cells: _is_plain_header(cells, chosen)):
        layout = replace(PLAIN, subject=(PERSON,)) if _id_numbers_rows(table) else PLAIN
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


def _is_plain_header(cells: list[str], chosen: Mapping[str, str]) -> bool:
    time, glucose = (_candidates(cells, PLAIN, chosen, role) for role in ("time", "glucose"))
    return bool(time and glucose and time != glucose)


def _id_numbers_rows(table: Table) -> bool:
    """A column `id` that differs in every row identifies records, not people."""
    found = matching(table.header, ["id"])
    if not found or (rows := next(table.batches(), None)) is None:
        return False
    ids = table.column(rows[rows.filled()], found[0])
    return len(ids.distinct()[0]) == len(ids) > 10
