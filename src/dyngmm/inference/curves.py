"""People's values on a common grid of times, and their change from baseline."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from dyngmm.inference.design import Design
from dyngmm.inference.presence import shared_times

LEVEL, CHANGE = "level", "change"
_DECIMALS = 12  # so that rounding error is no difference between people


@dataclass(frozen=True)
class Curves:
    """K values for each of n people at each of T times."""

    subjects: np.ndarray  # [n]
    arms: np.ndarray  # [n]
    times: np.ndarray  # [T]
    values: np.ndarray  # [n, T, K]; NaN where a person is not observed

    @classmethod
    def from_table(cls, table: pd.DataFrame, columns: list[str]) -> Self:
        """From rows with `subject`, `arm` and `time`."""
        person, subjects = pd.factorize(table["subject"])
        times, step = np.unique(table["time"], return_inverse=True)
        values = np.full((len(subjects), len(times), len(columns)), np.nan)
        values[person, step] = table[columns].to_numpy(float).round(_DECIMALS)
        arms = table.drop_duplicates("subject")["arm"]
        return cls(subjects.to_numpy(object), arms.to_numpy(object), times, values)

    @property
    def present(self) -> np.ndarray:
        """Who has a value when, `[n, T]`."""
        return ~np.isnan(self.values[..., 0])

    def people(self, rows: np.ndarray) -> Self:
        return replace(
            self, subjects=self.subjects[rows], arms=self.arms[rows], values=self.values[rows]
        )

    def in_arms(self, arms: tuple[str, str]) -> Self:
        return self.people((self.arms == arms[0]) | (self.arms == arms[1]))

    def shared_by(self, arms: tuple[str, str]) -> Self:
        """The two arms' people, at the times that both arms cover."""
        shared = shared_times(*(self.present[self.arms == arm] for arm in arms))
        return replace(self, times=self.times[shared], values=self.values[:, shared]).in_arms(arms)

    def averaged(self) -> Self:
        """Each person's mean over time, at the one time NaN."""
        counts = self.present.sum(1)
        means = np.nansum(self.values, 1) / np.where(counts, counts, np.nan)[:, None]
        return replace(self, times=np.array([np.nan]), values=means[:, None])


def level_and_change(
    table: pd.DataFrame, unsmoothed: pd.DataFrame, columns: list[str], design: Design
) -> dict[str, Curves]:
    """The columns inside the span, and their change from baseline, for the same people.

    The baseline is the mean of `unsmoothed` before randomisation, weighted by its column `n`.
    A smoother looks both ways in time, and would leak the treatment into it. Without such data
    it is each person's first value in the span, and the change starts after that.
    """
    level = Curves.from_table(table[design.covers(table["time"].to_numpy())], columns)
    if not len(level.times):
        return {}
    if design.randomisation is None:
        first = level.present.argmax(1)
        baseline = level.values[np.arange(len(first)), first]
        later = np.arange(len(level.times)) > first[:, None]
    else:
        before = unsmoothed[unsmoothed["time"] < design.randomisation]
        baseline = person_means(before, columns).reindex(level.subjects).to_numpy(float)
        later = level.times[None] >= design.randomisation
    change = np.where(later[..., None], level.values - baseline[:, None], np.nan)
    return {LEVEL: level, CHANGE: replace(level, values=change.round(_DECIMALS))}


def person_means(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Each subject's mean of the columns, weighted by the column `n`."""
    totals = table[columns].mul(table["n"], axis=0).groupby(table["subject"]).sum()
    return totals.div(table.groupby("subject")["n"].sum(), axis=0)


def cells(times: np.ndarray, count: int) -> dict[str, np.ndarray]:
    """The columns that label a flattened `[T, K]` array."""
    return {"component": np.tile(np.arange(1, count + 1), len(times)), "time": times.repeat(count)}
