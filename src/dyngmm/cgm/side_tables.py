"""Files that come with a sensor's table, such as finger sticks, boluses, meals and steps."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from dyngmm.cgm import naming, plausibility, vocabulary
from dyngmm.cgm.export import Export
from dyngmm.cgm.sections import Evidence
from dyngmm.errors import InputError
from dyngmm.tables.cells import squash
from dyngmm.tables.discovery import File

_ALL_SORTS = re.compile(r"(?i)\.(xml|xpt|sas7bdat)(\.gz)?$")  # kinds that seldom hold readings


@dataclass(frozen=True, eq=False)
class Attempt:
    """What came of reading a file."""

    file: File
    evidence: Evidence | None  # None if it could not be opened
    export: Export | None = None
    error: InputError | None = None

    @cached_property
    def is_trace(self) -> bool:
        if self.export is None or not self.export.sizes:
            return False
        return self.evidence is Evidence.SENSOR or plausibility.is_sensor_like(self.export)

    @property
    def family(self) -> str:
        """What `P01.csv` and `P02.csv` share. Files named alike are taken to hold the like."""
        return re.sub(r"\d", "", squash(self.file.stem))

    @property
    def has_stock_name(self) -> bool:
        pattern = self.export and self.export.layout.stock_name
        return bool(pattern and re.fullmatch(pattern, squash(self.file.stem)))


def sort_out(attempts: Sequence[Attempt]) -> tuple[list[Attempt], set[File]]:
    """The side tables, and the sensor tables whose folder or zip is one person's export."""
    if len(attempts) < 2:
        return [], set()
    names = naming.ids_from_paths([attempt.file for attempt in attempts], (), None)
    people = dict(zip(attempts, names, strict=True))
    # A table that claims less than another is judged beside those that claim more.
    sensors: list[Attempt] = []
    side: list[Attempt] = []
    for evidence in (Evidence.SENSOR, Evidence.GLUCOSE, Evidence.VALUES, None):
        company = _Company(sensors, people)
        for attempt in attempts:
            claim = attempt.evidence if attempt.is_trace else None
            if claim is evidence and company.passes_over(attempt):
                side.append(attempt)
            elif claim is evidence and claim is not None:
                sensors.append(attempt)
    homes = {home for attempt in side for home in _homes_around(attempt.file)}
    whole = {a.file for a, home in company.homes.items() if a.has_stock_name or home in homes}
    return sorted(side, key=lambda attempt: attempt.file.name), whole


class _Company:
    """The sensor tables found so far, by which other files are judged."""

    def __init__(self, sensors: Sequence[Attempt], people: dict[Attempt, str]) -> None:
        self._people = people
        self._named = {people[sensor] for sensor in sensors}
        self._families = {sensor.family for sensor in sensors}
        self._suffixes = {sensor.file.place.suffix.lower() for sensor in sensors}
        self._has_cohort = any(sensor.export and len(sensor.export.ids) > 1 for sensor in sensors)
        self.homes = _homes(sensors)
        self._places = set(self.homes.values())

    def passes_over(self, attempt: Attempt) -> bool:
        if not self._families or attempt.family in self._families:
            return False
        file, evidence = attempt.file, attempt.evidence
        is_other = any(map(vocabulary.names_other_table, (*file.place.parts[-2:-1], file.stem)))
        is_beside = self._people[attempt] in self._named
        is_beside |= not self._places.isdisjoint(_homes_around(file))
        if attempt.is_trace and evidence is Evidence.VALUES:
            return is_other or (is_beside and not naming.says_nothing(file))
        if attempt.is_trace:
            return is_other and is_beside
        if is_other or (_ALL_SORTS.search(file.name) and not self._has_kind_of(file)):
            return True
        if evidence is None or (attempt.error and evidence >= Evidence.GLUCOSE):
            return False  # it may be a sensor's table that needs mending
        return is_beside or (self._has_cohort and evidence is Evidence.NOTHING)

    def _has_kind_of(self, file: File) -> bool:
        return file.place.suffix.lower() in self._suffixes


def _homes(sensors: Sequence[Attempt]) -> dict[Attempt, str]:
    """The folder or zip of each sensor table that is alone in it, or one of an export's parts."""
    counts = Counter(home for sensor in sensors for home in _homes_around(sensor.file))
    homes = {}
    for sensor in sensors:
        file, folder = sensor.file, str(sensor.file.place.parent)
        if sensor.has_stock_name or (counts[folder] == 1 and naming.is_nobody(file.stem)):
            homes[sensor] = folder
        elif file.archive and counts[file.archive] == 1:
            homes[sensor] = file.archive
    return homes


def _homes_around(file: File) -> list[str]:
    return [*map(str, file.place.parents), *filter(None, [file.archive])]
