"""Whose readings a file holds, when it has no subject column."""

import re
from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np

from dyngmm.data.readers.cells import label
from dyngmm.data.readers.discovery import File
from dyngmm.data.readers.export import Export
from dyngmm.data.readings import Readings, drop_repeats
from dyngmm.errors import InputError

_LONGEST_CLOCK_CHANGE = np.timedelta64(3, "h")
_ONE_DEVICE, _TWO_DEVICES = 2, 30  # mg/dL, the median difference between exports


def id_from_path(
    file: File, roster: Collection[str], stems: Collection[str], ids_from: str | None
) -> str:
    """`stems` holds the names of all the cohort's files."""
    rostered = None if ids_from else _rostered_id(file, roster)
    return rostered or _named_id(file, stems, ids_from)


def _rostered_id(file: File, roster: Collection[str]) -> str | None:
    """The id on the roster that is the file's name, a folder's name, or a word of the file's."""
    stem = label(file.stem)
    for name in (stem, *map(label, reversed(file.place.parent.parts))):
        if name in roster:
            return name
    cuts = [match.start() for match in re.finditer(r"[\W_]|$", stem)]
    starts = [0, *(cut + 1 for cut in cuts)]
    words = {stem[a:b] for a in starts for b in cuts if a < b and stem[a:b] in roster}
    words = {word for word in words if stem.startswith(word) or not word.isdigit()}  # not a date
    longest = max(words, key=len, default=None)
    return longest if longest and all(word in longest for word in words) else None


def _named_id(file: File, stems: Collection[str], ids_from: str | None) -> str:
    """The name of its sub-folder, unless only the file's name has a digit, as in control/P01."""
    folder = file.place.parts[0] if len(file.place.parts) > 1 else ""
    stem = re.sub(r" ?\(\d+\)$", "", file.stem)  # a second download
    stem = stem if stem in stems else file.stem
    groups_people = re.search(r"\d", stem) and not re.search(r"\d", folder)
    by_file = ids_from == "file" or (ids_from is None and groups_people)
    return label(stem if by_file or not folder else folder)


def refuse_strangers(subject: str, exports: Sequence[tuple[Export, Readings]]) -> None:
    """One person's exports agree where they overlap; those of two kinds of device do roughly."""
    filled = [(export, drop_repeats(own)) for export, own in exports if len(own.time)]
    for (one, first), (other, second) in combinations(filled, 2):
        inside = (second.time >= first.time[0]) & (second.time <= first.time[-1])
        if not inside.any() or np.ptp(second.time[inside]) < _LONGEST_CLOCK_CHANGE:
            continue
        after = np.searchsorted(first.time, second.time[inside])
        close = first.time[after] - second.time[inside] <= np.timedelta64(15, "m")
        differences = np.abs(first.glucose[after] - second.glucose[inside])[close]
        allowed = _ONE_DEVICE if one.layout.name == other.layout.name else _TWO_DEVICES
        if len(differences) > 12 and np.median(differences) > allowed:
            raise InputError(
                f"{one.file.name} and {other.file.name} would both be subject {subject!r}, but "
                "differ at the same times. Set data.ids_from to file or folder, whichever names "
                "a person."
            )


class Twins:
    """Finds subjects who share a whole day of readings, and so are likely one person."""

    def __init__(self) -> None:
        self.pairs: dict[tuple[str, str], None] = {}
        self._owners: dict[tuple[int, float], str] = {}

    def add(self, readings: Readings) -> None:
        days, seconds = np.divmod(readings.time.astype(np.int64), 86400)
        first = days.min(initial=2**62)
        sums = np.bincount(days - first, readings.glucose * np.sqrt(seconds // 60))
        for day in np.flatnonzero(np.bincount(days - first) >= 48):
            owner = self._owners.setdefault((first + day, round(sums[day], 3)), readings.subject)
            if owner != readings.subject:
                self.pairs[owner, readings.subject] = None
