"""The last guard: whatever the format, what was read has to look like a sensor's trace.

The limits lie far from any real trace, and a few readings are too few to judge.
"""

from collections.abc import Iterator

import numpy as np

from dyngmm.cgm.reading.export import Export
from dyngmm.cgm.reading.sections import described
from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.repeats import drop_repeats
from dyngmm.data.windows.sampling import is_dense
from dyngmm.errors import InputError

_PEOPLE_JUDGED = 8  # of one file
_FEW_PEOPLE, _FEW_TIMES, _FEW_VALUES = 10, 12, 48
_SLOWEST = 2 * 3600  # seconds between the readings of a trace that was thinned out
_JUMP = 20  # mg/dL between neighbours, and one more for each minute between them


def is_sensor_like(export: Export) -> bool:
    """Whether the readings mostly follow each other within minutes, whatever their dates' order."""
    people = _judged(export, export.calendar.any_order())
    return any(is_dense(np.sort(person.seconds)) for person in people)


def refuse_unlike_a_trace(export: Export, order: str) -> None:
    faults = [_too_many_people(list(export.sizes.values()))]
    if not faults[0]:
        faults = [_fault(person) for person in _judged(export, order)]
    if 2 * len(found := list(filter(None, faults))) > len(faults):
        raise InputError(
            f"{export.where}: this does not look like a sensor's trace, since {found[0]}. It was "
            f"read as {export.layout.name}, with {described(export.taken)}. Choose with data.time, "
            "data.glucose, data.subject or data.rows; if it is right, set data.check_trace=false."
        )


def _judged(export: Export, order: str) -> Iterator[Readings]:
    """The people with most readings, who stand for the file."""
    sizes = export.sizes
    largest = sorted(sizes, key=sizes.__getitem__, reverse=True)[:_PEOPLE_JUDGED]
    return (export.readings(id_in_file, order) for id_in_file in largest)


def _too_many_people(sizes: list[int]) -> str | None:
    if len(sizes) >= _FEW_PEOPLE and sum(sizes) < 4 * len(sizes):
        return f"its {len(sizes):,} people have {sum(sizes):,} readings between them"
    return None


def _fault(readings: Readings) -> str | None:
    impossible, missing = (readings.dropped.get(reason, 0) for reason in ("impossible", "missing"))
    if impossible >= max(_FEW_VALUES, 2 * len(readings.time)):
        return "most values are ones that no sensor shows"
    if not (np.diff(readings.instants) > 0).all():
        readings = drop_repeats(readings)
    gaps = np.diff(readings.instants)
    if is_dense(readings.instants):
        return _continuity_fault(readings, gaps)
    if missing >= max(_FEW_TIMES, 5 * len(readings.time)):
        return "the column of values is nearly empty"
    if len(gaps) < _FEW_TIMES:
        return None
    usual = np.median(gaps)
    if usual <= _SLOWEST + 60 and np.mean(np.abs(gaps - usual) <= usual / 10) >= 0.5:
        return None
    return f"the readings are not evenly and closely spaced (typically {usual / 60:,.0f} minutes)"


def _continuity_fault(readings: Readings, gaps: np.ndarray) -> str | None:
    near = (gaps <= 16 * 60) & (np.diff(readings.clocks) == 0)
    steps = np.abs(np.diff(readings.values))[near]
    if len(steps) < _FEW_VALUES or np.mean(steps > _JUMP + gaps[near] / 60) <= 0.5:
        return None
    return f"the values typically jump by {np.median(steps):.0f} mg/dL from one to the next"
