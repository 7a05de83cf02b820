"""The size of a workbook's sheets, found before they are loaded.

A sheet is held as a full rectangle, so one far-off cell can ask for all the memory.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple

from dyngmm.errors import InputError
from dyngmm.tables import limits

_EXCEL_COLUMN = re.compile(rb' r="([A-Z]+)\d+"[^>/]*>')  # of a cell that is not empty
_EXCEL_ROW = re.compile(rb' r="[A-Z]+(\d+)"[^>/]*>')
_ODS_VALUE = b" office:value-type="
_ODS_CELL = re.compile(rb"<table:(?:covered-)?table-cell\b")
_ODS_COLUMNS = re.compile(rb'number-columns-repeated="(\d{1,18})"')
_ODS_ROWS = re.compile(rb'[^>]*number-rows-repeated="(\d{1,18})"')


class _Span(NamedTuple):
    """The last row and column with a value, and the number of values."""

    height: int
    width: int
    values: int

    @property
    def cells(self) -> int:
        return self.height * self.width


def check(name: str, content: bytes) -> None:
    """Refuse a zipped workbook that is too large, or large and nearly empty."""
    with zipfile.ZipFile(io.BytesIO(content)) as parts:
        unpacked = sum(part.file_size for part in parts.infolist())
        limits.check_unpacked(name, unpacked, len(content), limits.WHOLE_BYTES)
        spans = list(_spans(parts))
    cells, values = sum(span.cells for span in spans), sum(span.values for span in spans)
    if any(span.cells > limits.WORKBOOK_CELLS for span in spans):
        raise InputError(
            f"{name}: a sheet spans more than the limit of {limits.WORKBOOK_CELLS:,} cells. "
            "Delete any cells far from the table, or save it as CSV."
        )
    if cells > max(limits.HARMLESS_CELLS, limits.CELLS_PER_VALUE * values):
        emptiest = max(spans, key=lambda span: span.cells - span.values)
        raise InputError(
            f"{name}: a sheet reaches to row {emptiest.height:,} and column {emptiest.width:,}, "
            "and is nearly empty. Delete the cells far from the table, or save it as CSV."
        )


def _spans(parts: zipfile.ZipFile) -> Iterator[_Span]:
    for name in parts.namelist():
        if "worksheets/" in name:
            yield _excel_span(parts.read(name))
        elif name == "content.xml":
            yield from map(_ods_span, re.split(rb"<table:table[\s>]", parts.read(name))[1:])


def _excel_span(xml: bytes) -> _Span:
    width = max(map(_column_number, set(_EXCEL_COLUMN.findall(xml))), default=0)
    rows = _EXCEL_ROW.findall(xml)
    return _Span(max(map(int, rows), default=0), width, len(rows))


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))


def _ods_span(xml: bytes) -> _Span:
    """OpenDocument numbers no cell. It writes a run of equal rows or cells once, with a count."""
    height = width = rows_so_far = 0
    for row in re.split(rb"<table:table-row(?=[\s>])", xml)[1:]:
        repeated = _ODS_ROWS.match(row)
        rows_so_far += int(repeated[1]) if repeated else 1
        if (last_value := row.rfind(_ODS_VALUE)) >= 0:
            used = row[: row.find(b">", last_value)]
            repeats = sum(int(count) - 1 for count in _ODS_COLUMNS.findall(used))
            height, width = rows_so_far, max(width, len(_ODS_CELL.findall(used)) + repeats)
    return _Span(height, width, xml.count(_ODS_VALUE))
