"""From a row's time cells to the time on the wearer's own clock, and its offset from UTC."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dyngmm.cgm.reading.sections import Section, names_utc
from dyngmm.errors import InputError
from dyngmm.tables.cells import MISSING, Column, Rows
from dyngmm.tables.dates.spellings import written_offset
from dyngmm.tables.dates.split import DAY_NUMBER, TIME_OF_DAY, date_with_time, on_day_zero
from dyngmm.tables.dates.stamps import SECOND, Calendar

_ABSENT = np.iinfo(np.int64).min
_QUARTER = 15  # minutes; every zone is a whole number of these from UTC


class Stamps(NamedTuple):
    """Times as a `Calendar` gives them. A row has a local stamp, one in UTC, or both."""

    local: np.ndarray
    utc: np.ndarray | None = None
    offset: np.ndarray | None = None  # minutes ahead of UTC, or NaN

    def at(self, rows: np.ndarray | slice) -> "Stamps":
        if self.utc is None or self.offset is None:
            return Stamps(self.local[rows])
        return Stamps(self.local[rows], self.utc[rows], self.offset[rows])


class LocalTimes(NamedTuple):
    time: np.ndarray  # datetime64[s]
    ahead: np.ndarray | None  # seconds ahead of UTC, if known
    in_utc: bool  # the wearer's own clock is unknown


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
        local, written = _spread(local, ~from_utc, _ABSENT), _spread(written, ~from_utc, np.nan)
    if names_utc(time.name):
        written = np.nan_to_num(written)
    utc_column, stated = section.column(rows, "utc_time"), _stated_offsets(section, rows)
    zoned = ~np.isnan(written) & ~from_utc
    if utc_column is None and stated is None and not zoned.any():
        return Stamps(local)

    utc = np.full(len(rows), _ABSENT)
    if utc_column is not None:
        filled = ~utc_column.missing()
        try:
            utc[filled] = _in_utc(*calendar.read(utc_column[filled]))
        except InputError:  # it stops the file only if a row has no other time
            utc[from_utc] = _in_utc(*calendar.read(utc_column[from_utc]))
    utc[zoned], local[zoned] = _in_utc(local[zoned], written[zoned]), _ABSENT
    if stated is None:
        return Stamps(local, utc, written)
    # A stamp in UTC says nothing of the zone. A row that states none is on its neighbour's clock.
    written[written == 0] = np.nan
    return Stamps(local, utc, np.where(np.isnan(stated), written, stated))


def local_times(
    parts: Sequence[Stamps], calendar: Calendar, order: str, zone: str | None
) -> LocalTimes:
    """One person's times. `zone` serves those of which nothing but UTC is known."""
    local = np.concatenate([part.local for part in parts])
    if all(part.utc is None for part in parts):
        return LocalTimes(resolved(local, calendar, order), None, False)
    utc = np.concatenate([_or(part.utc, _ABSENT, len(part.local)) for part in parts])
    offset = np.concatenate([_or(part.offset, np.nan, len(part.local)) for part in parts])
    has_local, has_utc = local != _ABSENT, utc != _ABSENT
    time = resolved(np.where(has_local, local, utc), calendar, order)
    if not has_utc.any() and np.isnan(offset).all():
        return LocalTimes(time, None, False)
    moment = resolved(np.where(has_utc, utc, local), calendar, order)

    apart = np.rint((time - moment).astype(float) / 60 / _QUARTER) * _QUARTER
    has_both = has_local & has_utc & (np.abs(apart) < 15 * 60)
    offset = np.where(has_both, apart, offset)
    if zone is not None:
        unknown = ~has_local & (np.isnan(offset) | (offset == 0))
        offset[unknown] = _offsets_in(zone, moment[unknown])
    offset = _from_neighbours(offset, moment)
    time[~has_local] += (60 * offset[~has_local]).astype("timedelta64[s]")
    # An offset of 0 beside offsets of an hour is Britain's winter. Otherwise it means unknown.
    is_unknown = np.abs(offset).max() != 60 and not (has_local & (offset == 0)).any()
    in_utc = zone is None and is_unknown and bool((offset == 0).any())
    ahead = np.where(has_both, (time - moment).astype(np.int64), 60 * offset.astype(np.int64))
    return LocalTimes(time, ahead, in_utc)


def resolved(stamps: np.ndarray, calendar: Calendar, order: str) -> np.ndarray:
    return calendar.resolve(stamps + SECOND // 2, order).astype("datetime64[s]")


def _in_utc(stamps: np.ndarray, written: np.ndarray) -> np.ndarray:
    return stamps - np.nan_to_num(written).astype(np.int64) * 60 * SECOND


def _spread(values: np.ndarray, mask: np.ndarray, filler: float) -> np.ndarray:
    whole = np.full(len(mask), filler)
    whole[mask] = values
    return whole


def _or(values: np.ndarray | None, filler: float, n: int) -> np.ndarray:
    return np.full(n, filler) if values is None else values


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


def _offsets_in(zone: str, moments: np.ndarray) -> np.ndarray:
    shown = pd.DatetimeIndex(moments, tz="UTC").tz_convert(zone).tz_localize(None)
    return (shown.to_numpy() - moments) / np.timedelta64(1, "m")


def _from_neighbours(offset: np.ndarray, moment: np.ndarray) -> np.ndarray:
    """Each unknown offset as that of the row before it in time, or else after it, or else 0."""
    if not np.isnan(offset).any():
        return offset
    order = np.argsort(moment, kind="stable")
    offset[order] = pd.Series(offset[order]).ffill().bfill().fillna(0).to_numpy()
    return offset
