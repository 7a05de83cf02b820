"""The weights between snapshots, for the models that have no shared field."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from dyngmm.core.dynamics.subject_ode import Solution, SubjectOde
from dyngmm.core.simplex import LINKS
from dyngmm.models.dynamics.field_fit import History
from dyngmm.models.dynamics.ode_stage import FittedOde, interpolate
from dyngmm.models.dynamics.stage import SUBJECTS_AT_ONCE


class StraightPaths:
    """Straight lines from each snapshot's weights to the next."""

    def __init__(self, history: History) -> None:
        self.history, self._offsets = history, np.cumsum([0, *history.counts])

    def weights(self, subjects: Tensor, times: Tensor) -> Tensor:
        """`[N, K]`, for `[N]` subjects' indices and times."""
        result = self.history.weights.new_empty(len(times), self.history.weights.shape[1])
        for subject, rows in _runs(subjects):
            own = slice(*self._offsets[subject : subject + 2])
            result[rows] = self._path(subject, own, times[rows].numpy())
        return result

    def _path(self, subject: int, own: slice, times: np.ndarray) -> Tensor:
        knots, weights = self.history.times[own], self.history.weights[own]
        return torch.from_numpy(np.column_stack([np.interp(times, knots, w) for w in weights.T]))


class OdePaths(StraightPaths):
    """The solution of each subject's own ODE."""

    def __init__(self, fitted: FittedOde, history: History) -> None:
        super().__init__(history)
        self._fitted, self._link = fitted, LINKS[fitted.link]
        self._flow = SubjectOde(fitted.start, fitted.layers).requires_grad_(False)

    def _path(self, subject: int, own: slice, times: np.ndarray) -> Tensor:
        clock = interpolate(self.history.times[own].numpy(), self._fitted.clock[own].numpy(), times)
        solution = Solution(*(part[subject, None] for part in self._solution))
        return self._link.to_weights(solution.at(clock[None])[0])

    @cached_property
    def _solution(self) -> Solution:
        groups = torch.arange(len(self.history.counts)).split(SUBJECTS_AT_ONCE)
        solutions = [self._flow(group, self._fitted.step) for group in groups]
        return Solution(*map(torch.cat, zip(*solutions, strict=True)))


def _runs(subjects: Tensor) -> Iterator[tuple[int, slice]]:
    """Each run of one subject, with its rows."""
    names, counts = subjects.unique_consecutive(return_counts=True)
    for name, count, end in zip(
        *(x.tolist() for x in (names, counts, counts.cumsum(0))), strict=True
    ):
        yield name, slice(end - count, end)
