"""How dates and times of day are written.

A time stamp is cut at its first colon. Both halves, the date with the hour and the rest of the
clock, recur so often that parsing each distinct one is enough.
"""

import datetime
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
NO_DAY = -(10**9)

_MONTHS = (
    "jan|ene", "feb|fev", "mar|mrz|mrt", "apr|avr|abr", "may|mai|mei", "jun|juin",
    "jul|juil", "aug|aou|ago", "sep", "oct|okt", "nov", "dec|dez|dic",
)  # fmt: skip
_FIELD = r"(\d{1,4}|[a-z]{3,9})"
_BETWEEN = r"(?:(?:st|nd|rd|th)?[-/.,_ 年月]+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_SPACED = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?{_FIELD}{_BETWEEN}{_FIELD}{_BETWEEN}"
    r"(\d{4}|\d\d?)[.日]?(?:(?:t| at |[-,_ ]+)(\d\d?)(?:[.h]([0-5]\d)(?:\.([0-5]\d))?)?)?"
)
# Any other year would take some Unix times, such as 1557091800, for dates.
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t_ ]?(\d\d)(?:([0-5]\d)([0-5]\d)?)?)?")
_ZONE = r"(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?"
_REST = re.compile(
    r"(?P<minute>[0-5]?\d)(?::(?P<second>[0-5]?\d(?:[.,]\d+)?)(?::\d{3})?)? *"
    r"(?:(?P<half>[ap])\.? ?m\.?)? *"
    rf"(?:{_ZONE}|[a-z]{{1,4}}t|uhr|h)(?: utc| ?[(\[][a-z/_ ]+[)\]])?"
)
_HHMM = re.compile(r"[+-]1[0-4](00|30|45)")
_ZONE_START = re.compile(r"(?i)[+-]|z$|utc|gmt")
# Spellings that have to be rewritten before their first colon is the one after the hour.
REARRANGED = {
    r"^(\d{4}):(\d\d?):(\d\d?)[:T ]": r"\1-\2-\3 ",  # 2000:01:29:16:11
    r"^(\d\d?):(\d\d?):(\d{4})[:T ]": r"\1-\2-\3 ",  # 29:01:2000:16:11
    r"^(\d+[-/.]\w+[-/.]\d+):(\d\d?:)": r"\1 \2",  # 29/Jan/2000:16:11
    r"^(\d+[A-Za-z]{3}\d+):": r"\1 ",  # SAS: 29JAN2000:16:11:21
    r"^([A-Za-z ]+ \d\d?) (\d\d?:\d\d.*) (\d{4})$": r"\1 \3 \2",  # Tue Feb 13 00:50:20 2018
    r"^(\d\d?:[\d:]+(?: ?[AaPp][Mm])?),? (\d+[-/.]\w+[-/.]\d+)$": r"\2 \1",  # 16:11 29/01/2000
    r"^(\d{4}-\d\d-\d\d)[T_ ](\d\d)-(\d\d)-(\d\d)$": r"\1 \2:\3:\4",
}


class DateAndHour(NamedTuple):
    days: tuple[int, ...]  # since 1970, under each of ORDERS; NO_DAY where there is no such date
    hour: int  # -1 if there is none
    seconds: int  # past the hour, for a clock written without colons


class RestOfClock(NamedTuple):
    seconds: float  # past the hour
    half: int  # 0 for AM, 12 for PM, -1 on a 24-hour clock
    offset: float  # minutes ahead of UTC; NaN if not written


@lru_cache(maxsize=2**16)
def date_and_hour(text: str) -> DateAndHour | None:
    text = _simplified(text)
    if not (match := _SPACED.fullmatch(text) or _COMPACT.fullmatch(text)):
        return None
    first, second, third, hour, minutes, seconds = match.groups()
    days = _days(first, second, third)
    if max(days) == NO_DAY:
        return None
    return DateAndHour(days, int(hour or -1), 60 * int(minutes or 0) + int(seconds or 0))


@lru_cache(maxsize=2**16)
def rest_of_clock(text: str) -> RestOfClock | None:
    if not (match := _REST.fullmatch(_simplified(text))):
        return None
    seconds = 60 * int(match["minute"]) + float((match["second"] or "0").replace(",", "."))
    return RestOfClock(seconds, {"a": 0, "p": 12, None: -1}[match["half"]], _offset(match))


def written_offset(text: str) -> float:
    """Minutes ahead of UTC, from a number, from `+02:00` or from the end of a time stamp; else NaN.

    No zone is under 15 minutes or over 15 hours from UTC, which tells a number's unit.
    """
    if re.fullmatch(r"[+-]?(0|[1-9]\d{0,7})(\.\d*)?", text) and not _HHMM.fullmatch(text):
        minutes = (float(text) * factor for factor in (60, 1, 1 / 60, 1 / 60_000))
        return next((round(m) for m in minutes if abs(m) < 15 * 60), float("nan"))
    rest = rest_of_clock(f"00{text}") if _ZONE_START.match(text) else None
    rest = rest or rest_of_clock(text.partition(":")[2])
    return rest.offset if rest else float("nan")


def _simplified(text: str) -> str:
    if text.isascii():
        return text.lower()
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).lower()


def _offset(match: re.Match[str]) -> float:
    if not match["sign"]:
        return 0.0 if match["utc"] else float("nan")
    return int(match["sign"] + "1") * (60 * int(match["hours"]) + int(match["minutes"] or 0))


@lru_cache(maxsize=2**14)
def _days(first: str, second: str, third: str) -> tuple[int, ...]:
    dmy, mdy, ymd = (
        _day(third, second, first),
        _day(third, first, second),
        _day(first, second, third),
    )
    if first.isalpha():
        return (mdy,) * 3
    if len(first) == 4:
        return (ymd,) * 3
    return (dmy,) * 3 if second.isalpha() else (dmy, mdy, ymd)


def _day(year: str, month: str, day: str) -> int:
    named = (n for n, name in enumerate(_MONTHS, start=1) if re.match(name, month))
    number = month if month.isdigit() else next(named, month)
    try:
        century = {4: 0, 2: 2000 if int(year) < 69 else 1900}[len(year)]
        date = datetime.date(century + int(year), int(number), int(day))
    except (KeyError, ValueError):
        return NO_DAY
    return (date - datetime.date(1970, 1, 1)).days
