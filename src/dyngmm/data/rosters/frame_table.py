"""A DataFrame as a table of text cells, so that it is read by the same rules as a file."""

import datetime

import pandas as pd

from dyngmm.tables.cells import Grid, Rows, as_text, trimmed
from dyngmm.tables.headers import Table


def frame_table(frame: pd.DataFrame, name: str) -> Table:
    """Messages count its rows from 1. A named index is a column."""
    if any(level is not None and level not in frame for level in frame.index.names):
        frame = frame.reset_index()
    header = trimmed(map(str, frame.columns))
    cells = list(zip(*(_cells(column) for _, column in frame.items()), strict=True))
    rows = Rows.of(cells, range(1, len(cells) + 1))
    return Table(Grid(f"{name}, row", [header], lambda _: iter([rows])), header, 1)


def _cells(column: pd.Series) -> list[str]:
    return ["" if gap else _text(value) for value, gap in zip(column, column.isna(), strict=True)]


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, bytes):  # as pandas reads SAS's text
        return value.decode(errors="replace")
    return as_text(value)
