"""Rates of change over one lag, never across a gap, two devices or a clock in doubt.

Where no instants tell of a clock that was set back, it shows in the times: for a while, two series
of readings run side by side.
"""

import numpy as np

from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.repeats import one_per_time
from dyngmm.data.windows.sampling import WEEK
from dyngmm.data.windows.signal import Signal

LAG_TOLERANCE = 0.2  # sensors drift by a minute or so between readings
_JITTER = 60  # seconds within which two series cannot be told apart by their times


def derivatives(readings: Readings, lag_minutes: float, signal: Signal) -> np.ndarray:
    """`[n, features]`: what was read, with the signal's rates as backward differences.

    A difference is NaN unless the same clock has a trustworthy reading one lag earlier. Where rows
    that share a time are all kept, it is that of their mean.
    """
    if not signal.rates:
        return readings.columns.T
    first = readings.columns[0]
    axis = _clocks_end_to_end(readings)
    rows = one_per_time(axis, first)
    seconds, values = axis[rows], first[rows]
    position = np.searchsorted(seconds, axis)
    contradicts = (first > values[position] + signal.rounding) & (not signal.keeps_repeats)
    doubted = np.zeros(len(rows), bool)
    doubted[position[contradicts | (readings.clocks < 0)]] = True

    earlier = _one_lag_earlier(seconds, values, doubted, 60 * lag_minutes, signal)
    passed = np.where(earlier >= 0, (seconds - seconds[earlier]) / 60, np.nan) / signal.rate_unit
    columns = list(readings.columns)
    for index, source in sorted(signal.rates.items()):
        level = columns[source][rows]
        if signal.keeps_repeats:
            level = np.bincount(position, columns[source]) / np.bincount(position)
        columns.insert(index, ((level - level[earlier]) / passed)[position])
    return np.column_stack(columns)


def _clocks_end_to_end(readings: Readings) -> np.ndarray:
    """Seconds, with each clock moved by whole weeks to a stretch of its own."""
    seconds = readings.instants
    if readings.clock is None:
        return seconds
    return seconds + readings.clock * np.int64((np.ptp(seconds) // WEEK + 2) * WEEK)


def _one_lag_earlier(
    seconds: np.ndarray, values: np.ndarray, doubted: np.ndarray, lag: float, signal: Signal
) -> np.ndarray:
    """For each reading, the index of the one nearest to a lag before it, or -1."""
    interval, gaps = signal.intervals(seconds), np.diff(seconds)
    target = seconds - lag
    after = np.searchsorted(seconds, target)
    before = np.maximum(after - 1, 0)
    nearest = np.where(target - seconds[before] < seconds[after] - target, before, after)
    error = np.abs(seconds[nearest] - target)
    on_time = error <= np.minimum(
        LAG_TOLERANCE * lag, np.maximum(LAG_TOLERANCE * interval, _JITTER)
    )

    # Beside a second series, the timing must be good enough to tell which one a reading is of.
    apart = np.where(np.abs(np.diff(values)) > signal.rounding, gaps, np.inf)
    room = np.minimum(np.append(apart, np.inf), np.append(np.inf, apart))
    on_time &= 2 * error < np.minimum(room, room[nearest])

    doubted = _contested(seconds, values, interval, doubted, signal)
    cut = (gaps > 2.5 * interval[1:]) | doubted[1:] | doubted[:-1]  # one missed reading is no gap
    stretch = np.cumsum(np.append(False, cut))
    return np.where(on_time & (stretch == stretch[nearest]), nearest, -1)


def _contested(
    seconds: np.ndarray,
    values: np.ndarray,
    interval: np.ndarray,
    doubted: np.ndarray,
    signal: Signal,
) -> np.ndarray:
    """Readings that another contradicts at about the same time, and all within a run of such."""
    gaps = np.diff(seconds)
    together = (gaps <= _JITTER) & (2 * gaps < interval[1:])
    clash = together & (
        np.abs(np.diff(values)) > np.maximum(signal.rounding, signal.fastest * gaps)
    )
    rows = np.flatnonzero(doubted | np.append(clash, False) | np.append(False, clash))
    spacing = np.diff(seconds[rows])
    clash &= gaps < _JITTER  # a lone one a whole minute away is a scan, not a second series
    contested = doubted | np.append(clash, False) | np.append(False, clash)
    for run in np.flatnonzero((spacing > _JITTER) & (spacing <= 2.5 * interval[rows[1:]])):
        contested[max(rows[run] - 1, 0) : rows[run + 1] + 2] = True
    return contested
