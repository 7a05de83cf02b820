"""Glucose cells: the words for out of range, and the unit."""

import math
import re
from collections import Counter
from functools import lru_cache

import numpy as np

from dyngmm.cgm.reading import vocabulary
from dyngmm.cgm.signal import SENSOR_HIGH, SENSOR_LOW
from dyngmm.errors import InputError
from dyngmm.tables.cells import Column, squash
from dyngmm.tables.numbers import plain_numbers, small_number

MG, MMOL = "mg/dL", "mmol/L"
LOW, HIGH = -math.inf, math.inf  # until the unit is known
HIGHEST = 600  # mg/dL; no sensor shows more
_MOST_MMOL = 35
_LOW_WORD, _HIGH_WORD = re.compile(vocabulary.LOW), re.compile(vocabulary.HIGH)


def read_glucose(column: Column) -> np.ndarray:
    """Values in the file's unit: LOW or HIGH beyond its limits, and NaN if there is no number."""
    values = plain_numbers(column)
    return column.map(_value, float) if values is None else values


def is_value(text: str) -> bool:
    if any(map(str.isdigit, text)):
        return True
    return any(word.fullmatch(squash(text)) for word in (_LOW_WORD, _HIGH_WORD))


@lru_cache(maxsize=1024)
def unit_in(text: str) -> str:
    name = squash(text)
    words = {MMOL: vocabulary.MMOL_WORD, MG: vocabulary.MG_WORD}
    return next((unit for unit, word in words.items() if re.search(word, name)), "")


def tally(values: np.ndarray) -> Counter[str]:
    """What the values say of their unit, in counts that add up over a file."""
    values = values[np.isfinite(values) & (values > 0)]
    small = values[values <= _MOST_MMOL]
    return Counter(
        all=len(values),
        large=len(values) - len(small),
        usual_mmol=int(((small >= 3) & (small <= 25)).sum()),
        decimal_mmol=int(((small >= 2) & (small % 1 > 0)).sum()),
    )


def settle_unit(stated: str | None, counts: Counter[str], where: str) -> str:
    """The stated unit if the values bear it out, or else the one that they make certain."""
    total = counts["all"]
    strays = max(total // 100, min(total // 4, 2))
    possible = {MG: counts["decimal_mmol"] <= strays, MMOL: counts["large"] <= strays}
    if stated and not possible[stated]:
        raise InputError(
            f"{where}: the unit is given as {stated}, but many values cannot be in it. "
            "Correct the header or data.unit, and keep to one unit in a file."
        )
    if stated:
        return stated
    for unit, typical in ((MG, "large"), (MMOL, "usual_mmol")):
        if possible[unit] and counts[typical] >= 2 / 3 * total:
            return unit
    raise InputError(
        f"{where}: the values do not show whether they are in mg/dL or mmol/L. "
        "Set data.unit, and keep to one unit in a file."
    )


def in_mg_dl(values: np.ndarray, unit: str) -> np.ndarray:
    """Rounding keeps 3.0, 3.9, 7.8, 10.0 and 13.9 mmol/L on the limits 54, 70, 140, 180, 250."""
    values = np.rint(18 * values) if unit == MMOL else values
    return np.nan_to_num(values, neginf=SENSOR_LOW, posinf=SENSOR_HIGH)


def _value(text: str) -> float:
    if _LOW_WORD.fullmatch(squash(text)) or re.fullmatch(r"(<=?|≤) ?[\d.,]+", text):
        return LOW
    if _HIGH_WORD.fullmatch(squash(text)) or re.fullmatch(r"(>=?|≥) ?[\d.,]+", text):
        return HIGH
    try:
        return small_number(text)
    except ValueError:
        return math.nan
