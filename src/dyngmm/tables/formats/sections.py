"""Text in which several tables stand one below the other, each under a title and a header.

A row of data is told from the lines above it by its date or time.
"""

import csv
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dyngmm.tables import limits
from dyngmm.tables.cells import Grid, Rows, as_mask, trimmed
from dyngmm.tables.formats.text import Text

_TIME = r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|\d{10}"
_DECORATED = re.compile(r"\s*(#|\[[^]]*\][\s,;|]*$)|.*[-*=_#~]{3}")
_ALIGNED = re.compile(r"\s*\t\s*| {2,}|(?<=:\d\d) (?=[\d<>.]+(?:\s|$))")
_UNIT = re.compile(r"([(\[].*[)\]])?")
_BATCH_ROWS = 100_000
_MOST_HEADINGS = 10_000  # lines without a time; with more, the file is no table of times


class _Section(NamedTuple):
    title: str
    header: tuple[str, ...]
    separator: str | None  # None for columns that are lined up with spaces and tabs


def grids(text: Text) -> list[Grid]:
    """A grid for each title and header, with the rows of all sections that have them."""
    if text.file.packed_size > limits.WHOLE_BYTES:
        return []
    blocks = (
        pc.split_pattern(pa.array([block.removesuffix("\n")]), "\n") for block in text.blocks(2**23)
    )
    lines = pa.chunked_array([block.flatten() for block in blocks])
    is_data = np.concatenate([as_mask(pc.match_substring_regex(c, _TIME)) for c in lines.chunks])
    if (~is_data).sum() > _MOST_HEADINGS:
        return []
    spans: dict[_Section, list[range]] = {}
    current = None
    edges = np.flatnonzero(np.diff(is_data, prepend=False, append=False)).tolist()
    for above, start, end in zip([0, *edges[1::2]], edges[::2], edges[1::2], strict=False):
        if section := _section(lines[above:start].to_pylist(), lines[start].as_py()):
            current = section
        elif current:  # no heading, so these lines are rows of the section above
            start = above
        if current:
            spans.setdefault(current, []).append(range(start, end))
    if sum(map(len, spans.values())) < 2 and len(spans) and edges[0] < limits.HEADER_ROWS:
        return []  # an ordinary table
    return [
        _grid(text, lines, section, ranges, sheet)
        for sheet, (section, ranges) in enumerate(spans.items(), start=1)
    ]


def _section(heading: list[str], first_row: str) -> _Section | None:
    """The title is the last line of one cell. Names follow, and perhaps a line of units."""
    separator = next((mark for mark in "\t;|," if mark in first_row), None)
    heading = [line for line in heading if re.search(r"[^\W_]", line)]
    titles = [i for i, line in enumerate(heading) if _is_title(line, separator)]
    title = heading[titles[-1]] if titles else ""
    names = heading[titles[-1] + 1 :][-2:] if titles else heading[-2:]
    if not names and not _DECORATED.match(title):
        return None
    width = len(_cells(first_row, separator))
    if separator == "\t" and any(len(_cells(line, separator)) != width for line in names):
        separator = None
    rows = [_cells(line, separator) for line in names]
    if rows and not all(map(_UNIT.fullmatch, rows[-1])):
        rows = rows[-1:]
    header = tuple(" ".join(cells).strip() for cells in zip_longest(*rows, fillvalue=""))
    return _Section(re.sub(r"^[\W_]+|[\W_]+$", "", title), header, separator)


def _is_title(line: str, separator: str | None) -> bool:
    cells = _cells(line, None if separator == "\t" else separator)
    worded = [cell for cell in cells if re.search(r"[^\W_]", cell)]
    return len(worded) == 1 and bool(cells[0])


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return _ALIGNED.split(line.strip())
    line = line[: limits.LINE_LENGTH]
    return trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))


def _grid(
    text: Text, lines: pa.ChunkedArray, section: _Section, spans: list[range], sheet: int
) -> Grid:
    def cells(span: range) -> list[list[str]]:
        return [
            _cells(line, section.separator) for line in lines[span.start : span.stop].to_pylist()
        ]

    def rows_from(first: int) -> Iterator[Rows]:
        for span in [spans[0][max(first - 1, 0) :], *spans[1:]]:
            for batch in (span[i : i + _BATCH_ROWS] for i in range(0, len(span), _BATCH_ROWS)):
                yield Rows.of(cells(batch), range(batch.start + 1, batch.stop + 1))

    head = [list(section.header), *cells(spans[0][: limits.HEADER_ROWS])]
    return Grid(
        f"{text.file.name}, line",
        head,
        rows_from,
        sheet=sheet,
        title=section.title,
        first_line=spans[0].start,
        guessed_encoding=lambda: text.guessed,
    )
