"""Which column of a table holds the people's ids."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from dyngmm.errors import InputError
from dyngmm.tables import limits
from dyngmm.tables.cells import Column, squash
from dyngmm.tables.discovery import File
from dyngmm.tables.formats.stata_spss import labelled
from dyngmm.tables.headers import Table, find_table, matching, named, only, open_grids

_SOMEONE = "(subject|subj|usubj|participant|patient|person|pt|user|deident)"
PERSON = (
    f"{_SOMEONE}(id|no|number|code)?|pid",
    f"id{_SOMEONE}|{_SOMEONE}(nr|num|key|identifier)|patid|sid|(proband|individual)(id)?",
)
LOOSE_ID = "id|recordid|studyid"  # a person, unless it numbers the rows
ID = (*PERSON, LOOSE_ID)
OF_READINGS = (*PERSON, "(people|(patient|subject|participant|person|user)s)id", LOOSE_ID)
_LAST_RESORT = "number|no|nr|code|file(name)?|recording"  # where no column is named like an id


def table_of_people(file: File, subject: str | None = None) -> Table:
    """`subject` is the user's name for the id column, which this table need not use."""
    grids = open_grids(file)

    def has_ids(table: Table) -> bool:
        return bool(_ranked_columns(table, subject))

    # A title of one cell, such as "Patient", comes second to a wider header.
    table = find_table(file, grids, lambda table: len(table.header) > 1 and has_ids(table))
    table = table or find_table(file, grids, has_ids)
    table = table or find_table(file, grids, lambda t: bool(matching(t.header, [_LAST_RESORT])))
    if table is None:
        raise InputError(
            f"{file.name}, line 1: no header with an id column here or in the first "
            f"{limits.HEADER_ROWS} lines. Rename that column subject."
        )
    return table


def id_column(table: Table, subject: str | None = None) -> int:
    """The one column that is named like an id."""
    return only(table, _required(table, subject)[0], "Keep one id column")


class IdColumns:
    """The columns that may hold the ids, as `USUBJID` and `SUBJID` both may. The data decides."""

    def __init__(self, table: Table, columns: Mapping[int, Column], subject: str | None) -> None:
        self._where = table.where
        self._ranks = [
            [(i, view) for i in rank for view in _views(table, columns[i])]
            for rank in _required(table, subject)
        ]

    @property
    def likely(self) -> set[str]:
        """The cells of the columns whose names fit best."""
        choices = [column for _, column in self._ranks[0]]
        varying = [column for column in choices if len(column.distinct()[0]) > 1]
        return {cell for column in varying or choices for cell in column.labels()} - {""}

    def matching(self, subjects: Collection[str]) -> tuple[int, Column]:
        """The column with most of these ids, of the best rank that has any, and its index."""
        wanted = set(subjects)
        for place, rank in enumerate(self._ranks):
            rank = [(i, column) for i, column in rank if not (place and _numbers_rows(column))]
            found = [[c if c in wanted else "" for c in column.labels()] for _, column in rank]
            counts = [len(set(cells) - {""}) for cells in found]
            if not any(counts):
                continue
            best, *ties = (k for k, count in enumerate(counts) if count == max(counts))
            for tie in ties:
                if any(a and b and a != b for a, b in zip(found[best], found[tie], strict=True)):
                    raise InputError(
                        f"{self._where}: columns {rank[best][1].name!r} and {rank[tie][1].name!r} "
                        "both hold the data's ids, in different rows. Keep one id column."
                    )
            return rank[best][0], self._completed(rank[best][1])
        return self._ranks[0][0]

    def _completed(self, ids: Column) -> Column:
        """In REDCap only `record_id` is on all of a person's rows, and it carries another id."""
        records = [c for rank in self._ranks for _, c in rank if squash(c.name) == "recordid"]
        if not records or not ids.among([""]).any():
            return ids
        pairs = list(zip(records[0].labels(), ids.labels(), strict=True))
        known = {record: cell for record, cell in pairs if record and cell}
        cells = [cell or known.get(record, "") for record, cell in pairs]
        return replace(ids, cells=pa.array(cells, pa.string()))


def _views(table: Table, column: Column) -> list[Column]:
    """In a Stata or SPSS file, the ids may be the value labels or the numbers behind them."""
    labels = labelled(table.grid, column)
    return [column] if labels is column else [labels, column]


def _numbers_rows(column: Column) -> bool:
    counted = (np.arange(len(column)) + 1).astype(str).tolist()
    return squash(column.name) == "id" and column.cells.to_pylist() == counted


def _ranked_columns(table: Table, subject: str | None) -> list[list[int]]:
    """Groups of columns, from those whose names fit best."""
    if subject and (found := named(table.header, subject)):
        return [found]
    return [found for pattern in ID if (found := matching(table.header, [pattern]))]


def _required(table: Table, subject: str | None) -> list[list[int]]:
    ranks = _ranked_columns(table, subject) or [matching(table.header, [_LAST_RESORT])]
    if not ranks[0]:
        raise InputError(f"{table.where}: no column holds the ids. Rename that column subject.")
    return ranks
