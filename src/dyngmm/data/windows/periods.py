"""Which readings count, and the window of each. Times are seconds from a person's day 0."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dyngmm.data.rosters.participants import Period
from dyngmm.settings.data import Windowing

DAY = 86400


class Windows(NamedTuple):
    times: np.ndarray  # [m]: the midpoints, in days
    of_reading: np.ndarray  # [n]: an index into `times`, for those that count
    dropped: dict[str, np.ndarray]  # a mask for each reason that readings do not count


def assign_windows(
    elapsed: np.ndarray, origin: np.datetime64, periods: Sequence[Period], settings: Windowing
) -> Windows:
    """Windows start anew with each period and end with it, so that none straddles two."""
    starts = np.array([_seconds(period.start, origin, 0) for period in periods], int)
    ends = np.array([_seconds(period.end, origin, np.inf) + DAY for period in periods])
    period = (np.searchsorted(starts, elapsed, "right") - 1).clip(0)
    since, over = elapsed - starts[period], elapsed >= ends[period]
    dropped = {
        "before_baseline": since < -DAY * (settings.baseline_days or np.inf),
        "before_first_day": (since >= 0) & (since < DAY * settings.first_day) & ~over,
        "washout": over & (period < len(periods) - 1),
        "after_end": over & (period == len(periods) - 1),
    }
    index = since // round(DAY * settings.window_days)
    new = np.append(True, (np.diff(index) != 0) | (np.diff(period) != 0))
    # A clock that is set back may return to a window.
    windows, of_run = np.unique(
        np.column_stack([period[new], index[new]]), axis=0, return_inverse=True
    )
    times = starts[windows[:, 0]] / DAY + (windows[:, 1] + 0.5) * settings.window_days
    return Windows(times, of_run.ravel()[np.cumsum(new) - 1], dropped)


def _seconds(day: np.datetime64 | None, origin: np.datetime64, default: float) -> float:
    return default if day is None else DAY * int((day - origin).astype(int))
