"""Spreadsheets: one grid per sheet."""

import datetime
import io
from collections.abc import Iterator
from functools import partial
from itertools import islice

from python_calamine import CalamineSheet, CalamineWorkbook

from dyngmm.tables import limits
from dyngmm.tables.cells import Grid, Rows, as_text, batches, trimmed
from dyngmm.tables.discovery import File
from dyngmm.tables.formats import sheet_spans


def grids(file: File) -> Iterator[Grid]:
    with file.open() as stream:
        content = stream.read(limits.WHOLE_BYTES + 1)
        limits.check_unpacked(file.name, len(content), file.packed_size, limits.WHOLE_BYTES)
        if content.startswith(b"PK"):
            sheet_spans.check(file.name, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    for number, sheet in enumerate(sheets, start=1):
        if sheet.height:
            place = f"{file.name}, sheet {number}, row" if len(sheets) > 1 else f"{file.name}, row"
            head = [trimmed(row) for row in islice(_texts(sheet), limits.HEADER_ROWS)]
            yield Grid(place, head, partial(_rows, sheet), sheet=number, title=sheet.name)


def _rows(sheet: CalamineSheet, first: int) -> Iterator[Rows]:
    return batches(islice(_texts(sheet), first, None), first + 1)


def _texts(sheet: CalamineSheet) -> Iterator[list[str]]:
    return ([_text(cell) for cell in row] for row in sheet.iter_rows())


def _text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):  # a time of day in the format [h]:mm
        return str(datetime.timedelta(seconds=round(cell.total_seconds())))
    return as_text(cell)
