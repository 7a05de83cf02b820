"""Parquet files, a batch of rows at a time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dyngmm.tables import limits
from dyngmm.tables.cells import BATCH_CELLS, Grid, Rows, as_texts, trimmed
from dyngmm.tables.discovery import File


def grids(file: File) -> Iterator[Grid]:
    with file.open() as stream:
        names = pq.ParquetFile(stream).schema_arrow.names
    yield Grid(
        f"{file.name}, row",
        [trimmed(names)],
        lambda _: _rows(file, max(BATCH_CELLS // len(names), 1)),
        preview=lambda: next(_rows(file, limits.HEADER_ROWS), Rows.of([], [])),
    )


def _rows(file: File, at_a_time: int) -> Iterator[Rows]:
    line, size = 1, 0
    with file.open() as stream:
        for batch in pq.ParquetFile(stream).iter_batches(at_a_time):
            size += batch.nbytes
            limits.check_unpacked(file.name, size, limits.UNPACKED_BYTES)
            yield Rows.of_columns(list(map(as_cells, batch.columns)), line + np.arange(len(batch)))
            line += len(batch)


def as_cells(column: pa.Array) -> pa.Array:
    if pa.types.is_duration(column.type):
        column = pa.array(column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "D"))
    try:
        return as_texts(column)
    except pa.ArrowException:  # nested or binary: of no use, and no obstacle unless it is named
        return pa.repeat(f"<{column.type}>", len(column))
