"""A DataFrame of any length, a batch of rows at a time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from dyngmm.tables import limits
from dyngmm.tables.cells import BATCH_CELLS, Grid, Rows, trimmed
from dyngmm.tables.formats.parquet import as_cells


def grid(frame: pd.DataFrame, name: str) -> Grid:
    """Messages count its rows from 1. An index of times, or one with a name, is a column."""
    named = any(level is not None and level not in frame for level in frame.index.names)
    if named or (isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None):
        frame = frame.reset_index()
    return Grid(
        f"{name}, row",
        [trimmed(map(str, frame.columns))],
        lambda _: _rows(frame, BATCH_CELLS // max(frame.shape[1], 1)),
        preview=lambda: next(_rows(frame, limits.HEADER_ROWS), Rows.of([], [])),
    )


def _rows(frame: pd.DataFrame, at_a_time: int) -> Iterator[Rows]:
    for start in range(0, len(frame), at_a_time):
        batch = frame.iloc[start : start + at_a_time]
        columns = [_cells(column) for _, column in batch.items()]
        yield Rows.of_columns(columns, start + 1 + np.arange(len(batch)))


def _cells(column: pd.Series) -> pa.Array:
    try:
        array = pa.array(column, from_pandas=True)
    except pa.ArrowException:  # objects of several types
        array = pa.array(column.astype("string"), from_pandas=True)
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return as_cells(array.cast(pa.int8()) if pa.types.is_boolean(array.type) else array)
