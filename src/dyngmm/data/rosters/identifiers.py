"""Whether a column of a roster may identify someone. In doubt, it may."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from dyngmm.data.rosters.values import level_key
from dyngmm.tables.cells import squash

# These names decide at once. Any other column is judged by its values, which works in any language.
_PERSONAL = re.compile(".*(name|birth|dob|mail|phone|address|postcode|zip|mrn|ssn|nhs|recid).*")
_ORDINARY = re.compile("sex|gender|(study|trial)?(site|centre|center)(id|no|number|code|name)?")
_LONG_NUMBER = 6  # digits, as in a date or a phone number
_EXPECTED_TIES = 4  # where chance gives this many, under 2% of measurements have none


def may_identify(
    name: str, cells: Sequence[str], numbers: Mapping[str, float], people: int
) -> bool:
    """`cells` are those that are not missing, and `numbers` has the value of each that has one."""
    levels = Counter(map(level_key, cells))
    words = set(cells) - set(numbers)
    if _ORDINARY.fullmatch(squash(name)) and len(levels) < len(cells):
        return False
    if _PERSONAL.fullmatch(squash(name)) or not cells:
        return True
    if any(len(re.findall(r"\d", word)) >= _LONG_NUMBER for word in words):
        return True
    if len(numbers) <= len(words):
        return 2 * len(cells) < people or not _are_groups(levels)
    # Beside numbers, a word or two may stand for "unknown" or "<5". More is a remark.
    if len(words) > 2 or any(" " in word for word in words):
        return True
    values = np.array([numbers[cell] for cell in cells if cell in numbers])
    if (values % 1).any():
        return bool(np.median(np.abs(values)) >= 10 ** (_LONG_NUMBER - 2))
    if np.abs(values).max() >= 10 ** (_LONG_NUMBER - 1):
        return True
    padded = any(re.fullmatch(r"0\d{2,}", cell) for cell in numbers)
    is_code = padded or np.median(values) >= 1000 or _are_serial(values)
    return is_code and not _are_groups(levels)


def _are_groups(levels: Counter[str]) -> bool:
    """Whether the levels are few, and none is rare: one person in 15 or more, or two in 30."""
    people = levels.total()
    few = len(levels) < people and len(levels) <= max(2, min(4, people / 2), people / 3)
    return few and min(levels.values()) > min(2, people // 15)


def _are_serial(values: np.ndarray) -> bool:
    """Whether whole numbers are crowded and yet all differ, as serial numbers do. Ages are not."""
    pairs = len(values) * (len(values) - 1) / 2
    crowded = pairs / (np.ptp(values) + 1) >= _EXPECTED_TIES
    like_ages = 1 < values.min() <= values.max() < 100
    return bool(crowded and len(set(values)) == len(values) and not like_ages)
