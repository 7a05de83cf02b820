"""Delimited text, a block of lines at a time."""

import csv
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dyngmm.errors import InputError
from dyngmm.tables import limits
from dyngmm.tables.cells import Grid, Rows, trimmed
from dyngmm.tables.formats.text import Text

SEPARATORS = ",;\t|"
_HEAD_CHARACTERS = 2**17
_BLOCK_CHARACTERS = 2**23
_WHOLLY_QUOTED_OR_NOT = r'^[^"]*$|^ *"[^"]*" *\n$'


def grids(text: Text) -> Iterator[Grid]:
    """One grid per separator. The right one is that under which a header is recognised."""
    # The csv module has one limit for the whole process, so it is raised and never lowered.
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_LENGTH))
    place = f"{text.file.name}, line"
    start = next(text.blocks(_HEAD_CHARACTERS))
    lines = start.removesuffix("\n").split("\n", limits.HEADER_ROWS)[: limits.HEADER_ROWS]
    _refuse_long(np.array(list(map(len, lines))), place, 1)
    used = [separator for separator in SEPARATORS if any(separator in line for line in lines)]
    for separator in dict.fromkeys([",", *(used or " ")]):  # under the comma, a line is one cell
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        head, skips = [], [0]
        with suppress(csv.Error):
            for cells in reader:
                head.append(trimmed(cells))
                skips.append(reader.line_num)
        rows = partial(_rows, text, place, separator, skips)
        yield Grid(place, head, rows, guessed_encoding=lambda: text.guessed)


def _rows(text: Text, place: str, separator: str, skips: list[int], first: int) -> Iterator[Rows]:
    line = 1
    for block in text.blocks(_BLOCK_CHARACTERS):
        block += "" if block.endswith("\n") else "\n"
        *above, block = block.split("\n", max(skips[first] + 1 - line, 0))
        line += len(above)
        if not block:
            continue
        if (rows := _split(block, separator, place, line)) is not None:
            yield rows
            line += len(rows)
        else:
            lines = [f"{one}\n" for one in block.removesuffix("\n").split("\n")]
            yield _split_quoted(lines, separator, place, line)
            line += len(lines)


def _refuse_long(lengths: np.ndarray, place: str, first: int) -> None:
    if (too_long := lengths > limits.LINE_LENGTH).any():
        raise InputError(
            f"{place} {first + too_long.argmax()}: the line is longer than the limit of "
            f"{limits.LINE_LENGTH:,} characters. Check that the file is a table."
        )


def _split(block: str, separator: str, place: str, first: int) -> Rows | None:
    """The rows, or None if a quote may hide a separator or a line end.

    No cell is copied: each is a stretch of the block that ends in a line end, which is padding.
    """
    raw = block.encode()
    flat = raw.replace(separator.encode(), b"\n")
    ends = np.flatnonzero(np.frombuffer(flat, np.uint8) == ord("\n"))
    last_cells = np.flatnonzero(np.frombuffer(raw, np.uint8)[ends] == ord("\n"))
    _refuse_long(np.diff(ends[last_cells], prepend=-1) - 1, place, first)
    if separator == " ":  # a run of spaces is one separator
        return None
    offsets = pa.py_buffer(np.append(0, ends + 1).astype(np.int32))
    starts = np.append(0, last_cells + 1)
    cells = pa.StringArray.from_buffers(len(ends), offsets, pa.py_buffer(flat))
    if b'"' in raw:
        if not pc.all(pc.match_substring_regex(cells, _WHOLLY_QUOTED_OR_NOT)).as_py():
            return None
        cells = pc.replace_substring(cells, '"', "")
    lines = first + np.arange(len(last_cells))
    return Rows(cells, starts[:-1], np.diff(starts), lines)


def _split_quoted(lines: list[str], separator: str, place: str, first: int) -> Rows:
    read = partial(csv.reader, delimiter=separator, skipinitialspace=True)
    reader, rows, numbers, start = read(lines), [], [], 0
    try:
        for cells in reader:
            if reader.line_num > start + 1:  # a stray quote must not swallow the rows below it
                next(read(lines[start : reader.line_num], strict=True))
            rows.append(cells)
            numbers.append(first + start)
            start = reader.line_num
    except csv.Error as error:
        cause = "a quote opens and does not close. Remove it"
        if "field limit" in str(error):
            cause = (
                f"a quote opens and does not close within the limit of {limits.LINE_LENGTH:,} "
                "characters. Remove it, or shorten the cell"
            )
        raise InputError(f"{place} {first + start}: {cause}.") from error
    return Rows.of(rows, numbers)
