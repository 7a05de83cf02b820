"""A date and a time of day in two cells, as programs and spreadsheets leave them."""

import datetime
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dyngmm.tables.cells import Column

TIME_OF_DAY = r"^\d\d?(:\d\d?|[.h]\d\d)([:.]\d\d?(\.\d+)?)?\W*([AaPp]\W*[Mm]\.?)?(Z|[+-][\d:]+)?$"
DAY_NUMBER = r"^-?\d{1,4}(\.0+)?$"
DAY_ZERO = datetime.date(2000, 1, 1)  # stands in where a file gives no date
_DUMMY_DATE = r"^(1899-12-3[01]|190[04]-01-01|1970-01-01)[T ]"  # of a time that has none
MIDNIGHT = r"[T ]0?0:00(:00(\.0*)?)?$"
_SET_BACK = 3 * 3600  # a smaller step back is a change of the clock, not a new day
_SERIAL_ZERO = datetime.datetime(1899, 12, 30)


def date_with_time(date: Column, time: Column) -> Column:
    """`time`, with the date put before each cell that is a time of day alone.

    A date that is a small whole number counts days from `DAY_ZERO`.
    """
    day = pc.replace_substring_regex(date.cells, MIDNIGHT, "")
    if (serial := date.contains(r"^[2-6]\d{4}$")).any():
        day = pc.replace_with_mask(day, serial, _from_serial(date[serial], "%Y-%m-%d"))
    if (counted := date.contains(DAY_NUMBER)).any():
        days = date[counted].map(lambda n: str(DAY_ZERO + datetime.timedelta(float(n))), object)
        day = pc.replace_with_mask(day, counted, pa.array(days, pa.string()))
    clock = pc.replace_substring_regex(time.cells, _DUMMY_DATE, "")
    # 0.05 is also five past midnight, so only a longer fraction shows a column of them.
    if time.contains(r"^0[.,]\d{3,}$").any():
        fraction = time.contains(r"^0([.,]\d+)?$")
        clock = pc.replace_with_mask(clock, fraction, _from_serial(time[fraction], "%H:%M:%S"))
    joined = pc.binary_join_element_wise(day, clock, " ")
    alone = pc.match_substring_regex(clock, TIME_OF_DAY)
    return replace(time, cells=pc.if_else(alone, joined, time.cells))


def on_day_zero(time: Column) -> Column:
    return date_with_time(replace(time, cells=pa.repeat(str(DAY_ZERO), len(time))), time)


def days_passed(seconds: np.ndarray) -> np.ndarray | None:
    """The midnights since the earliest row, given times of day in the order of the rows.

    None if the rows run neither forwards nor backwards.
    """
    steps = np.diff(seconds)
    forwards, backwards = (steps > 0).sum(), (steps < 0).sum()
    if min(forwards, backwards) > 1 + len(steps) / 5:
        return None
    if backwards > max(forwards, 1):
        return np.append(0, np.cumsum(steps[::-1] > _SET_BACK))[::-1]
    return np.append(0, np.cumsum(steps < -_SET_BACK))[: len(seconds)]


def _from_serial(column: Column, spelling: str) -> pa.Array:
    def spell(text: str) -> str:
        seconds = round(86400 * float(text.replace(",", ".")))
        return f"{_SERIAL_ZERO + datetime.timedelta(seconds=seconds):{spelling}}"

    return pa.array(column.map(spell, object), pa.string())
