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
from dyngmm.tables.text import Text

SEPARATORS = ",;\t|"
_HEAD_CHARACTERS = 2**17
_BLOCK_CHARACTERS = 2**23
_WHOLLY_QUOTED_OR_NOT = r'^[^"]*$|^ *"[^"]*" *$'


def grids(text: Text) -> Iterator[Grid]:
    """One grid per separator. The right one is that under which a header is recognised."""
    place = f"{text.file.name}, line"
    start = next(text.blocks(_HEAD_CHARACTERS))
    lines = _lines(start, place, 1)[: limits.HEADER_ROWS].to_pylist()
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
    skip, line = skips[first], 1
    for block in text.blocks(_BLOCK_CHARACTERS):
        lines = _lines(block, place, line)
        yield _split(lines[skip:], separator, '"' in block, place, line + skip)
        skip, line = 0, line + len(lines)


def _lines(block: str, place: str, first: int) -> pa.Array:
    lines = pc.split_pattern(pa.array([block]), "\n").flatten()
    too_long = np.flatnonzero(pc.binary_length(lines).to_numpy() > limits.LINE_LENGTH)
    if len(too_long):
        raise InputError(
            f"{place} {first + too_long[0]}: the line is longer than the limit of "
            f"{limits.LINE_LENGTH:,} characters. Check that the file is a table."
        )
    return lines[:-1] if block.endswith("\n") else lines


def _split(lines: pa.Array, separator: str, quoted: bool, place: str, first: int) -> Rows:
    """Arrow splits the lines, unless a quote may hide a separator or a line end."""
    rows = pc.split_pattern(lines, separator)
    cells, offsets = rows.flatten(), rows.offsets.to_numpy().astype(int)
    hidden = quoted and not pc.all(pc.match_substring_regex(cells, _WHOLLY_QUOTED_OR_NOT)).as_py()
    if hidden or separator == " ":  # a run of spaces is one separator
        return _split_quoted([f"{line}\n" for line in lines.to_pylist()], separator, place, first)
    if quoted:
        cells = pc.replace_substring(cells, '"', "")
    return Rows(cells, offsets[:-1], np.diff(offsets), first + np.arange(len(lines)))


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
        message = f"{place} {first + start}: a quote opens and does not close. Remove it."
        raise InputError(message) from error
    return Rows.of(rows, numbers)
