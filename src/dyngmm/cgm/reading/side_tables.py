"""Files that come with a sensor's table, such as finger sticks, boluses, meals and steps."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from dyngmm.cgm.reading import plausibility, vocabulary
from dyngmm.cgm.reading.export import Export
from dyngmm.cgm.reading.plain import PLAIN
from dyngmm.cgm.reading.sections import Evidence
from dyngmm.cgm.reading.vocabulary import NAMING
from dyngmm.errors import InputError
from dyngmm.tables.cells import squash
from dyngmm.tables.discovery import File

_ALL_SORTS = {"xml", "xpt", "sas7bdat"}  # kinds of file that mostly hold other things


@dataclass(frozen=True, eq=False)
class Attempt:
    """What came of reading a file."""

    file: File
    evidence: Evidence | None  # None if it could not be opened
    export: Export | None = None
    error: InputError | None = None

    @cached_property
    def claim(self) -> Evidence:
        """What its names say that it holds, if its readings are spaced like a sensor's."""
        if self.export is None or not self.export.sizes:
            return Evidence.NOTHING
        is_device = self.export.layout.name != PLAIN.name
        if is_device or plausibility.is_sensor_like(self.export):
            return self.export.evidence
        return Evidence.NOTHING

    @property
    def is_named_otherwise(self) -> bool:
        return vocabulary.names_other_table(self.file.stem)

    @property
    def is_filed_otherwise(self) -> bool:
        """Whether its folder is named for something else, which may also be a trial's arm."""
        return vocabulary.names_other_table(self.file.place.parent.name)

    @property
    def suffix(self) -> str:
        return self.file.place.name.lower().removesuffix(".gz").rpartition(".")[2]

    @property
    def family(self) -> str:
        """What `P01.csv` and `P02.csv` share. Files named alike are taken to hold the like."""
        return re.sub(r"\d", "", squash(self.file.stem))

    @property
    def has_stock_name(self) -> bool:
        pattern = self.export and self.export.layout.stock_name
        return bool(pattern and re.fullmatch(pattern, squash(self.file.stem)))


def set_aside(attempts: Sequence[Attempt]) -> tuple[list[Attempt], set[File]]:
    """The side tables, and the sensor tables whose folder or zip is one person's export."""
    if len(attempts) < 2:
        return [], set()
    names = NAMING.ids_from_paths([attempt.file for attempt in attempts], (), None)
    people = dict(zip(attempts, names, strict=True))
    side: set[Attempt] = set()
    sensors = [attempt for attempt in attempts if attempt.claim is Evidence.SENSOR]
    tables = _SensorTables(sensors, people)
    for attempt in (attempt for attempt in attempts if attempt.claim is Evidence.GLUCOSE):
        if attempt.is_named_otherwise and tables.is_beside(attempt):
            side.add(attempt)
        else:
            sensors.append(attempt)
    tables = _SensorTables(sensors, people)
    kinds = {attempt.suffix for attempt in attempts if attempt.claim}
    for attempt in (attempt for attempt in attempts if attempt.claim < Evidence.GLUCOSE):
        is_foreign = kinds and attempt.suffix in _ALL_SORTS - kinds
        if is_foreign or tables.passes_over(attempt):
            side.add(attempt)
    shared = {folder for attempt in side for folder in _folders_around(attempt.file)}
    whole = {a.file for a, folder in tables.folders.items() if a.has_stock_name or folder in shared}
    return [attempt for attempt in attempts if attempt in side], whole


class _SensorTables:
    """Sensor tables, by which other files are judged."""

    def __init__(self, sensors: Sequence[Attempt], people: dict[Attempt, str]) -> None:
        self._people = people
        self._named = {people[sensor] for sensor in sensors}
        self._families = {sensor.family for sensor in sensors}
        self._has_cohort = any(sensor.export and len(sensor.export.ids) > 1 for sensor in sensors)
        self.folders = _export_folders(sensors)
        self._places = set(self.folders.values())

    def is_beside(self, attempt: Attempt) -> bool:
        """Whether a file is of the same person or export as a sensor table, and named unlike."""
        return self._is_near(attempt) and attempt.family not in self._families

    def passes_over(self, attempt: Attempt) -> bool:
        """For a file that holds no trace, or one of values that may be anything."""
        needs_mending = attempt.error and attempt.evidence not in (
            Evidence.NOTHING,
            Evidence.VALUES,
        )
        if attempt.is_filed_otherwise and self._is_near(attempt) and not needs_mending:
            return True
        if not self._families or attempt.family in self._families:
            return False
        if attempt.is_named_otherwise:
            return True
        if attempt.claim is Evidence.VALUES:
            return self.is_beside(attempt) and not NAMING.names_no_content(attempt.file)
        if attempt.evidence is None:
            return attempt.suffix in _ALL_SORTS and self._is_in_export_folder(attempt)
        if needs_mending or (attempt.error and vocabulary.names_sensor(attempt.file.stem)):
            return False
        return self.is_beside(attempt) or (self._has_cohort and not attempt.evidence)

    def _is_near(self, attempt: Attempt) -> bool:
        return self._people[attempt] in self._named or self._is_in_export_folder(attempt)

    def _is_in_export_folder(self, attempt: Attempt) -> bool:
        return not self._places.isdisjoint(_folders_around(attempt.file))


def _export_folders(sensors: Sequence[Attempt]) -> dict[Attempt, str]:
    """The folder or zip of each sensor table that is alone in it, or one of an export's parts."""
    counts = Counter(folder for sensor in sensors for folder in _folders_around(sensor.file))
    folders = {}
    for sensor in sensors:
        file, folder = sensor.file, str(sensor.file.place.parent)
        if sensor.has_stock_name or (counts[folder] == 1 and NAMING.is_generic_name(file.stem)):
            folders[sensor] = folder
        elif file.archive and counts[file.archive] == 1:
            folders[sensor] = file.archive
    return folders


def _folders_around(file: File) -> list[str]:
    return [*map(str, file.place.parents), *filter(None, [file.archive])]
