"""From a row's time cells, which a layout may spread over several columns, to its stamps."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dyngmm.cgm.reading.sections import Section
from dyngmm.errors import InputError
from dyngmm.tables.cells import MISSING, Column, Rows
from dyngmm.tables.dates.columns import names_utc
from dyngmm.tables.dates.spellings import written_offset
from dyngmm.tables.dates.split import DAY_NUMBER, TIME_OF_DAY, date_with_time, on_day_zero
from dyngmm.tables.dates.stamps import Calendar
from dyngmm.tables.dates.zones import ABSENT, Stamps, as_utc


def time_cells(section: Section, rows: Rows) -> tuple[Column | None, np.ndarray]:
    """Each row's best time cell, and where that is from the layout's column for UTC."""
    time, date, adjusted, utc, offset = (
        section.column(rows, role)
        for role in ("time", "date", "adjusted_time", "utc_time", "utc_offset")
    )
    if time is None:
        return utc, np.ones(len(rows), bool)
    if section.undated:
        time = on_day_zero(time)
    elif date is not None and date.name != time.name:
        time = date_with_time(date, time)
    if adjusted is not None:
        time = replace(time, cells=pc.if_else(adjusted.missing(), time.cells, adjusted.cells))
    if (stamp := section.column(rows, "local_time")) is not None and stamp.name != time.name:
        time = _filled_from(stamp, time)
    if utc is None:
        return time, np.zeros(len(rows), bool)
    from_utc = ~utc.missing() & (time.missing() | (offset is not None and ~offset.missing()))
    return replace(time, cells=pc.if_else(from_utc, utc.cells, time.cells)), from_utc


def _filled_from(stamp: Column, unix: Column) -> Column:
    """Unix times, with each that is 0 or missing taken from a stamp that has an offset."""
    lacking = unix.among(["0", *MISSING])
    if not lacking.any() or unix.contains(":").any():
        return unix
    lacking &= stamp.contains(r"^\d{4}-\d\d-\d\dT.*(Z|[+-]\d\d:?\d\d)$")
    times = pd.to_datetime(
        stamp[lacking].cells.to_pylist(), format="ISO8601", utc=True, errors="coerce"
    )
    milliseconds = pa.array(times.as_unit("ms").asi8).cast(pa.string())
    return replace(unix, cells=pc.replace_with_mask(unix.cells, lacking, milliseconds))


def lacks_dates(section: Section) -> bool:
    """Whether a table has times of day alone, or with day numbers."""
    if section.index("date") is None:
        return section.undated
    rows = section.table.preview
    date, time = section.column(rows, "date"), section.column(rows, "time")
    return bool(date and time and (date.contains(DAY_NUMBER) & time.contains(TIME_OF_DAY)).any())


def read_stamps(
    section: Section, rows: Rows, time: Column, from_utc: np.ndarray, calendar: Calendar
) -> Stamps:
    local, written = calendar.read(time[~from_utc])
    if from_utc.any():
        local, written = _spread(local, ~from_utc, ABSENT), _spread(written, ~from_utc, np.nan)
    if names_utc(time.name):
        written = np.nan_to_num(written)
    utc_column, stated = section.column(rows, "utc_time"), _stated_offsets(section, rows)
    zoned = ~np.isnan(written) & ~from_utc
    if utc_column is None and stated is None and not zoned.any():
        return Stamps(local)

    utc = np.full(len(rows), ABSENT)
    if utc_column is not None:
        filled = ~utc_column.missing()
        try:
            utc[filled] = as_utc(*calendar.read(utc_column[filled]))
        except InputError:  # it stops the file only if a row has no other time
            utc[from_utc] = as_utc(*calendar.read(utc_column[from_utc]))
    utc[zoned], local[zoned] = as_utc(local[zoned], written[zoned]), ABSENT
    if stated is None:
        return Stamps(local, utc, written)
    # A stamp in UTC says nothing of the zone. A row that states none is on its neighbour's clock.
    written[written == 0] = np.nan
    return Stamps(local, utc, np.where(np.isnan(stated), written, stated))


def _spread(values: np.ndarray, mask: np.ndarray, filler: float) -> np.ndarray:
    whole = np.full(len(mask), filler)
    whole[mask] = values
    return whole


def _stated_offsets(section: Section, rows: Rows) -> np.ndarray | None:
    """Minutes ahead of UTC. Uploaders write 0 for unknown, so a second column may tell."""
    columns = [section.column(rows, role) for role in ("utc_offset", "local_time")]
    if all(column is None for column in columns):
        return None
    offsets = np.full(len(rows), np.nan)
    for column in columns:
        if column is not None and (unknown := np.isnan(offsets) | (offsets == 0)).any():
            found = _written_offsets(column[unknown])
            offsets[unknown] = np.where(np.isnan(found), offsets[unknown], found)
    return offsets


def _written_offsets(column: Column) -> np.ndarray:
    """Without its date and minutes, a column of time stamps has few distinct cells to parse."""
    ends = pc.replace_substring_regex(column.cells, r"^[^:]{8,}:\d\d(:\d\d([.,]\d+)?)?", "0:00")
    return replace(column, cells=ends).map(written_offset, float)
