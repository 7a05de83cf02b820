"""Outcomes that are weighted means over snapshots, so that any snapshots can be pooled."""

from typing import NamedTuple

import numpy as np

ALL_HOURS, DAYTIME, NIGHTTIME = "all", "day", "night"


class OutcomeId(NamedTuple):
    """An outcome, as `effects.csv` names it."""

    outcome: str
    hours: str = ALL_HOURS


class Average(NamedTuple):
    """One outcome's value in each snapshot, and how much each counts. NaN counts for nothing."""

    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def of_totals(cls, totals: np.ndarray, weights: np.ndarray) -> "Average":
        return cls(totals / np.where(weights > 0, weights, np.nan), weights)


Averages = dict[OutcomeId, Average]
OutcomesByPerson = dict[OutcomeId, np.ndarray]  # pooled: one entry for each person
