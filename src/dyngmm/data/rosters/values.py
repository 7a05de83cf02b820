"""A column of characteristics, read as a whole: as numbers or as levels."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple, NoReturn

import numpy as np

from dyngmm.errors import InputError
from dyngmm.phrases import figure, first_few
from dyngmm.tables.cells import MISSING, as_text
from dyngmm.tables.numbers import (
    interpretations,
    marks_in_use,
    number,
    split_unit,
    without_shared_unit,
)

Scale = Literal["numbers", "levels"]

FEW_VALUES = 5  # so few distinct numbers may be codes for categories
_MOST_LEVELS, _MOST_CELLS = 12, 5  # in a note
_JOINER = re.compile(r"\s+|(?<=[^\W\d])[-_\u2010-\u2015]+(?=\w)|\.$")
_LIMIT = re.compile(r"[<>≤≥]")
_TOP_CATEGORY = re.compile(r"(?:[>≥]=? ?(\d+)|(\d+) ?\+)")
_CODE = re.compile(r"-?(9+(\.9+)?|99+[678]|88+|77+)|-[178]")  # as in 999, -99 and 99.9
_SURE_CODE = 5  # ranges of the other values, between them and a code of three digits
_FAR = 2  # widths of the middle 80%, between it and a value that is pointed out


class Values(NamedTuple):
    """One column's value for each of n people."""

    name: str
    values: np.ndarray  # [n]: numbers, or indices into `levels`. NaN is missing
    levels: tuple[str, ...]  # none if it holds numbers
    account: str  # a sentence on how it was read
    doubts: list[str]  # a sentence on each kind of cell that may be a mistake


def read_values(
    name: str, cells: Sequence[str], places: Sequence[str] = (), scale: Scale | None = None
) -> Values:
    """Without a `scale`, the cells decide it. `places` says where each stands, for messages.

    >>> read_values("hba1c", ["7,5 %", "", "8,125%"]).values.tolist()
    [7.5, nan, 8.125]
    >>> read_values("sex", ["male", "Male", "female", "male"]).levels
    ('female', 'male')
    """
    column = _Cells(name, cells, places)
    if scale == "levels":
        return column.as_levels()
    numerals, unit = without_shared_unit(column.counts)
    words = [cell for cell in column.counts if not interpretations(numerals[cell])]
    if words and scale is None and not _is_quantity(column.counts, words):
        return column.as_levels()
    if words:
        column.refuse(
            min(words, key=column.counts.__getitem__),
            "is no number like the others. Correct that cell, or leave it empty",
        )
    return column.as_numbers(numerals, unit)


def is_missing(cell: str) -> bool:
    """Whether a characteristic is unknown. `None` is an answer, as in a column of medication."""
    return cell.lower() in MISSING and cell.lower() != "none"


def numbers_among(cells: Iterable[str]) -> dict[str, float]:
    """The value of each cell that has one, whatever the others hold."""
    numerals = without_shared_unit(set(cells))[0]
    marks, found = marks_in_use(numerals.values()) or {"."}, {}
    for cell, numeral in numerals.items():
        with suppress(ValueError):
            found[cell] = number(numeral, marks)
    return found


def level_key(cell: str) -> str:
    """What is the same in all spellings of a level: `Type 1` and `type-1`, or `1` and `1.0`."""
    if len(values := set(interpretations(cell).values())) == 1 and not re.search("[eE]", cell):
        return as_text(values.pop())
    return _JOINER.sub("", unicodedata.normalize("NFKC", cell).casefold())


def usual_spellings(counts: Mapping[str, int]) -> dict[str, str]:
    """For each label, the most frequent way in which its level is typed."""
    groups = defaultdict(list)
    for label in counts:
        groups[level_key(label)].append(label)
    usual: dict[str, str] = {}
    for labels in groups.values():
        best = min(labels, key=lambda label: (-counts[label], len(label), label.swapcase()))
        usual |= dict.fromkeys(labels, best)
    return usual


def _is_quantity(counts: Counter[str], words: list[str]) -> bool:
    """Whether cells that are no numbers are slips in a column of numbers, and not categories."""
    measured = {cell: split_unit(cell)[0] for cell in counts}
    values = numbers_among(measured.values())
    others = [cell for cell in counts if measured[cell] not in values]
    distinct = set(values.values())
    if len(distinct) > max(FEW_VALUES, len(others)) and len(words) < len(counts):
        return True
    if len(words) == len(counts):  # each has a unit, if they are numbers at all
        return not others and len(distinct) > max(FEW_VALUES, counts.total() / 2)
    odd = sum(counts[word] for word in words if not _is_top_category(word, distinct))
    if not odd or 2 * odd >= counts.total():
        return False
    if any(map(_LIMIT.match, words)) or any(value % 1 for value in distinct):
        return True
    return len(distinct) > 2 and odd <= max(1, counts.total() / 10)


