"""Numbers with a decimal point or a decimal comma, and marks between the thousands."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from dyngmm.tables.cells import MISSING, Column

MARKS = {"point": ".", "comma": ","}
_SPELLING = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{thousands} ']\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?(e[+-]?\d+)?"
    )
    for mark, thousands in (".,", ",.")
}


def plain_numbers(column: Column) -> np.ndarray | None:
    """The column, if every cell is a finite number as a program would write it."""
    try:
        values = column.cells.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return values if np.isfinite(values).all() else None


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
    marks = {MARKS[decimal]} if decimal else _marks_in_use(columns)
    return [column.map(partial(_number, marks=marks), float) for column in columns]


def _marks_in_use(columns: Sequence[Column]) -> set[str]:
    options = (interpretations(text) for column in columns for text in column.distinct()[0])
    return {mark for fitting in options if len(fitting) == 1 for mark in fitting}


def _number(text: str, marks: set[str]) -> float:
    if text.lower() in MISSING:
        raise ValueError("is missing (NaN). Fill it in or remove the row")
    options = interpretations(text)
    if text.lower().lstrip("+-") in ("inf", "infinity") or math.inf in map(abs, options.values()):
        raise ValueError("is infinite. Correct it or remove the row")
    values = {value for mark, value in options.items() if mark in (marks or options)}
    if len(values) > 1 and not marks and "." in text:
        return options["."]
    if len(values) > 1:
        raise ValueError("could have decimals or thousands. Set data.decimal to point or comma")
    if not values:
        raise ValueError("is not a number. Correct it or remove the row")
    return values.pop()
