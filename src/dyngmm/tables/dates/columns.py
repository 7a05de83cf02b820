"""Which columns of a plain table give the time of a reading."""

import re
from collections.abc import Sequence

import numpy as np

from dyngmm.tables.cells import any_of, squash
from dyngmm.tables.dates.spellings import date_and_hour, written_offset
from dyngmm.tables.dates.split import MIDNIGHT
from dyngmm.tables.dates.stamps import is_date
from dyngmm.tables.headers import matching
from dyngmm.tables.sample import Sample, narrowed

FOREIGN_TIME = any_of("时间 時間 时刻 時刻 日時 시간 일시 время")
_FOREIGN_DATE = any_of("日期 日付 날짜 дата")
_CLOCK = "time|timeofday|zeit|uhrzeit|tijd|heure|hora"
DATE = f"(?!.*birth)(date|datum|fecha|{_FOREIGN_DATE}).*"
_UTC = re.compile(r"(?!.*local).*(utc|gmt|zulu)(?!.*(\d|offset)).*")
_BOOKKEEPING = ".*(birth|creat|updat|modif|upload|export|insert|internal|system).*|(.*[^a-z])?end.*"
_MONTH = "month|monat|mois|mes"  # beside which a day is not a day number
_DAY_NUMBER = ("(study|trial|relative)?days?(number|no|offset)?", ".*days(from|since).*")

_TIMELIKE = re.compile(r"\d[:.h]\d|\d{5}|\d[-/ 年]\w+[-/ 月]\d")
CLOCK_ALONE = re.compile(r"\d\d?:\d\d?(:\d\d?(\.\d+)?)?\W*([AaPp]\W*[Mm]\.?)?")
_EPOCH = re.compile(r"([12]\d{9})(\d{3})*(\.\d+)?")


def time_names(signal: str) -> tuple[str, ...]:
    """Patterns for a column of times, best first. `signal` fits the words for what was read."""
    return (
        f"(local|device|({signal})?display)(date)?time(stamp)?|(date)?time(stamp)?local|devicedttm",
        "timestamp|date(and)?time|zeitstempel|horodatage",
        _CLOCK,
        f"(?!.*(birth|zone))(.*(timestamp|datetime|dttm).*|.*time|({_CLOCK}).*|({signal})?ts|t)",
        DATE,
        f"(measured|recorded|observed|taken|occurred)at|dt|.*{FOREIGN_TIME}.*",
    )


def names_utc(column: str) -> bool:
    """Whether a column's name says that its times are in UTC, as `Time (UTC+2)` does not."""
    return bool(_UTC.fullmatch(squash(column)))


def time_columns(
    sample: Sample, names: Sequence[str], by_name: list[int], is_chosen: bool, dates: list[int]
) -> dict[str, list[int]]:
    """The columns of the time, of its date if that stands apart, and of UTC or the offset.

    `by_name` and `dates` are those that their names propose, or that the user has chosen.
    """
    time = by_name if is_chosen else _time(sample, names) or by_name
    if len(time) != 1:
        return {"time": time}
    picked = {"time": time, "utc_offset": []}
    if not _is_utc(sample, time[0]):
        picked["utc_time"] = _same_moments(sample, time[0], utc=True)[:1]
        if not picked["utc_time"] and not sample.mostly(time[0], _has_offset):
            del picked["utc_offset"]
    elif not is_chosen and (local := _same_moments(sample, time[0], utc=False)):
        picked |= {"time": local[:1], "utc_time": time}
    elif by_name != time and by_name == matching(sample.names, names[:1]) != []:
        picked |= {"time": by_name, "utc_time": time}  # a local time that is empty at first
    else:
        del picked["utc_offset"]
    if sample.mostly(picked["time"][0], CLOCK_ALONE.fullmatch):
        picked["date"] = date_columns(sample, dates)
    return picked


def is_undated(sample: Sample, time: list[int], dates: list[int]) -> bool:
    """Whether the times are times of day, with nothing beside them that may be a date."""
    has_date = dates or matching(sample.names, [_MONTH])
    return bool(time) and sample.mostly(time[0], CLOCK_ALONE.fullmatch) and not has_date


def _time(sample: Sample, names: Sequence[str]) -> list[int]:
    found = sample.best(names, lambda index: sample.mostly(index, _TIMELIKE.search))
    if not found and any(map(_is_stamp, sample.names)):  # a row of data, and no header
        return []
    if not found or sample.mostly(found[0], is_date_alone):
        clocks = sample.holding(CLOCK_ALONE.fullmatch)
        stamps = sample.holding(lambda text: _is_stamp(text) and not is_date_alone(text))
        found = stamps or clocks or found
    return narrowed(
        found,
        lambda index: not _is_bookkeeping(sample.names[index]),
        lambda index: not _is_utc(sample, index),
    )


def date_columns(sample: Sample, dates: list[int]) -> list[int]:
    """A column of dates, or else one of day numbers."""
    by_name = dates[:1]
    if by_name and sample.mostly(by_name[0], _TIMELIKE.search):
        return by_name
    dates = [i for i in sample.holding(is_date_alone) if not _is_bookkeeping(sample.names[i])]
    if dates or matching(sample.names, [_MONTH]):
        return narrowed(dates, lambda index: not names_utc(sample.names[index]))
    numbers = matching(sample.names, _DAY_NUMBER)
    return narrowed(numbers, lambda index: not _is_bookkeeping(sample.names[index])) or by_name


def _is_stamp(text: str) -> bool:
    return ":" in text and is_date(text)


def _has_offset(text: str) -> bool:
    return ":" in text and not np.isnan(written_offset(text))


def is_date_alone(text: str) -> bool:
    parts = None if text.isdigit() else date_and_hour(re.sub(MIDNIGHT, "", text))
    return parts is not None and parts.hour < 0


def _is_bookkeeping(name: str) -> bool:
    """Whether a time is that of something else than the reading, such as its upload."""
    return bool(re.fullmatch(_BOOKKEEPING, name.lower()))


def _is_utc(sample: Sample, index: int) -> bool:
    return names_utc(sample.table.header[index]) or sample.mostly(
        index, lambda text: _EPOCH.fullmatch(text) or (":" in text and written_offset(text) == 0)
    )


def _same_moments(sample: Sample, index: int, utc: bool) -> list[int]:
    """The columns that show the same moments as this one, on UTC's clock or on another."""
    others = sample.holding(lambda text: not np.isnan(_minute(text)))
    found = []
    for other in (other for other in others if other != index and _is_utc(sample, other) == utc):
        minutes = np.array(list(map(_minute, sample.all_cells(index))))
        apart = (np.array(list(map(_minute, sample.all_cells(other)))) - minutes + 1) % 15
        apart = apart[~np.isnan(apart)]
        is_same = 10 * (apart <= 2).sum() >= 9 * len(apart) > 0
        if is_same and not _is_bookkeeping(sample.names[other]):
            found.append(other)
    return found


def _minute(text: str) -> float:
    """Of the hour, which all zones agree on up to a multiple of 15."""
    if epoch := _EPOCH.fullmatch(text):
        return int(epoch[1]) // 60 % 60
    is_time = _is_stamp(text) or CLOCK_ALONE.fullmatch(text)
    minute = re.search(r":(\d\d?)", text) if is_time else None
    return int(minute[1]) if minute else np.nan
