"""People's characteristics as terms of a linear model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dyngmm.data.rosters.participants import Participants
from dyngmm.data.rosters.values import FEW_VALUES, Scale, read_values
from dyngmm.errors import InputError
from dyngmm.inference.linear import with_missing_filled
from dyngmm.settings.analysis import AnalysisSettings


class Variable(NamedTuple):
    """One characteristic of n people: numbers, or indices into `levels`. NaN is missing."""

    name: str
    values: np.ndarray  # [n]
    levels: tuple[str, ...] = ()  # none if it is numeric

    @classmethod
    def read(cls, name: str, cells: Sequence[str], categorical: bool = False) -> "Variable":
        """It is numeric if its cells are numbers."""
        return cls(*read_values(name, cells, scale="levels" if categorical else None)[:3])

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
        if self.levels or len(self.distinct) > FEW_VALUES:
            return self
        codes = np.where(np.isnan(self.values), np.nan, self.distinct.searchsorted(self.values))
        return Variable(self.name, codes, tuple(f"{value:g}" for value in self.distinct))


def find_variables(
    key: str, names: Sequence[str], people: Participants, subjects: Sequence[str]
) -> list[Variable]:
    """The columns that `analysis.KEY` names."""
    scale: Scale | None = "levels" if key == "strata" else None
    columns = (people.column(name, subjects, f"analysis.{key}", scale) for name in names)
    return list({column.name: Variable(*column[:3]) for column in columns}.values())


def column_notes(
    people: Participants, subjects: Sequence[str], settings: AnalysisSettings
) -> list[str]:
    """How each named column was read, and which cells of any column in the report are in doubt."""
    notes, used = [], set()
    for name in settings.columns:
        scale: Scale | None = "levels" if name in settings.strata else None
        column = people.column(name, subjects, "analysis", scale)
        notes += [column.account, *column.doubts]
        used.add(column.name)
    for name in people.without_identifiers().characteristics:
        try:
            notes += [] if name in used else people.column(name, subjects, "analysis").doubts
        except InputError as error:
            notes.append(f"{error} Until then, it is in no table.")
    return list(dict.fromkeys(notes))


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