def _is_top_category(word: str, numbers: set[float]) -> bool:
    """As `3+` or `>2` is, after 0, 1 and 2."""
    match = _TOP_CATEGORY.fullmatch(word)
    return bool(match and all(n % 1 == 0 and n <= int(match[1] or match[2]) for n in numbers))


class _Cells:
    def __init__(self, name: str, cells: Sequence[str], places: Sequence[str]) -> None:
        self._name, self._cells, self._places = name, list(cells), places
        self.counts = Counter(cell for cell in cells if not is_missing(cell))

    def refuse(self, cell: str, cause: str) -> NoReturn:
        raise InputError(
            f"The column {self._name!r} holds numbers, and {self._located(cell)} {cause}."
        )

    def as_levels(self) -> Values:
        usual = usual_spellings(self.counts)
        respelled = [f"{cell!r} as {level!r}" for cell, level in usual.items() if cell != level]
        # Which spelling happens to be the usual one must not decide the order.
        levels = sorted(set(usual.values()), key=str.casefold if respelled else str)
        index = {level: place for place, level in enumerate(levels)}
        values = self._spread({cell: index[level] for cell, level in usual.items()})
        sizes = np.bincount(values[~np.isnan(values)].astype(int), minlength=len(levels))
        counted = [f"{level!r} ({size:,})" for level, size in zip(levels, sizes, strict=True)]
        how = f"levels: {first_few(counted, _MOST_LEVELS)}"
        if respelled:
            how += f", taking {first_few(respelled, _MOST_LEVELS)}"
        return Values(self._name, values, tuple(levels), self._account(how), [])

    def as_numbers(self, numerals: Mapping[str, str], unit: str) -> Values:
        marks, numbers = marks_in_use(numerals.values()), {}
        for cell, numeral in numerals.items():
            try:
                numbers[cell] = number(numeral, marks, "Write it with a decimal point, or no mark")
            except ValueError as error:
                self.refuse(cell, str(error))
        values = self._spread(numbers)
        if not numbers:
            return Values(self._name, values, (), self._account("empty"), [])
        least, most = figure(np.nanmin(values), 6), figure(np.nanmax(values), 6)
        how = f"a number from {least} to {most} {unit}".strip()
        codes = self._codes(numbers)
        far = [cell for cell in _far_cells(numbers, values) if cell not in codes]
        doubts = self._doubt(codes, "may be a code for a missing value")
        doubts += self._doubt(far, "lies far from the other values")
        return Values(self._name, values, (), self._account(how), doubts)

    def _codes(self, numbers: Mapping[str, float]) -> list[str]:
        """The cells such as 99 that lie outside the others. One that leaves no doubt is refused."""
        suspects = [cell for cell, value in numbers.items() if _CODE.fullmatch(as_text(value))]
        others = {value for cell, value in numbers.items() if cell not in suspects}
        if len(others) < 2:
            return []
        low, high, codes = min(others), max(others), []
        for cell in suspects:
            value = numbers[cell]
            ranges_away = max(low - value, value - high) / (high - low)
            is_sure = (value < -10 and low >= 0) or (abs(value) > 100 and ranges_away > _SURE_CODE)
            if is_sure and len(others) >= FEW_VALUES:
                self.refuse(
                    cell,
                    f"looks like a code for a missing value, as the others run from "
                    f"{figure(low, 6)} to {figure(high, 6)}. Leave such cells empty",
                )
            if ranges_away > 0.5 or value < 0 < low:
                codes.append(cell)
        return codes

    def _doubt(self, cells: list[str], what: str) -> list[str]:
        if not cells:
            return []
        listed = first_few(
            [*map(self._located, cells[:_MOST_CELLS]), *cells[_MOST_CELLS:]], _MOST_CELLS
        )
        return [f"In the column {self._name!r}, {listed} {what}, and is taken as real."]

    def _account(self, how: str) -> str:
        missing = len(self._cells) - self.counts.total()
        ending = f"; {missing:,} missing." if missing else "."
        return f"The column {self._name!r} was read as {how}{ending}"

    def _spread(self, values: Mapping[str, float]) -> np.ndarray:
        return np.array([values.get(cell, np.nan) for cell in self._cells], float)

    def _located(self, cell: str) -> str:
        if not self._places:
            return repr(cell[:40])
        places = [self._places[row] for row, other in enumerate(self._cells) if other == cell]
        return f"{cell[:40]!r} ({first_few(places, _MOST_CELLS, '; ')})"


def _far_cells(numbers: Mapping[str, float], values: np.ndarray) -> list[str]:
    """Such as 85 for 8.5, or a value in another unit."""
    if len(numbers) <= FEW_VALUES:
        return []
    low, high = np.nanquantile(values, [0.1, 0.9], method="nearest")
    reach = _FAR * (high - low) or np.inf
    return [cell for cell, value in numbers.items() if not low - reach <= value <= high + reach]
