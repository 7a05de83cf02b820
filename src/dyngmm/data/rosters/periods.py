"""A roster's dates: which columns hold them, and each person's periods."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from dyngmm.data.rosters.participants import Period
from dyngmm.tables.cells import Column
from dyngmm.tables.dates.stamps import Calendar
from dyngmm.tables.headers import Table, matching, only

_RANDOM = "rand(om(i[sz](ation|ed))?)?"
_RANDOMISED = (
    f"{_RANDOM}(dt|dttm|date|datetime|time|on|at)|date(of)?{_RANDOM}",
    "randomi[sz]ation",
)
_START, _END = ("(period)?start(date|dt)?",), ("(period)?(end|stop)(date|dt)?",)
FIRST_TREATMENT = ("trtsdt", "trtsdtm", "rfstdtc", "rfxstdtc")  # in CDISC's ADSL, and its DM


def period_columns(
    table: Table, columns: Mapping[int, Column], ids: Sequence[str], fallbacks: Sequence[str]
) -> dict[str, int]:
    """A randomisation date is day 0. So is `start`, and with `end` it bounds a period.

    `fallbacks` are the names that serve where there is neither.
    """
    randomised, start, end = (
        matching(table.header, names) for names in (_RANDOMISED, _START, _END)
    )
    if not (start and end and _starts_again(ids, columns[start[0]])):
        if randomised:
            return {"start": only(table, randomised, "Keep one randomisation date")}
        # A `start_date` beside one row a person may be the sensor's, or the diagnosis.
        start, end = matching(table.header, ["start"]), matching(table.header, ["end"])
        if not start:
            start, end = matching(table.header, fallbacks), []
    found = {"start": start, "end": end} if start else {}
    return {role: only(table, indices, "Keep one") for role, indices in found.items() if indices}


def read_days(
    columns: Sequence[Column], date_order: str | None
) -> tuple[list[np.datetime64 | None], bool]:
    """The date or None of each cell in turn, and whether they left their order to `date_order`."""
    calendar, filled = Calendar(), [~column.missing() for column in columns]
    stamps = [calendar.read(column[rows])[0] for column, rows in zip(columns, filled, strict=True)]
    order = calendar.settle(date_order)
    days = iter(calendar.resolve(np.concatenate(stamps), order).astype("datetime64[D]"))
    cells = [next(days) if present else None for present in np.concatenate(filled)]
    return cells, calendar.is_open()


def periods_by_person(
    ids: Column, rows: Sequence[Period], has_ends: bool
) -> dict[str, list[Period]]:
    """Each person's periods in order, from what each row says."""
    listed: dict[str, dict[Period, int]] = defaultdict(dict)
    for row, (subject, period) in enumerate(zip(ids.labels(), rows, strict=True)):
        listed[subject].setdefault(period, row)
    return {subject: _in_order(ids, _joined(found), has_ends) for subject, found in listed.items()}


def _starts_again(ids: Sequence[str], starts: Column) -> bool:
    """Whether anyone has several starts, as in a crossover."""
    cells = zip(ids, starts.labels(), starts.missing(), strict=True)
    pairs = {(subject, cell) for subject, cell, missing in cells if not missing}
    return len(pairs) > len(dict(pairs))


def _joined(rows: dict[Period, int]) -> dict[Period, int]:
    """Rows that do not contradict each other are one period, as REDCap's rows of events are."""
    arms, starts, ends = (set(cells) - {"", None} for cells in zip(*rows, strict=True))
    if max(len(arms), len(starts), len(ends)) > 1:
        return {period: row for period, row in rows.items() if period != Period()}
    period = Period(next(iter(arms), ""), next(iter(starts), None), next(iter(ends), None))
    return {period: max(rows.values())}


def _in_order(ids: Column, rows: dict[Period, int], has_ends: bool) -> list[Period]:
    """One person's periods, which must not overlap."""

    def refuse(row: int, cause: str) -> None:
        ids.refuse(np.arange(len(ids)) == row, cause)

    for period, row in rows.items():
        if period.end is not None and (period.start is None or period.end < period.start):
            refuse(row, "has an end without a start, or before it. Correct the dates")
    if len(rows) > 1 and (not has_ends or any(period.start is None for period in rows)):
        refuse(
            max(rows.values()),
            f"is listed again with another arm or date, after {ids.place.rpartition(' ')[2]} "
            f"{ids.lines[min(rows.values())]}. Keep one row a person, or for a crossover give "
            "each row a start and an end",
        )
    periods = sorted(rows, key=lambda period: str(period.start))
    for earlier, later in pairwise(periods):
        if earlier.end is None or str(later.start) <= str(earlier.end):
            refuse(
                rows[later],
                f"has periods that overlap: one starts on {later.start}, and the one before "
                f"it ends on {earlier.end or 'no date'}. Both dates count; correct them",
            )
    return periods
