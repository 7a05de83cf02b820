"""A date and a time of day in two cells, as programs and spreadsheets leave them."""

import datetime
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from dyngmm.tables.cells import Column

_TIME_OF_DAY = r"^\d\d?[:.h]\d\d([:.]\d\d(\.\d+)?)?\W*([AaPp]\W*[Mm]\.?)?(Z|[+-][\d:]+)?$"
_DUMMY_DATE = r"^(1899-12-3[01]|190[04]-01-01|1970-01-01)[T ]"  # of a time that has none
_DUMMY_TIME = r"[T ]0?0:00(:00(\.0*)?)?$"
_SERIAL_ZERO = datetime.datetime(1899, 12, 30)


def date_with_time(date: Column, time: Column) -> Column:
    """`time`, with the date put before each cell that is a time of day alone."""
    day = pc.replace_substring_regex(date.cells, _DUMMY_TIME, "")
    if (serial := date.contains(r"^[2-6]\d{4}$")).any():
        day = pc.replace_with_mask(day, serial, _from_serial(date[serial], "%Y-%m-%d"))
    clock = pc.replace_substring_regex(time.cells, _DUMMY_DATE, "")
    # 0.05 is also five past midnight, so only a longer fraction shows a column of them.
    if time.contains(r"^0[.,]\d{3,}$").any():
        fraction = time.contains(r"^0([.,]\d+)?$")
        clock = pc.replace_with_mask(clock, fraction, _from_serial(time[fraction], "%H:%M:%S"))
    joined = pc.binary_join_element_wise(day, clock, " ")
    alone = pc.match_substring_regex(clock, _TIME_OF_DAY)
    return replace(time, cells=pc.if_else(alone, joined, time.cells))


def _from_serial(column: Column, spelling: str) -> pa.Array:
    def spell(text: str) -> str:
        seconds = round(86400 * float(text.replace(",", ".")))
        return f"{_SERIAL_ZERO + datetime.timedelta(seconds=seconds):{spelling}}"

    return pa.array(column.map(spell, object), pa.string())
