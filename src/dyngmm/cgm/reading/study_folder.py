"""What lies beside the glucose in a study's folder: folders of other data, and tables of people."""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import PurePosixPath

from dyngmm.cgm.reading import naming, vocabulary
from dyngmm.cgm.reading.plain import PLAIN
from dyngmm.cgm.reading.sections import Evidence
from dyngmm.cgm.reading.side_tables import Attempt
from dyngmm.errors import InputError
from dyngmm.tables import headers
from dyngmm.tables.discovery import File

_ROWS_EACH = 4  # at most, in a table of people; a crossover has one for each period


def set_aside(attempts: Sequence[Attempt], side: Collection[Attempt]) -> list[Attempt]:
    """Further files to pass over, beyond the `side` tables of people's exports."""
    sensors = [one for one in attempts if one.claim >= Evidence.GLUCOSE and one not in side]
    others = [one for one in attempts if one.claim < Evidence.GLUCOSE]
    if not sensors or not others:
        return []
    found = set(_in_other_folders(sensors, others))
    names = naming.ids_from_paths([sensor.file for sensor in sensors], (), None)
    subjects = {
        id_in_file or name
        for sensor, name in zip(sensors, names, strict=True)
        for id_in_file in (sensor.export.ids if sensor.export else ())
    }
    for attempt in others:
        if not attempt.claim and attempt not in found and attempt not in side:
            rows = _rows_per_person(attempt.file, subjects)
            if rows and (rows <= _ROWS_EACH or attempt.evidence is Evidence.NOTHING):
                found.add(attempt)
    return [attempt for attempt in others if attempt in found and attempt not in side]


def roster_notes(files: Sequence[File], subjects: Collection[str]) -> list[str]:
    """On the files, among those passed over, that have a row for each person."""
    alike = Counter(re.sub(r"\d", "", file.place.name) for file in files)
    return [
        f"{file.name} lists the people. For their arms, dates and characteristics, set "
        f"data.roster={shlex.quote(file.name)}."
        for file in files
        if file.is_named_as_table and alike[re.sub(r"\d", "", file.place.name)] == 1
        if 0 < _rows_per_person(file, subjects) <= _ROWS_EACH
    ]


def _in_other_folders(sensors: Sequence[Attempt], others: Sequence[Attempt]) -> Iterator[Attempt]:
    """The files in folders that hold no sensor's table, and are for something else.

    A folder called `pump` may also be an arm. So if its files may hold glucose, most must have the
    number of a sensor's table.
    """
    with_sensors = {folder for sensor in sensors for folder in sensor.file.place.parents}
    numbers = {_number(sensor.file.place) for sensor in sensors} - {None}
    are_filed = all(_is_filed_as_glucose(sensor.file) for sensor in sensors)
    folders = defaultdict(list)
    families = {sensor.family for sensor in sensors}
    for attempt in others:
        place = attempt.file.place
        apart = [folder for folder in place.parents if folder not in with_sensors]
        named = [folder for folder in apart if vocabulary.names_other_table(folder.name)]
        if named:
            folders[named[-1]].append(attempt)
        elif are_filed and attempt.evidence is Evidence.NOTHING:
            is_named = _is_filed_as_glucose(attempt.file) or vocabulary.names_glucose(place.name)
            is_further_person = attempt.family in families and _number(place) not in numbers
            if not is_named and not is_further_person:
                yield attempt
    for attempts in folders.values():
        matched = sum(_number(attempt.file.place) in numbers for attempt in attempts)
        for attempt in attempts:
            if attempt.evidence is Evidence.NOTHING or 2 * matched >= len(attempts):
                yield attempt


def _rows_per_person(file: File, subjects: Collection[str]) -> float:
    """In the first rows of a table with a column of these people's ids; else 0."""
    with suppress(InputError):
        for grid in headers.open_grids(file):
            for table in list(headers.tables_in(grid))[:10]:
                named = headers.matching(table.header, PLAIN.subject)
                for index in range(len(table.header)):
                    ids = Counter(filter(None, table.preview.column(index).to_pylist()))
                    if _are_of(ids, subjects, by_number=index in named):
                        return ids.total() / len(ids)
    return 0


def _are_of(ids: Collection[str], subjects: Collection[str], by_number: bool) -> bool:
    """Whether half of the ids, or of the subjects, are in both. `7` may stand for `P07`."""
    if by_number:
        ids, subjects = ({_number(name) or name for name in names} for names in (ids, subjects))
    elif all(map(str.isdigit, ids)):  # any count or age would fit
        return False
    shared = len(set(ids) & set(subjects))
    return 2 * shared >= min(len(ids), len(subjects)) > 0


def _number(name: str | PurePosixPath) -> str | None:
    """The first in a name or a path, without its leading zeros."""
    found = re.search(r"0*(\d+)", str(name))
    return found[1] if found else None


def _is_filed_as_glucose(file: File) -> bool:
    return any(map(vocabulary.names_glucose, file.place.parent.parts))
