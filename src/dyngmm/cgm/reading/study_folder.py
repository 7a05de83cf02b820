"""What lies beside the glucose in a study's folder: folders of other data, and tables of people."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from dyngmm.cgm.reading import vocabulary
from dyngmm.cgm.reading.sections import Evidence
from dyngmm.cgm.reading.side_tables import Attempt
from dyngmm.cgm.reading.vocabulary import NAMING
from dyngmm.data.recordings.people_tables import ROWS_EACH, number_in, rows_per_person
from dyngmm.tables.discovery import File


def set_aside(attempts: Sequence[Attempt], side: Collection[Attempt]) -> list[Attempt]:
    """Further files to pass over, beyond the `side` tables of people's exports."""
    sensors = [one for one in attempts if one.claim >= Evidence.GLUCOSE and one not in side]
    others = [one for one in attempts if one.claim < Evidence.GLUCOSE]
    if not sensors or not others:
        return []
    found = set(_in_other_folders(sensors, others))
    names = NAMING.ids_from_paths([sensor.file for sensor in sensors], (), None)
    subjects = {
        id_in_file or name
        for sensor, name in zip(sensors, names, strict=True)
        for id_in_file in (sensor.export.ids if sensor.export else ())
    }
    for attempt in others:
        if not attempt.claim and attempt not in found and attempt not in side:
            rows = rows_per_person(attempt.file, subjects)
            if rows and (rows <= ROWS_EACH or attempt.evidence is Evidence.NOTHING):
                found.add(attempt)
    return [attempt for attempt in others if attempt in found and attempt not in side]


def _in_other_folders(sensors: Sequence[Attempt], others: Sequence[Attempt]) -> Iterator[Attempt]:
    """The files in folders that hold no sensor's table, and are for something else.

    A folder called `pump` may also be an arm. So if its files may hold glucose, most must have the
    number of a sensor's table.
    """
    with_sensors = {folder for sensor in sensors for folder in sensor.file.place.parents}
    numbers = {number_in(sensor.file.place) for sensor in sensors} - {None}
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
            is_further_person = attempt.family in families and number_in(place) not in numbers
            if not is_named and not is_further_person:
                yield attempt
    for attempts in folders.values():
        matched = sum(number_in(attempt.file.place) in numbers for attempt in attempts)
        for attempt in attempts:
            if attempt.evidence is Evidence.NOTHING or 2 * matched >= len(attempts):
                yield attempt


def _is_filed_as_glucose(file: File) -> bool:
    return any(map(vocabulary.names_glucose, file.place.parent.parts))
