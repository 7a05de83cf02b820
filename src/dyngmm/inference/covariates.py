"""People's characteristics as terms of a linear model."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from dyngmm.data.rosters.participants import as_number, is_missing
from dyngmm.errors import InputError
from dyngmm.inference.linear import with_missing_filled
from dyngmm.tables.headers import named

_FEW_VALUES = 5  # a numeric subgroup with no more than these is taken by category


class Variable(NamedTuple):
    """One characteristic of n people: numbers, or indices into `levels`. NaN is missing."""

    name: str
    values: np.ndarray  # [n]
    levels: tuple[str, ...] = ()  # none if it is numeric

    @classmethod
    def read(cls, name: str, cells: Sequence[str], categorical: bool = False) -> "Variable":
        """It is numeric if all its cells are numbers."""
        levels = sorted({cell for cell in cells if not is_missing(cell)})
        numbers = {level: as_number(level) for level in levels}
        words = [level for level in levels if not np.isfinite(numbers[level])]
        if not categorical and not words:
            return cls(name, np.array([numbers.get(cell, np.nan) for cell in cells]))
        if not categorical and len(levels) - len(words) > max(_FEW_VALUES, len(words)):
            raise InputError(
                f"The column {name!r} holds numbers, and also {words[0]!r}. Correct that cell, or "
                "leave it empty."
            )
        index = {level: place for place, level in enumerate(levels)}
        return cls(
            name, np.array([index.get(cell, np.nan) for cell in cells], float), tuple(levels)
        )

    def among(self, people: np.ndarray) -> "Variable":
        return self._replace(values=self.values[people])

    @property
    def distinct(self) -> np.ndarray:
        return np.unique(self.values[~np.isnan(self.values)])

    def terms(self) -> np.ndarray:
        """`[n, k]`: the value, or an indicator of each level but the first; and one of missing."""
        missing = np.isnan(self.values)
        columns = self.values[None]
        if self.levels:
            columns = np.where(missing, np.nan, self.values == self.distinct[1:, None])
        terms = with_missing_filled(columns, np.ones(columns.shape, bool))
        matrix = np.vstack([terms[..., 0], terms[:1, :, 1]]).T
        return matrix[:, matrix.any(0)]

    def by_category(self) -> "Variable":
        """The same, with a number that has few values as categories."""
        if self.levels or len(self.distinct) > _FEW_VALUES:
            return self
        codes = np.where(np.isnan(self.values), np.nan, self.distinct.searchsorted(self.values))
        return Variable(self.name, codes, tuple(f"{value:g}" for value in self.distinct))


def find_variables(
    key: str,
    names: Sequence[str],
    characteristics: Mapping[str, Mapping[str, str]],
    subjects: Sequence[str],
) -> list[Variable]:
    """The columns that `analysis.KEY` names."""
    known, variables = list(characteristics), {}
    for name in names:
        if not (found := named(known, name)):
            close = get_close_matches(name, known, 1)
            remedy = f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(known)}."
            raise InputError(
                f"analysis.{key} names {name!r}, which is no known column with one value for each "
                "person, other than the id, the arm and the dates. "
                f"{remedy if known else 'Give a roster that has it, as analysis.roster.'}"
            )
        column = known[found[0]]
        cells = [characteristics[column].get(subject, "") for subject in subjects]
        variables[column] = Variable.read(column, cells, categorical=key == "strata")
    return list(variables.values())


def strata_of(variables: Sequence[Variable], count: int) -> Variable:
    """Each combination of the variables' levels as one stratum. Missing is a level too."""
    labels = [
        [
            f"{v.name} = {'(missing)' if np.isnan(code) else v.levels[int(code)]}"
            for code in v.values
        ]
        for v in variables
    ]
    cells = [", ".join(parts) for parts in zip(*labels, strict=True)] or ["all"] * count
    return Variable.read("strata", cells, categorical=True)
