"""Numbers with a decimal point or a decimal comma, and marks between the thousands."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dyngmm.tables.cells import MISSING, Column, as_mask

MARKS = {"point": ".", "comma": ","}
_SET_DECIMAL = "Set data.decimal to point or comma"
_SPELLING = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{thousands} ']\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?(e[+-]?\d+)?"
    )
    for mark, thousands in (".,", ",.")
}
_WITH_UNIT = re.compile(r"([-+\N{MINUS SIGN}]?[\d.,' ]{0,20}\d)\s*((?:[%‰°]|[^\W\d_]).{0,19})")
# The ends of `1st`, of the stage `2A`, and of codes and dates such as `4B7` and `14MAR2024`.
_NO_UNIT = re.compile(r"(?i)st|nd|rd|th|[abcefiknopqrtvwxz]|[^/]*(\d[^/]+|[014-9])")


def plain_numbers(column: Column) -> np.ndarray | None:
    """The column, if every cell is a finite number as a program would write it."""
    try:
        values = column.cells.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return values if np.isfinite(values).all() else None


def refuse_grouped_counts(column: Column) -> None:
    """Whole numbers beside ones such as `1.234`, and no other with a point, may all be counts."""
    if not (dotted := as_mask(pc.match_substring(column.cells, "."))).any():
        return
    grouped = column[dotted].contains(r"^[1-9]\d{0,2}(\.\d{3})+$").all()
    if grouped and column[~dotted].contains(r"^[1-9]\d{0,2}$").any():
        column.refuse(dotted, f"could have decimals or thousands. {_SET_DECIMAL}")


def interpretations(text: str) -> dict[str, float]:
    """The value under each decimal mark that fits: `1,234` has two, `1,5` one and `x` none."""
    text = unicodedata.normalize("NFKC", text).lower().replace("\N{MINUS SIGN}", "-")
    return {
        mark: float(re.sub(rf"[^\de+{mark}-]", "", text).replace(",", "."))
        for mark, spelling in _SPELLING.items()
        if spelling.fullmatch(text)
    }


def small_number(text: str) -> float:
    """A number known to be under a thousand, whose mark is thus a decimal one. NaN if missing."""
    if text.lower() in MISSING:
        return math.nan
    value = min(interpretations(text).values(), key=abs, default=math.inf)
    if math.isinf(value):
        raise ValueError("is not a finite number. Correct it or remove the row")
    return value


def read_numbers(columns: Sequence[Column], decimal: str | None) -> list[np.ndarray]:
    """Finite numbers. Where a cell such as `1,234` leaves the mark open, the others settle it."""
    plain = [None if decimal == "comma" else plain_numbers(column) for column in columns]
    if all(values is not None for values in plain):
        return [values for values in plain if values is not None]
    numerals = [without_shared_unit(column.distinct()[0])[0] for column in columns]
    in_use = (numeral for by_cell in numerals for numeral in by_cell.values())
    marks = {MARKS[decimal]} if decimal else marks_in_use(in_use)

    def values_of(column: Column, by_cell: dict[str, str]) -> np.ndarray:
        return column.map(lambda text: number(by_cell[text], marks), float)

    return list(map(values_of, columns, numerals))


def marks_in_use(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some cell shows beyond doubt."""
    return {
        mark for fitting in map(interpretations, texts) if len(fitting) == 1 for mark in fitting
    }


def number(text: str, marks: set[str], remedy: str = _SET_DECIMAL) -> float:
    """A cell's value under these marks. A ValueError's text ends the sentence "The cell ..."."""
    if text.lower() in MISSING:
        raise ValueError("is missing (NaN). Fill it in or remove the row")
    options = interpretations(text)
    if text.lower().lstrip("+-") in ("inf", "infinity") or math.inf in map(abs, options.values()):
        raise ValueError("is infinite. Correct it or remove the row")
    values = {value for mark, value in options.items() if mark in (marks or options)}
    if len(values) > 1 and not marks and "." in text:
        return options["."]
    if len(values) > 1:
        raise ValueError(f"could have decimals or thousands. {remedy}")
    if not values:
        raise ValueError("is not a number. Correct it or remove the row")
    return values.pop()


def split_unit(text: str) -> tuple[str, str]:
    """`("8.5", "%")` for `8.5 %`. Any other text stays whole, with no unit."""
    match = _WITH_UNIT.fullmatch(text)
    if not match or interpretations(text) or not interpretations(match[1]):
        return text, ""
    return (text, "") if _NO_UNIT.fullmatch(match[2]) else (match[1], match[2])


def without_shared_unit(texts: Collection[str]) -> tuple[dict[str, str], str]:
    """Each of these distinct cells without the unit that most of them have, and that unit."""
    parts = {text: split_unit(text) for text in texts}
    units = Counter(_unit_key(unit) for _, unit in parts.values())
    shared = next((unit for unit, count in units.items() if 2 * count > len(parts)), "")
    if not shared:
        return {text: text for text in texts}, ""
    having = {text: part for text, part in parts.items() if _unit_key(part[1]) == shared}
    numerals = {text: having[text][0] if text in having else text for text in texts}
    return numerals, max((unit for _, unit in having.values()), key=len)


def _unit_key(unit: str) -> str:
    key = re.sub(r"[\s^]|\.$|(?<=[a-z]{3})s$", "", unicodedata.normalize("NFKC", unit).casefold())
    return "year" if key in ("y", "yr", "yrs") else key
