"""Rates of change over one lag for the whole cohort. Times here are in seconds."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

SHORTEST_LAG, LONGEST_INTERVAL = 5, 30  # minutes
LAG_TOLERANCE = 0.2  # sensors drift by a minute or so between readings
_WEEK = 7 * 86400


def sampling_interval(gaps: np.ndarray) -> int:
    """The gap in whole minutes that covers the most time, or 0 if none is a sensor's."""
    minutes = np.rint(gaps / 60).astype(int)
    minutes = minutes[minutes <= LONGEST_INTERVAL]
    return int(np.bincount(minutes, weights=minutes, minlength=1).argmax())


def weekly_intervals(seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each week's sampling interval and number of readings: people change sensors."""
    weeks = np.split(seconds, np.flatnonzero(np.diff(seconds // _WEEK)) + 1)
    intervals = [sampling_interval(np.diff(week)) for week in weeks]
    return np.array(intervals), np.array([len(week) for week in weeks])


def cohort_lag(cohort: Iterable[np.ndarray]) -> float:
    """The interval in minutes of the slowest sensor that covers 1% of the wear time.

    A rate over 15 minutes varies less than one over 5, so a lag per sensor would fake an effect.
    """
    worn: Counter[int] = Counter()
    for seconds in cohort:
        for interval, count in zip(*weekly_intervals(seconds), strict=True):
            worn[int(interval)] += int(interval * count)
    common = [interval for interval, minutes in worn.items() if minutes >= 0.01 * worn.total()]
    return float(max([SHORTEST_LAG, *common]))


def wear_minutes(seconds: np.ndarray) -> np.ndarray:
    """The time until the next reading, or one sampling interval where a gap follows."""
    interval = np.repeat(*weekly_intervals(seconds))
    to_next = np.diff(seconds, append=np.inf) / 60
    return np.where(to_next <= 1.5 * interval, to_next, interval)


def derivatives(
    seconds: np.ndarray, glucose: np.ndarray, clock: np.ndarray, lag_minutes: float, order: int
) -> np.ndarray:
    """Glucose and its first `order` backward differences per minute, `[n, order + 1]`.

    A difference is NaN unless the same clock has a reading one lag earlier. Readings whose
    clock is negative take part in none.
    """
    columns = [glucose]
    if order:
        earlier = _one_lag_earlier(seconds, clock, 60 * lag_minutes)
        minutes = np.where(earlier >= 0, (seconds - seconds[earlier]) / 60, np.nan)
        for _ in range(order):
            columns.append((columns[-1] - columns[-1][earlier]) / minutes)
    return np.column_stack(columns)


def _one_lag_earlier(seconds: np.ndarray, clock: np.ndarray, lag: float) -> np.ndarray:
    """For each reading, the index of the one nearest to a lag before it, or -1."""
    target = seconds - lag
    after = np.searchsorted(seconds, target)
    before = np.maximum(after - 1, 0)
    nearest = np.where(target - seconds[before] < seconds[after] - target, before, after)
    on_time = np.abs(seconds[nearest] - target) <= LAG_TOLERANCE * lag
    return np.where(on_time & (clock == clock[nearest]) & (clock >= 0), nearest, -1)
