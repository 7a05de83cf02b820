"""One contrast's outcomes, a value for each person, ready for the regression."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dyngmm.data.averages import OutcomeId, OutcomesByPerson
from dyngmm.inference.contrasts import Contrast
from dyngmm.inference.design import Kind
from dyngmm.inference.linear import Fit, regress

Sides = tuple[OutcomesByPerson, OutcomesByPerson]  # under the arm, and under the reference
_TINY = 1e-6


@dataclass(frozen=True, kw_only=True)
class Endpoints:
    """Arrays have a row for everyone, and NaN for no value."""

    contrast: Contrast  # of those who are analysed
    labellings: np.ndarray  # [1 + B, n]: one set serves all outcomes
    observed: Sides
    completed: Sides  # what is regressed: the same, with an allowance for missing follow-up
    baseline: OutcomesByPerson
    baseline_of: Mapping[OutcomeId, OutcomeId]  # where it is another outcome's

    @cached_property
    def shared(self) -> np.ndarray:
        return self.contrast.shared_terms()

    def outcomes(
        self, keys: Sequence[OutcomeId], logged: Collection[OutcomeId] = ()
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """y and the baselines that it is adjusted for, both `[n, keys]`."""
        log, sides = [key in logged for key in keys], []
        for observed, completed in zip(self.observed, self.completed, strict=True):
            values = as_matrix(completed, keys)
            if any(log):  # to first order, since a completed value need not be positive
                seen = as_matrix(observed, keys)[:, log].clip(_TINY)
                values[:, log] = np.log(seen) + values[:, log] / seen - 1
            sides.append(values)
        y = self.contrast.outcomes(*sides)
        if self.contrast.kind is not Kind.PARALLEL:  # each person is their own control
            return y, None
        baseline = as_matrix(self.baseline, [self.baseline_of.get(key, key) for key in keys])
        baseline[:, log] = np.log(baseline[:, log].clip(_TINY))
        return y, baseline[self.contrast.people]

    def fit(self, y: np.ndarray, baseline: np.ndarray | None) -> Fit:
        return regress(y, self.labellings, self.shared, baseline)


def as_matrix(values: OutcomesByPerson, keys: Sequence[OutcomeId]) -> np.ndarray:
    return np.stack([values[key] for key in keys], -1)
