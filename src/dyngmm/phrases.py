"""Lists and numbers as a sentence has them."""

import math
from collections.abc import Sequence


def first_few(items: Sequence[str], most: int, separator: str = ", ") -> str:
    """At most so many of the items, and a count of the rest.

    >>> first_few(["a", "b", "c", "d"], 2)
    'a, b and 2 more'
    """
    shown = separator.join(items[:most])
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


def joined(items: Sequence[str], word: str = "and") -> str:
    """All of the items, with the word before the last.

    >>> joined(["a", "b", "c"], "or")
    'a, b or c'
    """
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def figure(value: float, digits: int = 3) -> str:
    """A number to so many significant digits, with all of its whole part and no trailing zeros.

    >>> figure(150.4, 2), figure(12345.6), figure(4.938), figure(0.5), figure(0.00012345)
    ('150', '12,346', '4.94', '0.5', '0.000123')
    """
    if not value or not 1e-9 < abs(value) < 1e15:
        return f"{value + 0:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:{',' if abs(value) >= 10_000 else ''}.{decimals}f}"  # a year has no comma
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(share: float) -> str:
    """A share, which is never rounded to none or to all.

    >>> percent(0.254), percent(0.004), percent(0.00001), percent(0.9999), percent(1)
    ('25%', '0.4%', 'under 0.1%', 'over 99%', '100%')
    """
    if 0 < share < 0.01:
        return "under 0.1%" if share < 0.001 else f"{figure(100 * share, 1)}%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def counted(amount: float, unit: str) -> str:
    """An amount of something whose plural ends in s.

    >>> counted(1, "day"), counted(0.7, "day")
    ('1 day', '0.7 days')
    """
    return f"{(text := figure(amount))} {unit}{'' if text == '1' else 's'}"


def every(minutes: float) -> str:
    """How often something comes.

    >>> every(1), every(15)
    ('every minute', 'every 15 minutes')
    """
    return f"every {duration(minutes).removeprefix('1 ')}"


def duration(minutes: float) -> str:
    """In the largest unit that it fills.

    >>> duration(0.5), duration(15), duration(60), duration(10080)
    ('30 seconds', '15 minutes', '1 hour', '7 days')
    """
    units = {"day": 1440, "hour": 60, "minute": 1}
    unit = next((unit for unit, length in units.items() if minutes >= length), "second")
    return counted(minutes / units.get(unit, 1 / 60), unit)


def time_unit(label: str) -> str:
    """What a time axis of that name counts.

    >>> time_unit("minutes"), time_unit("Week"), time_unit("days from 2024-03-01"), time_unit("age")
    ('minutes', 'weeks', 'days', 'units of age')
    """
    unit = label.partition(" from ")[0].lower().removesuffix("s")
    known = unit in ("second", "minute", "hour", "day", "week", "month", "year")
    return f"{unit}s" if known else f"units of {label}"
