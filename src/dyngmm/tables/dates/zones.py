"""From stamps, with or without an offset from UTC, to the time on the wearer's own clock."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.tables.cells import Column
from dyngmm.tables.dates.columns import names_utc
from dyngmm.tables.dates.stamps import SECOND, Calendar

ABSENT = np.iinfo(np.int64).min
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


def stamps_of(column: Column, calendar: Calendar) -> Stamps:
    """Those of a column that has no other beside it to tell the zone."""
    local, written = calendar.read(column)
    if names_utc(column.name):
        written = np.nan_to_num(written)
    if not (zoned := ~np.isnan(written)).any():
        return Stamps(local)
    utc = np.where(zoned, as_utc(local, written), ABSENT)
    return Stamps(np.where(zoned, ABSENT, local), utc, written)


def local_times(
    parts: Sequence[Stamps], calendar: Calendar, order: str, zone: str | None
) -> LocalTimes:
    """One person's times. `zone` serves those of which nothing but UTC is known."""
    local = np.concatenate([part.local for part in parts])
    if all(part.utc is None for part in parts):
        return LocalTimes(resolved(local, calendar, order), None, False)
    utc = np.concatenate([_or(part.utc, ABSENT, len(part.local)) for part in parts])
    offset = np.concatenate([_or(part.offset, np.nan, len(part.local)) for part in parts])
    has_local, has_utc = local != ABSENT, utc != ABSENT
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


def as_utc(stamps: np.ndarray, written: np.ndarray) -> np.ndarray:
    return stamps - np.nan_to_num(written).astype(np.int64) * 60 * SECOND


def _or(values: np.ndarray | None, filler: float, n: int) -> np.ndarray:
    return np.full(n, filler) if values is None else values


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
