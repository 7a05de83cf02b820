"""Each window's readings by hour of the day, from which any night can be taken later."""

import numpy as np

from dyngmm.cgm.clinical.events import RULES
from dyngmm.cgm.clinical.limits import HIGH, LOW, VERY_HIGH, VERY_LOW
from dyngmm.cgm.clinical.trace import Trace
from dyngmm.data.windows.hours import hour_cells

# Upper limits of the bins, in mg/dL. The two low limits belong to the bin above.
_UP_TO_HIGH = [46, VERY_LOW, 62, *range(LOW, HIGH + 1, 10)]
LIMITS = np.array([*_UP_TO_HIGH, 195, 210, 230, VERY_HIGH, 275, 300, 330, 360, 400], float)
LOWEST, HIGHEST = 39.0, 401.0
BINS = [*(f"to_{limit:.0f}" for limit in LIMITS), "above"]
COLUMNS = [*BINS, "total", "squares", *RULES]
_EDGES = np.where(LIMITS <= LOW, LIMITS, np.nextafter(LIMITS, np.inf))


def hourly_totals(trace: Trace) -> np.ndarray:
    """`[24 windows, COLUMNS]`: minutes in each bin, two sums, and the events that start.

    The sums are of glucose and its square, with each reading counted once for each of its minutes.
    """
    cell, cells = hour_cells(trace.window, trace.day)
    index = cell * len(BINS) + _EDGES.searchsorted(trace.glucose, "right")
    minutes = np.bincount(index, trace.minutes, cells * len(BINS)).reshape(cells, -1)
    sums = [np.bincount(cell, trace.minutes * trace.glucose**power, cells) for power in (1, 2)]
    events = [
        np.bincount(cell[trace.onsets & (1 << k) > 0], minlength=cells) for k in range(len(RULES))
    ]
    return np.column_stack([minutes, *sums, *events]).astype(np.float32)


def percentiles(minutes: np.ndarray, percents: tuple[int, ...]) -> np.ndarray:
    """`[..., len(percents)]` from `[..., bins]`, with glucose spread evenly inside a bin."""
    edges = np.r_[LOWEST, LIMITS, HIGHEST]

    def of(row: np.ndarray) -> np.ndarray:
        below = np.r_[0, row.cumsum()]
        values = np.interp(np.array(percents) / 100 * below[-1], below, edges)
        return values if below[-1] else values * np.nan

    return np.apply_along_axis(of, -1, minutes)
