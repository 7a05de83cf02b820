"""From a batch of rows to sensor readings, and a reason for every row that is none."""

import zlib
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from dyngmm.data.readers import glucose
from dyngmm.data.readers.cells import Column, Rows, label
from dyngmm.data.readers.dates import SECOND, Calendar
from dyngmm.data.readers.sections import Section
from dyngmm.data.readers.spellings import written_offset
from dyngmm.errors import InputError

NO_ID = ""  # the person of a file without a subject column
_TIME_OF_DAY = r"^\d\d?[:.h]\d\d([:.]\d\d(\.\d+)?)?\W*([AaPp]\W*[Mm]\.?)?(Z|[+-][\d:]+)?$"


@dataclass(frozen=True)
class Batch:
    ids: list[str]
    person: np.ndarray  # for every row, an index into `ids`
    dropped: dict[str, np.ndarray]  # masks of rows, by reason
    readings: pd.DataFrame  # of the other rows: person, unit, stamp, value, clock
    clock_changes: np.ndarray  # stamps before and after, [n, 2]


def extract(section: Section, rows: Rows, calendar: Calendar) -> Batch:
    rows = rows[rows.filled()]
    time, cells = _time(section, rows), section.column(rows, "glucose")
    values = np.full(len(rows), np.nan)
    record = sensor = np.zeros(len(rows), bool)
    if time is not None and cells is not None:
        record = _is_record(time, cells)
        sensor = record & _is_sensor(section, rows, cells)
        values[sensor] = _values(section, rows[sensor], cells[sensor])
        values[time.missing()] = np.nan
    kept = ~np.isnan(values)
    ids, person = _people(section, rows, kept, record)
    readings = pd.DataFrame({"person": person[kept], "unit": "", "value": values[kept]})
    if time is not None and cells is not None:
        stamps, clock = _stamps(section, rows[kept], time[kept], calendar)
        unit = _units(section, rows[kept], cells.name)
        readings = readings.assign(unit=unit, stamp=stamps, clock=clock)
    dropped = {"not_sensor": ~sensor, "missing": sensor & ~kept}
    return Batch(ids, person, dropped, readings, _clock_changes(section, rows, time, calendar))


def _time(section: Section, rows: Rows) -> Column | None:
    time = section.column(rows, "time")
    if time is None:
        return None
    if (date := section.column(rows, "date")) is not None and date.name != time.name:
        day = pc.replace_substring_regex(date.cells, r"[T ]0?0:00(:00(\.0*)?)?$", "")
        joined = pc.binary_join_element_wise(day, time.cells, " ")
        time = replace(time, cells=pc.if_else(time.contains(_TIME_OF_DAY), joined, time.cells))
    if (adjusted := section.column(rows, "adjusted_time")) is not None:
        time = replace(time, cells=pc.if_else(adjusted.missing(), time.cells, adjusted.cells))
    return time


def _is_record(time: Column, cells: Column) -> np.ndarray:
    """Not a row of words alone, such as units, a comment or a section's title."""
    record = time.contains(r"\pN")
    record[~record] = cells[~record].map(glucose.is_value, bool)
    return record


def _is_sensor(section: Section, rows: Rows, cells: Column) -> np.ndarray:
    sensor = np.ones(len(rows), bool)
    if (kind := section.column(rows, "kind")) is not None:
        sensor &= kind.means(section.layout.sensor_kind)
    if section.layout.blank_is_other_kind:
        sensor &= ~cells.missing()
    return sensor


def _values(section: Section, rows: Rows, cells: Column) -> np.ndarray:
    _refuse_shifted(section, rows, cells)
    values = glucose.read_glucose(cells)
    if (flag := section.column(rows, "flag")) is not None:
        values = np.where(flag.means(section.layout.low_flag), glucose.LOW, values)
        values = np.where(flag.means(section.layout.high_flag), glucose.HIGH, values)
    return values


def _refuse_shifted(section: Section, rows: Rows, cells: Column) -> None:
    """A decimal comma without quotes splits `5,6` in two, even if only an empty cell spills."""
    table, position = section.table, section.index("glucose")
    table.refuse_wide(rows)
    if (wide := rows.widths > len(table.header)).any() and position is not None:
        after = replace(cells[wide], cells=rows[wide].column(position + 1))
        split = cells[wide].contains(r"^\d\d?$") & after.contains(r"^\d$")
        if split.mean() > 0.5 and not cells.contains(r"\d{3}|\.").any():
            after.refuse(split, "seems cut at a decimal comma. Put quotes around such values")


def _people(
    section: Section, rows: Rows, kept: np.ndarray, record: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """The ids, and each row's index into them. A row that is no record names nobody."""
    column = section.column(rows, "subject")
    if column is None:
        return [NO_ID], np.zeros(len(rows), int)
    column.refuse(kept & column.among([""]), "is empty. Fill in the id or remove the row")
    ids, person = column.distinct()
    return [*map(label, ids), NO_ID], np.where(record, person, len(ids))


def _units(section: Section, rows: Rows, header: str) -> np.ndarray | str:
    stated = section.layout.fixed_unit or glucose.unit_in(header)
    if stated or (column := section.column(rows, "unit")) is None:
        return stated
    return column.map(glucose.unit_in, object)


def _stamps(
    section: Section, rows: Rows, time: Column, calendar: Calendar
) -> tuple[np.ndarray, np.ndarray]:
    """Stamps on the device's clock, and a number for each device and offset from UTC."""
    stamps, offset = calendar.read(time)
    if (column := section.column(rows, "utc_offset")) is not None:
        local = column.map(written_offset, float)
        stamps = stamps + np.nan_to_num(local - offset).astype(np.int64) * 60 * SECOND
        offset = np.where(np.isnan(local), offset, local)
    clock = np.nan_to_num(offset).astype(np.int64) + 2**12
    if (column := section.column(rows, "device")) is not None:
        clock += column.map(lambda name: zlib.crc32(name.encode()), np.int64) * 2**13
    return stamps, clock


def _clock_changes(
    section: Section, rows: Rows, time: Column | None, calendar: Calendar
) -> np.ndarray:
    new = section.column(rows, "new_time")
    if new is None or time is None:
        return np.zeros((0, 2), np.int64)
    changed = ~new.missing() & time.contains(r"\d:\d")
    before = after = calendar.read(time[changed])[0]
    with suppress(InputError):  # a new time that cannot be read still marks the change
        after = calendar.read(new[changed])[0]
    return np.column_stack([before, after])
