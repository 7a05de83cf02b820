"""The fitted two-stage mixture: `dyn_gmm`, `dyn_gmm_paper` and `drift_gmm`."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.distributions import Distribution

from dyngmm.core.field import Flow, Solution
from dyngmm.core.mixture import GaussianMixture
from dyngmm.core.simplex import LINKS
from dyngmm.data.module import SnapshotDataModule
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.mixture_fit import TwoStages, fit_two_stages
from dyngmm.models.state import State, from_state
from dyngmm.models.training import Training
from dyngmm.models.weight_stage import SUBJECTS_AT_ONCE, interpolate
from dyngmm.settings.run import FitSettings

_FEWEST_GRID_STEPS, _MOST_GRID_STEPS = 20, 120


class MixtureModel(Model):
    """Shared Gaussian components, numbered from 1 in the order of the first feature's mean."""

    family = "mixture"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._parameters = from_state(TwoStages, state["parameters"])
        dictionary, _, ode = self._parameters
        self._frame = dictionary.frame
        self._components = self._frame.in_data_units(dictionary.components)
        self._flow = Flow(ode.start, ode.layers).requires_grad_(False)
        self._link = LINKS[ode.link]
        self.K: int = self._components.means.shape[1]
        self.moves = self._components.moves

    @staticmethod
    def _fit_parameters(
        data: SnapshotDataModule, settings: FitSettings, training: Training
    ) -> tuple[TwoStages, dict[str, Any]]:
        return fit_two_stages(data, settings, training)

    def weights(self, times: ArrayLike, subject: str | None = None) -> Tensor:
        index = self._index(subject)
        return self._weights(self._inside_span(times, index), index)

    def components(self, t: float | None = None) -> pd.DataFrame:
        """Means and covariances in the data's units; if they move, at `t` or else at mid-time."""
        first, last = self._frame.first_time, self._frame.last_time
        if self.moves and t is not None and not first <= t <= last:
            raise InputError(f"The components are known from time {first:g} to {last:g} only.")
        means, covariances = self._components_at(np.array([(first + last) / 2 if t is None else t]))
        names = list(enumerate(self.features))
        return pd.DataFrame(
            {
                "component": range(1, self.K + 1),
                **{f"mean_{a}": means[0, :, i] for i, a in names},
                **{f"cov_{a}_{b}": covariances[0, :, i, j] for i, a in names for j, b in names},
            }
        )

    def snapshot_weights(self) -> pd.DataFrame:
        """Stage 1: each snapshot's own weights, before any smoothing in time."""
        table = self._table(self._state["counts"], self._state["times"], self._parameters.weights)
        table.insert(3, "n", self._state["sizes"].numpy())
        return table

    def trajectories(self) -> pd.DataFrame:
        """Stage 2: the weights on a common grid, inside each subject's span."""
        grid = _common_grid(self._state["times"].numpy())
        inside = [grid[(grid >= a) & (grid <= b)] for a, b in map(self.span, self.subjects)]
        weights = torch.cat([self._weights(times, index) for index, times in enumerate(inside)])
        return self._table([len(times) for times in inside], np.concatenate(inside), weights)

    def snapshot_distributions(self, subject: str | None = None) -> list[Distribution]:
        """Stage 1's mixture at each of `snapshot_times`."""
        index = self._index(subject)
        weights = self._parameters.weights[self._snapshots(index)]
        return self._mixtures(self._times(index), weights)

    def _distributions(self, times: np.ndarray, subject: int) -> list[Distribution]:
        return self._mixtures(times, self._weights(times, subject))

    def _mixtures(self, times: np.ndarray, weights: Tensor) -> list[Distribution]:
        parts = zip(weights, *self._components_at(times), strict=True)
        return [GaussianMixture(*mixture) for mixture in parts]

    def _components_at(self, times: np.ndarray) -> tuple[Tensor, Tensor]:
        means, covariances = self._components.at(self._frame.times(torch.tensor(times).double()))
        return means.expand(len(times), -1, -1), covariances.expand(len(times), self.K, -1, -1)

    def _weights(self, times: np.ndarray, subject: int) -> Tensor:
        knots = self._parameters.ode.clock[self._snapshots(subject)].numpy()
        clock = interpolate(self._times(subject), knots, times)
        own = Solution(*(part[subject, None] for part in self._solution))
        return self._link.to_weights(own.at(clock[None])[0])

    @cached_property
    def _solution(self) -> Solution:
        groups = torch.arange(len(self.subjects)).split(SUBJECTS_AT_ONCE)
        solutions = [self._flow(group, self._parameters.ode.step) for group in groups]
        return Solution(*map(torch.cat, zip(*solutions, strict=True)))

    def _table(self, counts: list[int], times: ArrayLike, weights: Tensor) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "subject": np.repeat(self.subjects, counts),
                "arm": np.repeat(self.arms, counts),
                "time": np.asarray(times),
                **{f"alpha_{k + 1}": weights[:, k].numpy() for k in range(self.K)},
            }
        )


def _common_grid(times: np.ndarray) -> np.ndarray:
    """The snapshot times themselves, with more between them if few; or an even grid if many."""
    distinct = np.unique(times)
    steps = len(distinct) - 1
    if steps > _MOST_GRID_STEPS:
        return np.linspace(distinct[0], distinct[-1], _MOST_GRID_STEPS + 1)
    parts = -(-_FEWEST_GRID_STEPS // max(steps, 1))
    return np.interp(np.arange(steps * parts + 1) / parts, np.arange(steps + 1), distinct)
