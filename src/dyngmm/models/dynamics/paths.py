"""Stage 1's weights, and the paths between them for the models that have no shared field."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.interpolate import PchipInterpolator
from torch import Tensor

from dyngmm.core.dynamics.solver import Solver
from dyngmm.core.dynamics.subject_ode import Solution, SubjectOde
from dyngmm.core.simplex import LINKS
from dyngmm.core.splines import evaluate_curve
from dyngmm.data.views.series import SUBJECTS_AT_ONCE


class History(NamedTuple):
    """Stage 1's result, with a row for each snapshot."""

    counts: list[int]  # of each subject
    times: Tensor
    weights: Tensor
    sizes: Tensor  # in rows; fewer where moving components leave the weights open

    @property
    def has_gaps(self) -> bool:
        return max(self.counts) > 1

    @property
    def owners(self) -> Tensor:
        """The index of each snapshot's subject."""
        return torch.repeat_interleave(torch.tensor(self.counts)).to(self.times.device)

    def select(self, counts: list[int], snapshots: Tensor | slice) -> "History":
        return History(counts, *(part[snapshots] for part in self[1:]))


class FittedOde(NamedTuple):
    """Stage 2's result: each subject's starting state and network."""

    start: Tensor  # [P, K]
    layers: list[Tensor]
    clock: Tensor  # the ODE's time at each snapshot
    link: str
    step: float
    report: dict[str, Any]
    solver: str = "rk4"


class StraightPaths:
    """Straight lines from each snapshot's weights to the next. Outside a span they stay level."""

    def __init__(self, history: History) -> None:
        self.history, self._offsets = history, np.cumsum([0, *history.counts])

    def weights(self, subjects: Tensor, times: Tensor) -> Tensor:
        """`[N, K]`, for `[N]` subjects' indices and times."""
        result = self.history.weights.new_empty(len(times), self.history.weights.shape[1])
        for subject, rows in _rows_by_subject(subjects):
            snapshots = slice(*self._offsets[subject : subject + 2])
            knots = self.history.times[snapshots]
            result[rows] = self._path(subject, snapshots, times[rows].clamp(knots[0], knots[-1]))
        return result

    def _path(self, subject: int, snapshots: slice, times: Tensor) -> Tensor:
        knots, weights = self.history.times[snapshots], self.history.weights[snapshots]
        right = torch.searchsorted(knots, times.detach(), right=True).clamp_max(len(knots) - 1)
        left = (right - 1).clamp_min(0)
        share = (times - knots[left]) / (knots[right] - knots[left]).where(right > left, 1)
        return weights[left].lerp(weights[right], share[:, None])


class OdePaths(StraightPaths):
    """The solution of each subject's own ODE. A stage in training gives its live `ode`."""

    def __init__(self, fitted: FittedOde, history: History, ode: SubjectOde | None = None) -> None:
        super().__init__(history)
        self._fitted, self._link = fitted, LINKS[fitted.link]
        self._ode = ode or SubjectOde(fitted.start, fitted.layers).requires_grad_(False)

    def _path(self, subject: int, snapshots: slice, times: Tensor) -> Tensor:
        clock = interpolate(self.history.times[snapshots], self._fitted.clock[snapshots], times)
        solution = Solution(*(part[subject, None] for part in self._solution))
        return self._link.to_weights(solution.at(clock[None])[0])

    @cached_property
    def _solution(self) -> Solution:
        groups = torch.arange(len(self.history.counts)).split(SUBJECTS_AT_ONCE)
        solver = Solver(self._fitted.solver)
        solutions = [self._ode(group, self._fitted.step, solver) for group in groups]
        return Solution(*map(torch.cat, zip(*solutions, strict=True)))


def interpolate(knots: Tensor, values: Tensor, at: Tensor) -> Tensor:
    """A smooth curve through the values that never overshoots them."""
    if len(knots) == 1:
        return values.expand(len(at), *values.shape[1:]).to(at)
    with np.errstate(over="ignore"):  # it takes reciprocals of slopes, however flat
        curve = PchipInterpolator(knots.numpy(force=True), values.numpy(force=True))
    return evaluate_curve(curve, at)


def _rows_by_subject(subjects: Tensor) -> Iterator[tuple[int, Tensor]]:
    names, counts = subjects.unique(return_counts=True)
    return zip(names.tolist(), subjects.argsort(stable=True).split(counts.tolist()), strict=True)
