"""The other columns of a table of people, as one cell for each person."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from dyngmm.data.rosters.participants import Conflict, Participants
from dyngmm.data.rosters.values import is_missing, level_key
from dyngmm.phrases import first_few
from dyngmm.tables.cells import Column, as_text, squash
from dyngmm.tables.dates.stamps import is_date
from dyngmm.tables.numbers import interpretations, marks_in_use, split_unit

EVENT = "(redcap)?event(name)?|a?visit(name)?|timepoint"
_REDCAP_ARM = re.compile(r"_arm_\d+$| \(Arm \d+.*\)$")
_BIRTH = re.compile(".*(birth|brth|born|dob).*")
_DATE_NAME = re.compile(".*date|date.*|randomi[sz]ed|start|origin")
_MOST_EVENTS = 50


def described(
    ids: Sequence[Sequence[str]],
    columns: Sequence[Column],
    events: Column | None = None,
    mark: str | None = None,
) -> Participants:
    """Participants with these characteristics, and no periods yet. `ids` has each column's ids.

    A person's value may stand on any of their rows. A column in which it varies is set aside, with
    the reason; if the rows are `events`, it gives a column for each event. `mark` is a stated
    decimal mark.
    """
    people, names = Participants({}), Counter(column.name for column in columns)
    for subjects, column in zip(ids, _with_clear_marks(columns, mark), strict=True):
        if names[column.name] > 1:
            people.conflicts[column.name] = Conflict("the table has it twice", "Rename one")
            continue
        if not (conflict := _add(people, subjects, column)):
            continue
        by_event = _add_by_event(people, subjects, column, events, names) if events else []
        remedy = f"Name one event's: {first_few(by_event, 8)}" if by_event else "Correct one"
        people.conflicts[column.name] = Conflict(conflict, remedy)
    return people


def date_columns(people: Participants) -> list[str]:
    """The characteristics that hold dates, by their names or their cells, but for birth dates."""

    def holds_dates(cells: Iterable[str]) -> bool:
        known = [cell for cell in set(cells) if not is_missing(cell)]
        return 2 * sum(is_date(cell) and not interpretations(cell) for cell in known) > len(known)

    return [
        name
        for name, cells in people.characteristics.items()
        if not _BIRTH.fullmatch(squash(name))
        and (_DATE_NAME.fullmatch(squash(name)) or holds_dates(cells.values()))
    ]


def places_of(column: Column) -> list[str]:
    return [f"{column.place} {line}" for line in column.lines.tolist()]


def _add(people: Participants, ids: Sequence[str], column: Column) -> str:
    """Add the column if it has one value for each person. If not, say who has two, and where."""
    cells, rows = column.labels().tolist(), dict[str, int]()
    for row, (subject, cell) in enumerate(zip(ids, cells, strict=True)):
        if not cell:
            continue
        first = rows.setdefault(subject, row)
        if is_missing(cells[first]):
            rows[subject] = row
        elif first != row and not is_missing(cell) and level_key(cell) != level_key(cells[first]):
            lines = f"{column.place}s {column.lines[first]} and {column.lines[row]}"
            return f"{subject!r} has two values ({lines})"
    places, ordered = places_of(column), sorted(rows.items())
    people.characteristics[column.name] = {subject: cells[row] for subject, row in ordered}
    people.places[column.name] = {subject: places[row] for subject, row in ordered}
    return ""


def _add_by_event(
    people: Participants, ids: Sequence[str], column: Column, events: Column, taken: Counter[str]
) -> list[str]:
    """Add a column such as `hba1c_week_26` for each event that has values, and name them."""
    rows: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(column), bool))
    for row, event in enumerate(events.labels()):
        rows[f"{column.name}_{_REDCAP_ARM.sub('', event)}"][row] = True
        if len(rows) > _MOST_EVENTS:
            return []
    filled, added = ~column.missing(), []
    for name, at_event in rows.items():
        if name not in taken and (mask := at_event & filled).any():
            subjects = np.array(ids, object)[mask].tolist()
            if not _add(people, subjects, replace(column[mask], name=name)):
                added.append(name)
    return added


def _with_clear_marks(columns: Sequence[Column], mark: str | None) -> list[Column]:
    """Cells such as `1,250` are rewritten under their column's decimal mark, or else the table's.

    The run folder keeps only some columns, so each must be readable without the others.
    """
    parts = [[split_unit(text) for text in column.distinct()[0]] for column in columns]
    shown = [marks_in_use(numeral for numeral, _ in cells) for cells in parts]
    in_table = {mark} if mark else set().union(*shown)
    result = []
    for column, cells, in_column in zip(columns, parts, shown, strict=True):
        texts, codes = column.distinct()
        if len(marks := in_column or in_table) == 1:
            clear = [
                _respelled(text, numeral, *marks)
                for text, (numeral, _) in zip(texts, cells, strict=True)
            ]
            column = replace(column, cells=pa.array(clear, pa.string()).take(codes))
        result.append(column)
    return result


def _respelled(text: str, numeral: str, mark: str) -> str:
    values = interpretations(numeral)
    if len(set(values.values())) < 2 or (mark == "." and "." in numeral):
        return text
    # A fourth decimal leaves no doubt that the mark is a decimal one.
    clear = f"{numeral}0" if mark in numeral else as_text(values[mark])
    return text.replace(numeral, clear)
