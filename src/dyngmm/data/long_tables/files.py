"""Any long table in a file, as a frame of numbers, dates and labels."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dyngmm.data.dataset import Dataset
from dyngmm.data.long_tables.columns import IS_MISSING, OR_DROP
from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.data.notes import listing
from dyngmm.data.rosters.arms import arm_labels
from dyngmm.data.rosters.characteristics import date_columns, described
from dyngmm.data.rosters.participants import Participants
from dyngmm.data.times import holds_dates, read_dates
from dyngmm.errors import InputError
from dyngmm.phrases import joined
from dyngmm.settings.data import TableData
from dyngmm.tables import limits
from dyngmm.tables.cells import Column
from dyngmm.tables.dates.stamps import is_date
from dyngmm.tables.discovery import File, one_file
from dyngmm.tables.formats.stata_spss import labelled
from dyngmm.tables.headers import Table, find_table, named, open_grids, require
from dyngmm.tables.numbers import MARKS, interpretations, read_numbers

_MOST_OTHER_COLUMNS = 200  # searched for covariates


class LongTable(NamedTuple):
    frame: pd.DataFrame  # indexed by line, with the columns named as in the settings
    locate: Callable[[Hashable], str]
    date_order: str | None
    notes: list[str]
    people: Participants  # with the characteristics alone


def table_dataset(settings: TableData, origin: np.datetime64 | None = None) -> Dataset:
    """The snapshots of `data=table`. `origin` is day 0 of an earlier run's dates."""
    table = read_long_table(settings)
    dataset = frame_dataset(
        table.frame,
        settings.time,
        settings.features,
        settings.subject,
        settings.arm,
        options=settings.model_copy(update={"date_order": table.date_order}),
        randomisation=settings.randomisation,
        origin=origin,
        locate=table.locate,
    )
    seen, start = dataset.participants, dataset.snapshots.schema.origin
    roster = replace(table.people, periods=seen.periods, arm_places=seen.arm_places)
    notes = table.notes
    if start and (unused := [repr(name) for name in date_columns(roster)]):
        notes.append(
            f"Days count from {start[:10]} for all subjects. If {joined(unused, 'or')} is each "
            "one's day 0, give the days since then as data.time."
        )
    return replace(dataset, roster=roster).with_notes(notes)


def read_long_table(settings: TableData) -> LongTable:
    keys = {settings.time: "data.time"} | dict.fromkeys(settings.features, "data.features")
    keys |= {settings.weight: "data.weight"} if settings.weight else {}
    labels = {settings.subject: "data.subject", settings.arm: "data.arm"}
    keys |= {name: key for name, key in labels.items() if name is not None}
    file = one_file(settings.path, "data.path", encoding=settings.encoding, sheet=settings.sheet)
    table = _find_header(file, list(keys))
    indices = [require(table, name, key) for name, key in keys.items()]
    others = [i for i, name in enumerate(table.header) if name and i not in indices]
    try:
        cells = table.read(indices + (others[:_MOST_OTHER_COLUMNS] if settings.subject else []))
    except InputError:  # a column that nobody asked for must not stop the run
        cells = table.read(indices)
    cells, coded = _with_labels(table, cells, [i for i, n in enumerate(keys) if n not in labels])
    columns = dict(zip(keys, cells, strict=False))
    time = columns[settings.time]
    if not len(time):
        raise InputError(f"{file.name}: the table is empty: it has no rows below its header.")

    values, date_order = _values(columns, settings)
    for name, read in ((settings.subject, Column.labels), (settings.arm, arm_labels)):
        if name is not None:
            values[name] = read(columns[name])
    texts = (text for name in labels if name is not None for text in columns[name].distinct()[0])
    frame = pd.DataFrame(values, index=time.lines)
    people = Participants({})
    if settings.subject:
        people = _subject_columns(columns[settings.subject], cells[len(keys) :], settings.decimal)
    notes = table.encoding_notes(texts)
    notes += listing("Read as the numbers that are stored, and not by their value labels", coded)
    return LongTable(frame, lambda line: f"{time.place} {line}", date_order, notes, people)


def _with_labels(
    table: Table, columns: list[Column], numeric: list[int]
) -> tuple[list[Column], list[str]]:
    """The columns in their value labels, and the names of the `numeric` ones that keep their codes.

    Those take their labels only if all are numbers or dates, as after Stata's `encode`.
    """
    result, coded = [labelled(table.grid, column) for column in columns], []
    for index in (index for index in numeric if result[index] is not columns[index]):
        labels = filter(None, result[index].distinct()[0])
        if not all(interpretations(label) or is_date(label) for label in labels):
            result[index] = columns[index]
            coded.append(repr(columns[index].name))
    return result, coded


def _values(columns: dict[str, Column], settings: TableData) -> tuple[dict[str, Any], str | None]:
    """The times and the numbers, which are NaN or NaT where missing, and the order of dates."""
    names = [settings.time, *settings.features, *filter(None, [settings.weight])]
    gaps = {name: columns[name].missing() for name in names}
    for name, gap in gaps.items():
        if gap.all() or not settings.drop_missing:
            columns[name].refuse(gap, IS_MISSING + ("" if gap.all() else OR_DROP))
    present = {name: columns[name][~gap] for name, gap in gaps.items()}
    values, order = {}, settings.date_order
    if holds_dates(present[settings.time]):
        values[settings.time], order = read_dates(present.pop(settings.time), order)
    numbers = read_numbers(list(present.values()), settings.decimal)
    values |= dict(zip(present, map(pd.Series, numbers), strict=True))
    return {
        name: column.set_axis(np.flatnonzero(~gaps[name])).reindex(range(len(gaps[name]))).array
        for name, column in values.items()
    }, order


def _subject_columns(ids: Column, columns: list[Column], decimal: str | None) -> Participants:
    """The columns that have one value for each subject, and so can be covariates."""
    names, person = ids.distinct()
    owners, shortened = [], []
    for column in columns:
        cells, value = column.distinct()
        if len(cells) <= 2 * len(names) + 1:  # with room for blanks and second spellings
            first = ~pd.Series(person.astype(int) * len(cells) + value).duplicated().to_numpy()
            owners.append(ids[first].labels().tolist())
            shortened.append(column[first])
    return described(owners, shortened, mark=MARKS[decimal] if decimal else None)


def _find_header(file: File, names: list[str]) -> Table:
    """The header is the first row that has as many of the names as any row has."""
    grids = open_grids(file)

    def hits(cells: list[str]) -> int:
        return sum(bool(named(cells, name)) for name in names)

    most = max((hits(cells) for grid in grids for cells in grid.head), default=0)
    if not most or not (table := find_table(file, grids, lambda table: hits(table.header) == most)):
        raise InputError(
            f"{file.name}: no header in the first {limits.HEADER_ROWS} lines has a column "
            f"{' or '.join(map(repr, names))}. Check data.time and data.features."
        )
    return table
