"""Spreadsheets: one grid per sheet."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import islice

from python_calamine import CalamineSheet, CalamineWorkbook

from dyngmm.errors import InputError
from dyngmm.tables import limits
from dyngmm.tables.cells import Grid, Rows, batches, trimmed
from dyngmm.tables.discovery import File


def grids(file: File) -> Iterator[Grid]:
    with file.open() as stream:
        content = stream.read(limits.WHOLE_BYTES + 1)
        limits.check_unpacked(file.name, len(content), file.packed_size, limits.WHOLE_BYTES)
        if content.startswith(b"PK"):
            _check_size(file, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    for number, sheet in enumerate(sheets, start=1):
        if sheet.height:
            place = f"{file.name}, sheet {number}, row" if len(sheets) > 1 else f"{file.name}, row"
            head = [trimmed(row) for row in islice(_texts(sheet), limits.HEADER_ROWS)]
            yield Grid(place, head, partial(_rows, sheet), sheet=number, title=sheet.name)


def _check_size(file: File, content: bytes) -> None:
    """A sheet is held as a full rectangle, so one far-off cell can ask for all the memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as parts:
        unpacked = sum(part.file_size for part in parts.infolist())
        limits.check_unpacked(file.name, unpacked, len(content), limits.WHOLE_BYTES)
        for name in (name for name in parts.namelist() if "worksheets/" in name):
            xml = parts.read(name)
            columns = set(re.findall(rb' r="([A-Z]+)\d+"[^>/]*>', xml))
            width = max(map(_column_number, columns), default=0)
            height = max(map(int, re.findall(rb' r="[A-Z]+(\d+)"[^>/]*>', xml)), default=0)
            if width * height > limits.WORKBOOK_CELLS:
                raise InputError(
                    f"{file.name}: a sheet spans more than the limit of "
                    f"{limits.WORKBOOK_CELLS:,} cells. Save the table as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))


def _rows(sheet: CalamineSheet, first: int) -> Iterator[Rows]:
    return batches(islice(_texts(sheet), first, None), first + 1)


def _texts(sheet: CalamineSheet) -> Iterator[list[str]]:
    return ([_text(cell) for cell in row] for row in sheet.iter_rows())


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):  # a time of day in the format [h]:mm
        return str(datetime.timedelta(seconds=round(cell.total_seconds())))
    return str(cell)
