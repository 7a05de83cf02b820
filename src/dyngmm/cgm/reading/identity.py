"""Checks that one subject's readings are one person's, and that two subjects' are not."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from dyngmm.cgm.reading.export import Export
from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.repeats import drop_repeats
from dyngmm.errors import InputError

_LONGEST_CLOCK_CHANGE = 3 * 3600  # seconds
_ONE_DEVICE, _TWO_DEVICES = 2, 30  # mg/dL, the median difference between exports


def clashing_share(readings: Readings, within: int) -> float:
    """The share of readings that the same device contradicts `within` so many seconds.

    It is a half for two whole series on the same times, and 0 for an hour that a clock repeats.
    """
    gaps = np.diff(readings.instants)
    if (gaps > within).all() or (gaps < -within).all():
        return 0.0
    order = np.lexsort((readings.instants, readings.clocks))
    gaps, steps = np.diff(readings.instants[order]), np.abs(np.diff(readings.values[order]))
    near = (np.diff(readings.clocks[order]) == 0) & (gaps <= within)
    times = readings.instants[order[1:][near & (steps > np.where(gaps, _TWO_DEVICES, _ONE_DEVICE))]]
    lasting = len(times) and np.ptp(times) >= _LONGEST_CLOCK_CHANGE
    return len(times) / len(order) if lasting else 0.0


def check_files_agree(subject: str, exports: Sequence[tuple[Export, Readings]]) -> None:
    """Refuse files that differ where they overlap. Two kinds of device may differ a little."""
    if any(part.ahead is None for _, part in exports):
        exports = [(export, replace(part, ahead=None)) for export, part in exports]
    filled = [(export, drop_repeats(part)) for export, part in exports if len(part.time)]
    for (one, first), (other, second) in combinations(filled, 2):
        ours, theirs = first.instants, second.instants
        inside = (theirs >= ours[0]) & (theirs <= ours[-1])
        if not inside.any() or np.ptp(theirs[inside]) < _LONGEST_CLOCK_CHANGE:
            continue
        after = np.searchsorted(ours, theirs[inside])
        close = ours[after] - theirs[inside] <= 15 * 60
        differences = np.abs(first.values[after] - second.values[inside])[close]
        allowed = _ONE_DEVICE if one.layout.name == other.layout.name else _TWO_DEVICES
        if len(differences) > 12 and np.median(differences) > allowed:
            raise InputError(
                f"{one.file.name} and {other.file.name} would both be subject {subject!r}, but "
                "differ at the same times. Set data.ids_from to file or folder, whichever names "
                "a person."
            )


class DuplicateFinder:
    """Finds subjects who share a whole day of readings, and so are likely one person."""

    def __init__(self) -> None:
        self.pairs: dict[tuple[str, str], None] = {}
        self._owners: dict[tuple[int, float], str] = {}

    def add(self, readings: Readings) -> None:
        days, seconds = np.divmod(readings.time.astype(np.int64), 86400)
        first = days.min(initial=2**62)
        sums = np.bincount(days - first, readings.values * np.sqrt(seconds // 60))
        for day in np.flatnonzero(np.bincount(days - first) >= 48):
            owner = self._owners.setdefault((first + day, round(sums[day], 3)), readings.subject)
            if owner != readings.subject:
                self.pairs[owner, readings.subject] = None
