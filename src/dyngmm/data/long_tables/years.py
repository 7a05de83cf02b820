"""Times that may not be what was meant: a mistyped year, or dates written as numbers."""

import numpy as np

from dyngmm.data.long_tables.columns import Cells
from dyngmm.tables.cells import as_text
from dyngmm.tables.dates.stamps import is_date

_YEAR = 365.25  # days
_MOST_YEARS = 15  # between the usual dates and a few others
_LEAST_GAP, _USUAL_GAPS = 300, 20  # days, and times the median gap, that set dates apart
_FEW = 0.25  # of the rows
_SERIAL_DAYS = (32_874, 54_789)  # 1990 to 2050, as a spreadsheet counts


def check_years(cells: Cells, name: str, times: np.ndarray, are_dates: bool) -> list[str]:
    """Refuse a few rows that lie very far off, and return a note on any others that lie apart.

    `times` are days if they come from dates. Plain numbers are checked if they look like years.
    """
    if not are_dates and not _are_years(times):
        return _numbered_dates(name, times)
    days = np.floor(times if are_dates else times * _YEAR).astype(int)
    days -= days.min()
    first, last = _usual_span(np.bincount(days))
    distance = np.maximum(first - days, days - last)
    apart = distance > last - first
    far = apart & (distance > _MOST_YEARS * _YEAR)
    if are_dates and far.mean() <= _FEW:
        cells.refuse(
            name,
            far,
            f"lies more than the limit of {_MOST_YEARS} years from the other dates. Correct the "
            "year or, if it is right, give the times as numbers",
        )
    if not apart.any() or (apart.mean() > _FEW and not far.any()):
        return []
    column = cells.column(name, np.flatnonzero(apart)[:1])
    return [
        f"{apart.sum():,} row(s) lie far in time from the others, so check their year. The first "
        f"is {column.cells[0].as_py()!r} ({column.where(0)})."
    ]


def _numbered_dates(name: str, times: np.ndarray) -> list[str]:
    """A note on numbers that may be dates, since they are not taken as such."""
    first, last = times.min(), times.max()
    is_compact = all(is_date(as_text(float(time))) for time in (first, last)) and last < 10**8
    if not (is_compact or _SERIAL_DAYS[0] <= first <= last <= _SERIAL_DAYS[1]):
        return []
    return [
        f"The times in {name!r} are taken as plain numbers, from {first:.0f} to {last:.0f}. If "
        "they are dates, write them like 2024-03-14."
    ]


def _are_years(times: np.ndarray) -> bool:
    in_range = 100 < times.min() <= times.max() < 10_000
    return bool(in_range and not (times % 1).any() and 1900 <= np.median(times) <= 2100)


def _usual_span(counts: np.ndarray) -> tuple[int, int]:
    """The first and last day of the run of days that has most rows. Long gaps part the runs."""
    days = np.flatnonzero(counts)
    gaps = np.diff(days)
    usual = np.quantile(gaps, 0.5, method="lower") if len(gaps) else 0
    runs = np.split(days, np.flatnonzero(gaps > max(_LEAST_GAP, _USUAL_GAPS * usual)) + 1)
    longest = max(runs, key=lambda run: counts[run].sum())
    return longest[0], longest[-1]
