"""The time as it really passed, for someone whose clock was set, in autumn or on a journey.

Offsets from UTC give it outright. Without them, rows that were written as they came show a clock
that was set back: the time steps back, and other values follow for the same times.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.data.windows.readings import Readings, join_readings
from dyngmm.data.windows.repeats import count_conflicts
from dyngmm.data.windows.signal import Signal

_HOUR = 3600
_AUTUMN_HOURS = (23, 0, 1, 2, 3)  # at whose end some country's summer time ends


class SetBack(NamedTuple):
    left: int  # the wall clock at the last reading before it, in seconds
    shift: int  # seconds
    later: np.ndarray  # the rows after it, at least while the times repeat

    def __str__(self) -> str:
        left = np.datetime64(self.left, "s").item()
        return f"by {self.shift / _HOUR:g} h after {left:%Y-%m-%d %H:%M}"


def in_true_time(parts: Sequence[Readings], signal: Signal) -> tuple[Readings, list[SetBack]]:
    """One person's files joined, with instants that agree with the wall clock at first.

    In a part, `ahead` is the offset from UTC, if known. Unless all parts know it, the instants
    rest on the times at which the clock was set back, and these are returned too.
    """
    readings = join_readings(parts)
    parts = [part for part in parts if len(part.time)]
    offsets = [part.ahead for part in parts if part.ahead is not None]
    if parts and len(offsets) == len(parts):
        ahead = np.concatenate(offsets)
        if not np.ptp(ahead):
            return readings, []
        in_utc = replace(readings, ahead=ahead - ahead[np.argmin(readings.seconds - ahead)])
        if _conflicts(in_utc, signal) <= _conflicts(readings, signal):
            return in_utc, []
        # The offsets are wrong, as when one device's memory was uploaded in two zones.
        parts = [replace(part, ahead=None) for part in parts]

    set_backs = _merged(_set_backs(parts, signal))
    if not set_backs:
        return readings, []
    ahead = np.zeros(len(readings.time), np.int64)
    for set_back in set_backs:
        is_later = readings.seconds > set_back.left
        is_later[set_back.later] = True
        ahead[is_later] -= set_back.shift
    return replace(readings, ahead=ahead), set_backs


def _conflicts(readings: Readings, signal: Signal) -> int:
    """By the minute, since the seconds of two passes through an hour may differ a little."""
    return count_conflicts(readings.instants // 60, readings.columns[0], signal.rounding)


def _set_backs(parts: Sequence[Readings], signal: Signal) -> Iterator[SetBack]:
    """Those of each device in each part, with rows that count through all parts."""
    start = 0
    for part in parts:
        for rows in _rows_by_clock(part):
            if part.ahead is None:
                found = _shown_by_order(part.seconds[rows], part.columns[0][rows], signal)
            else:
                found = _shown_by_offsets(part.seconds[rows], part.ahead[rows])
            yield from (one._replace(later=start + rows[one.later]) for one in found)
        start += len(part.time)


def _rows_by_clock(part: Readings) -> Iterator[np.ndarray]:
    """From the earliest on: by their instants, or else in the file's order or its reverse."""
    groups = [np.arange(len(part.time))]
    if np.ptp(part.clocks):
        groups = list(pd.Series(part.clocks).groupby(part.clocks).indices.values())
    for rows in groups:
        if part.ahead is not None:
            yield rows[np.argsort(part.instants[rows], kind="stable")]
        elif np.sign(np.diff(part.seconds[rows])).sum() < 0:
            yield rows[::-1]
        else:
            yield rows


def _shown_by_offsets(seconds: np.ndarray, ahead: np.ndarray) -> Iterator[SetBack]:
    for last in np.flatnonzero(np.diff(ahead) <= -_HOUR // 2).tolist():
        shift = int(ahead[last] - ahead[last + 1])
        end = np.searchsorted(seconds - ahead, seconds[last] - ahead[last] + 2 * shift)
        yield SetBack(int(seconds[last]), shift, np.arange(last + 1, end))


def _shown_by_order(seconds: np.ndarray, values: np.ndarray, signal: Signal) -> Iterator[SetBack]:
    starts = np.flatnonzero(np.diff(seconds) < 0) + 1
    if not 0 < len(starts) <= 1 + len(seconds) // 50:  # else the rows are in no order
        return
    runs = np.split(np.arange(len(seconds)), starts)
    for before, after in pairwise(runs):
        if shift := _shift(seconds[before], values[before], seconds[after], values[after], signal):
            yield SetBack(int(seconds[before[-1]]), shift, after)


def _shift(
    before: np.ndarray, earlier: np.ndarray, after: np.ndarray, later: np.ndarray, signal: Signal
) -> int:
    """By how many seconds the clock was set back between two runs of times and values, or 0."""
    first, second = before >= after[0] - 60, after <= before[-1] + 60
    sizes = first.sum(), second.sum()
    if min(sizes) < max(2, max(sizes) / 2):  # rows that came late, and fill a gap
        return 0
    differences = np.abs(np.interp(after[second], before[first], earlier[first]) - later[second])
    if (differences > signal.rounding).sum() < 2:  # exports that overlap, one below the other
        return 0
    back = int(before[-1] - after[0])
    shift = (back // (_HOUR // 2) + 1) * (_HOUR // 2)
    follows_on = shift - back <= 2.5 * np.median(np.diff(before[first]))
    if shift <= _HOUR:
        is_autumn = before[-1] // _HOUR % 24 in _AUTUMN_HOURS and back >= _HOUR // 4
        return _HOUR if is_autumn or (follows_on and shift == _HOUR) else 0
    # A longer step may also lead to another person's rows, or come of a clock without AM and PM.
    is_inside = not first.all() and not second.all()
    is_smooth = abs(later[0] - earlier[-1]) <= signal.fastest * (shift - back) + signal.rounding
    is_journey = follows_on and is_inside and is_smooth and shift < 24 * _HOUR
    return shift if is_journey and shift != 12 * _HOUR else 0


def _merged(found: Iterator[SetBack]) -> list[SetBack]:
    """In order, and each once, though several files or devices may show it."""
    merged: list[SetBack] = []
    for one in sorted(found, key=lambda one: one.left):
        if merged and one.left - merged[-1].left < one.shift:
            merged[-1] = one._replace(later=np.union1d(merged[-1].later, one.later))
        else:
            merged.append(one)
    return merged
