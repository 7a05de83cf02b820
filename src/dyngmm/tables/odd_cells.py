"""The cells of a file that cannot be read. A few are left out and named; many stop the file."""

import re
from dataclasses import dataclass, field

import numpy as np

from dyngmm.errors import InputError
from dyngmm.phrases import first_few
from dyngmm.tables.cells import CellError, Column
from dyngmm.tables.dates.stamps import is_date

_MOST_SHARE = 0.1  # of a file's readings
_MOST_TIMES, _MOST_SHARE_OF_TIMES = 5, 0.01  # more may be a spelling that holds for whole days
_NAMED = 3


@dataclass
class _Tally:
    count: int = 0
    examples: dict[str, str] = field(default_factory=dict)  # a place for each of the first texts
    error: str = ""  # for the first cell

    def __str__(self) -> str:
        return f"{self.count:,}, such as {first_few(list(self.examples.values()), _NAMED)}"


class OddCells:
    def __init__(self) -> None:
        self._values, self._times, self._beyond = _Tally(), _Tally(), _Tally()

    def add_values(self, cells: Column, times: Column, out_of_range: np.ndarray) -> None:
        """A cell is shown only beside a time, since a stray row may hold a name."""
        for tally, rows in ((self._beyond, out_of_range), (self._values, ~out_of_range)):
            tally.count += int(rows.sum())
            for row in np.flatnonzero(rows)[:100].tolist():
                text, time = cells.cells[row].as_py(), times.cells[row].as_py()
                is_timed = (":" in time and is_date(time)) or re.fullmatch(r"[\d.]{10,}", time)
                shown = f"{text!r} on " if is_timed and len(text) <= 30 else ""
                if len(tally.examples) < _NAMED:
                    tally.examples.setdefault(text, shown + _line(cells.place, cells.lines[row]))
                tally.error = tally.error or (
                    f"{cells.where(row)}: the cell is not a finite number. Correct it or remove "
                    "the row."
                )

    def add_times(self, error: CellError, place: str, count: int) -> None:
        self._times.count += count
        self._times.error = self._times.error or str(error)
        for line in error.lines[: _NAMED - len(self._times.examples)]:
            self._times.examples[str(line)] = _line(place, line)

    def refuse_many(self, n_readings: int) -> None:
        most = _MOST_SHARE * (n_readings + self._beyond.count + self._values.count)
        most_times = min(most, max(_MOST_TIMES, _MOST_SHARE_OF_TIMES * n_readings))
        for tally, limit in ((self._times, most_times), (self._values, most)):
            if tally.count > limit:
                others = f" {tally.count:,} rows have such a cell." if tally.count > 1 else ""
                raise InputError(tally.error + others)

    def found(self, consequence: str = "") -> dict[str, str]:
        """The count and the first cells of each kind, under the heading of its note."""
        tallies = {
            "Readings marked as out of range have no value and were left out, so the extremes are "
            f"missing{consequence}": self._beyond,
            "Cells that are no numbers were left out; if they stand for very low or high "
            "readings, the extremes are missing": self._values,
            "Rows whose time cannot be read were left out": self._times,
        }
        return {heading: str(tally) for heading, tally in tallies.items() if tally.count}


def _line(place: str, line: int) -> str:
    return f"{place.rpartition(', ')[2]} {line}"
