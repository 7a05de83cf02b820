"""Parquet files, a batch of rows at a time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dyngmm.tables import limits
from dyngmm.tables.cells import Grid, Rows, trimmed
from dyngmm.tables.discovery import File

_BATCH_CELLS = 2**21


def grids(file: File) -> Iterator[Grid]:
    with file.open() as stream:
        names = pq.ParquetFile(stream).schema_arrow.names
    yield Grid(f"{file.name}, row", [trimmed(names)], partial(_rows, file, len(names)))


def _rows(file: File, width: int, _: int) -> Iterator[Rows]:
    line, size = 1, 0
    with file.open() as stream:
        for batch in pq.ParquetFile(stream).iter_batches(max(_BATCH_CELLS // width, 1)):
            size += batch.nbytes
            limits.check_unpacked(file.name, size, limits.UNPACKED_BYTES)
            cells = pa.concat_arrays([_text(column) for column in batch.columns])
            rows = np.arange(len(batch))
            yield Rows(cells, rows, np.full(len(batch), width), line + rows, stride=len(batch))
            line += len(batch)


def _text(column: pa.Array) -> pa.Array:
    if pa.types.is_duration(column.type):
        column = pa.array(column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "D"))
    try:
        return column.cast(pa.string())
    except pa.ArrowException:  # nested or binary: of no use, and no obstacle unless it is named
        return pa.repeat(f"<{column.type}>", len(column))
