"""How often a sensor reads, and the lag and wear time that follow. Times are sorted seconds."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

WEEK = 7 * 86400
SHORTEST_LAG, USUAL_LONGEST, LONGEST_INTERVAL = 5, 15, 30  # minutes
_NEIGHBOURS, _GAPS = 4, 31


def is_dense(seconds: np.ndarray) -> bool:
    """Whether most readings follow the one before as closely as a sensor's do."""
    gaps = np.diff(seconds)
    gaps = gaps[gaps > 0]
    return bool(2 * np.count_nonzero(gaps <= 60 * (LONGEST_INTERVAL + 1)) > len(gaps))


def weekly_intervals(seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each week's sampling interval in whole minutes (0 if none), and its number of readings.

    It is the shortest of the common distances between a reading and its next few. The gaps alone
    would mislead where scans, or a second device's readings, lie between the regular ones.
    """
    week = np.cumsum(np.diff(seconds // WEEK, prepend=seconds[:1] // WEEK) > 0)
    sizes, bins = np.bincount(week), LONGEST_INTERVAL + 2
    pairs = np.zeros(len(sizes) * bins, int)
    for step in range(1, _NEIGHBOURS + 1):
        minutes = np.minimum((seconds[step:] - seconds[:-step] + 30) // 60, bins - 1)
        pairs += np.bincount(week[step:] * bins + minutes, minlength=len(pairs))
    pairs = pairs.reshape(-1, bins)[:, 1:-1]
    most = pairs.max(axis=1, keepdims=True)
    return np.where(most[:, 0] > 0, (pairs >= 0.6 * most).argmax(axis=1) + 1, 0), sizes


def local_intervals(seconds: np.ndarray) -> np.ndarray:
    """Each reading's sampling interval in seconds: its week's, or a slower sensor's within it."""
    interval = 60 * np.repeat(*weekly_intervals(seconds))
    gaps = np.diff(seconds)
    even = (np.abs(np.diff(gaps)) <= 60) & (gaps[1:] <= 60 * LONGEST_INTERVAL)
    run = np.flatnonzero(even[:-2] & even[1:-1] & even[2:] & (gaps[:-3] > 1.5 * interval[:-4]))
    for step in range(5):
        interval[run + step] = gaps[run]
    return interval


def running_intervals(seconds: np.ndarray) -> np.ndarray:
    """The same for a device of any pace: the median of the gaps around each. Times may repeat."""
    is_new = np.diff(seconds, prepend=seconds[:1] - 1) > 0
    gaps = np.diff(seconds[is_new])
    if not len(gaps):
        return np.zeros(len(seconds), np.int64)
    medians = pd.Series(gaps).rolling(_GAPS, min_periods=1, center=True).quantile(0.5, "lower")
    return medians.to_numpy(np.int64)[(np.cumsum(is_new) - 1).clip(max=len(gaps) - 1)]


def wear_minutes(seconds: np.ndarray, interval: np.ndarray) -> np.ndarray:
    """The time until the next reading, or one sampling interval where a gap follows."""
    to_next = np.diff(seconds, append=np.inf)
    return np.where(to_next <= 1.5 * interval, to_next, interval) / 60


def cohort_lag(cohort: Iterable[np.ndarray]) -> float:
    """The shortest lag in minutes that suits all the cohort's sensors.

    A rate over 15 minutes varies less than one over 5, so a lag per sensor would fake an effect.
    An interval counts if it covers 1% of the wear time, or is usual and somebody's main one.
    """
    worn, intervals = Counter[int](), set()
    for seconds in cohort:
        minutes_at = Counter[int]()
        for interval, count in zip(*weekly_intervals(seconds), strict=True):
            minutes_at[int(interval)] += int(interval * count)
        worn += minutes_at
        for main, minutes in minutes_at.most_common(1):
            if main <= USUAL_LONGEST and minutes > 1440:
                intervals.add(main)
    intervals |= {interval for interval in worn if worn[interval] >= 0.01 * worn.total()}
    slowest = max([SHORTEST_LAG, *intervals])
    lags = range(slowest, LONGEST_INTERVAL + 1, slowest)
    suits_all = (lag for lag in lags if all(min(lag % i, -lag % i) <= 1 for i in intervals))
    return float(next(suits_all, slowest))


def as_if_slower(seconds: np.ndarray, interval: np.ndarray, slower: float) -> np.ndarray:
    """The indices of the readings that a sensor with the `slower` interval would have made."""
    every = np.round(slower / np.where(interval > 0, interval, slower)).clip(1)
    ticks = np.round(np.diff(seconds, prepend=seconds[:1]) / interval.clip(1))
    on_beat = (np.cumsum(ticks) % every == 0) & (np.append(1, ticks[1:]) > 0)
    return np.flatnonzero((every == 1) | on_beat)
