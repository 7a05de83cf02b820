"""One person's readings from several devices, with each moment counted once."""

import numpy as np

from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.sampling import is_dense

_FEWEST = 12  # readings that have to overlap, for two devices to count as worn at once
_NEAR = 150  # seconds
_SHIFTS = 1800 * np.array(sorted(range(-28, 29), key=abs))  # between two clocks, in seconds
_PROBES = 200


def without_meters(readings: Readings) -> Readings:
    """Without the devices that measure only now and then, if any measures often."""
    by_device = _rows_by_device(readings)
    meters = [rows for rows in by_device if not is_dense(readings.instants[rows])]
    if not 0 < len(meters) < len(by_device):
        return readings
    return readings.without(np.isin(np.arange(len(readings.time)), np.hstack(meters)), "not_sensor")


def without_second_devices(readings: Readings) -> Readings:
    """Where devices overlap, the readings of the one that has more. The others fill its gaps."""
    seconds, glucose = readings.instants, readings.values
    doubled = np.zeros(len(seconds), bool)
    by_device = [rows for rows in _rows_by_device(readings) if len(rows) >= _FEWEST]
    for rank, rows in enumerate(by_device):
        for main in by_device[:rank]:
            if seconds[rows[0]] > seconds[main[-1]] or seconds[main[0]] > seconds[rows[-1]]:
                continue
            covered = _covered(seconds[main[~doubled[main]]], seconds[rows])
            covered |= _copied(seconds[main], glucose[main], seconds[rows], glucose[rows])
            if covered.sum() >= _FEWEST:
                nearest = main[_nearest(seconds[main], seconds[rows])]
                is_repeat = seconds[nearest] == seconds[rows]
                is_repeat &= readings.time[nearest] == readings.time[rows]
                is_repeat &= glucose[nearest] == glucose[rows]
                doubled[rows[covered & ~is_repeat]] = True  # a repeat is counted as one later
    return readings.without(doubled, "second_device")


def _rows_by_device(readings: Readings) -> list[np.ndarray]:
    """Each device's rows in time order, from the device with most."""
    if not len(readings.time) or not np.ptp(readings.clocks):
        return []
    device = readings.clocks
    order = np.lexsort((readings.values, readings.instants, device))
    return sorted(np.split(order, np.flatnonzero(np.diff(device[order])) + 1), key=len)[::-1]


def _covered(main: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Which times lie next to one of `main`, or between two with none missed."""
    gaps = np.diff(main)
    if not is_dense(main):
        return np.zeros(len(seconds), bool)
    interval = np.median(gaps[gaps > 0])
    after = np.searchsorted(main, seconds).clip(1, len(main) - 1)
    between = (main[after - 1] <= seconds) & (seconds <= main[after])
    near = np.abs(main[_nearest(main, seconds)] - seconds) < min(interval / 2, _NEAR)
    takes_turns = abs(interval - 600) <= 60  # two uploaders share one five-minute series
    return near | (between & (gaps[after - 1] <= 1.5 * interval) & ~takes_turns)


def _copied(
    main: np.ndarray, main_glucose: np.ndarray, seconds: np.ndarray, glucose: np.ndarray
) -> np.ndarray:
    """Which readings are `main`'s over again, as when one sensor sends to two unlike clocks."""

    def agreement(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nearest = _nearest(main, times)
        met = np.abs(main[nearest] - times) <= _NEAR
        return met, met & (np.abs(main_glucose[nearest] - values) <= 1)

    inside = np.flatnonzero((seconds >= main[0] - 3600) & (seconds <= main[-1] + 3600))
    probes = inside[:: len(inside) // _PROBES + 1]
    met, same = (n.sum(1) for n in agreement(seconds[probes] + _SHIFTS[:, None], glucose[probes]))
    share = np.where(same >= _FEWEST, same / np.maximum(met, 1), 0)
    best = share.argmax()  # of equals, the smallest shift
    if share[best] < 0.8:
        return np.zeros(len(seconds), bool)
    return agreement(seconds + _SHIFTS[best], glucose)[1]


def _nearest(main: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    after = np.searchsorted(main, seconds).clip(1, len(main) - 1)
    return after - (seconds - main[after - 1] <= main[after] - seconds)
