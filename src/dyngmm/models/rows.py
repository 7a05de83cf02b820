"""Rows, arranged as a fitted model scores them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from dyngmm.core.transform import Transform
from dyngmm.data.long_tables.columns import IS_MISSING, Cells, as_frame, require_columns
from dyngmm.data.snapshots import Schema, Series
from dyngmm.data.times import typed_times


def rows_by_subject(
    table: Any, schema: Schema, subjects: list[str], clock: Callable[[pd.Series, str], np.ndarray]
) -> tuple[list[Series], np.ndarray]:
    """The series, and each of their rows' places in the table.

    `clock` turns a subject's times into the model's. With one subject, no column need name it.
    """
    frame = as_frame(table).rename(columns=str)
    # Windows, and models of format 1, have no names of columns.
    time = schema.time_column or (schema.time_label if schema.time_label in frame else "time")
    subject = schema.subject_column or "subject"
    named = (
        len(subjects) > 1
        or schema.subject_column in frame
        or (schema.has_windows and subject in frame)
    )
    require_columns(frame, [time, *schema.features, *[subject] * named])
    cells = Cells(frame)
    cells.refuse(time, cells.missing(time), IS_MISSING)
    column, _ = typed_times(frame[time], time, schema.date_order)
    x = np.column_stack([cells.numbers(name) for name in schema.features])
    ids = cells.labels(subject) if named else np.full(len(frame), subjects[0])
    cohort, order = [], [np.zeros(0, int)]
    for name, rows in sorted(pd.Series(ids).groupby(ids).indices.items()):
        times = clock(column.iloc[rows], str(name))
        order.append(rows[np.argsort(times, kind="stable")])
        distinct, sizes = np.unique(times, return_counts=True)
        cohort.append(Series(str(name), "", distinct, sizes, x[order[-1]]))
    return cohort, np.concatenate(order)


def in_data_units_of_rows(
    cohort: Sequence[Series],
    transform: Transform,
    log_densities: Callable[[Sequence[Series], Tensor], Tensor],
) -> Tensor:
    """The cohort's log-densities, from a function that gives them in the fit's units.

    That function takes rows, and series whose `times` and `sizes` say where those belong.
    """
    x = torch.from_numpy(np.concatenate([series.x for series in cohort]))
    if transform.is_identity:
        return log_densities(cohort, x)
    sizes = torch.from_numpy(np.concatenate([series.sizes for series in cohort]))
    snapshots = torch.repeat_interleave(sizes)

    def evaluate(z: Tensor, rows: Tensor) -> Tensor:
        counts = snapshots[rows].bincount(minlength=len(sizes))
        each = (part.numpy() for part in counts.split([len(series.times) for series in cohort]))
        places = [
            replace(series, times=series.times[n > 0], sizes=n[n > 0])
            for series, n in zip(cohort, each, strict=True)
            if n.any()
        ]
        return log_densities(places, z)

    return transform.log_densities(x, evaluate, snapshots)
