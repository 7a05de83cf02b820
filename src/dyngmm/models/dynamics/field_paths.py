"""Each subject's weights on a fitted field, with their uncertainty, at any time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from scipy.stats import t as student
from torch import Tensor

from dyngmm.core.dynamics.extended_kalman import SmoothedStates, extended_filter, smooth_along
from dyngmm.core.dynamics.kalman import Belief
from dyngmm.core.dynamics.shared_field import SharedField
from dyngmm.core.simplex import LINKS, positive_part
from dyngmm.data.views.series import SUBJECTS_AT_ONCE
from dyngmm.models.dynamics.field_fit import DIRECTIONS, FittedField, blocks_of
from dyngmm.models.dynamics.paths import History

# Effective numbers of parameters for each direction. A network's grows as the root of its data.
_LINEAR_PARAMETERS, _NEURAL_PARAMETERS_PER_ROOT = 4, 0.6
_GROUPS_KEPT = 16


class Estimate(NamedTuple):
    """Weights at N times. Their error is Student's t, since the noise levels are estimates too."""

    weights: Tensor  # [N, K]
    covariance: Tensor  # [N, K, K]
    degrees: float

    def limits(self, level: float) -> tuple[Tensor, Tensor]:
        """Pointwise limits, both `[N, K]`."""
        sd = self.covariance.diagonal(0, 1, 2).clamp_min(0).sqrt()
        reach = student.ppf((1 + level) / 2, self.degrees) * sd
        return (self.weights - reach).clamp(0, 1), (self.weights + reach).clamp(0, 1)

    def of_event(self, chances: Tensor) -> "Estimate":
        """The mixture's probability of an event, from each component's, `[N, K]`."""
        variance = chances[:, None] @ self.covariance @ chances[..., None]
        return Estimate((self.weights * chances).sum(1, keepdim=True), variance, self.degrees)


class FieldPaths:
    """Puts subjects on the field, a group at a time, and keeps the last groups' states."""

    def __init__(
        self, fitted: FittedField, history: History, fields: list[SharedField] | None = None
    ) -> None:
        """A stage in training gives its live `fields`."""
        self.fitted, self.fields, self._history = fitted, fields or fitted.modules(), history
        self._offsets = np.cumsum([0, *history.counts])
        self._kept: dict[int, list[SmoothedStates]] = {}

    def weights(self, subjects: Tensor, times: Tensor) -> Tensor:
        """`[N, K]`, for `[N]` subjects' indices and times."""
        mean = self.fitted.units.centre.repeat(len(times), 1)
        for rows, smoothed, directions, state in self._states(subjects, times):
            mean[rows] += state.mean[..., 0] @ smoothed.field.reading.T @ directions
        return self._on_simplex(mean)

    def estimate(self, subjects: Tensor, times: Tensor, snapshot: bool = False) -> Estimate:
        """Of the path, or with `snapshot` of a new snapshot of the subject's usual size."""
        mean, gaps = self.fitted.units.centre.repeat(len(times), 1), self.fitted.gaps
        covariance = mean.new_zeros(*mean.shape, mean.shape[1])
        for rows, smoothed, directions, state in self._states(subjects, times):
            field, sizes = smoothed.field, smoothed.series.precision
            usual = sizes.where(sizes > 0, torch.nan).nanmedian(1).values
            noise = field.snapshot_noise(field.matrices(), usual[subjects[rows] % SUBJECTS_AT_ONCE])
            spread = field.reading @ state.covariance @ field.reading.T
            spread = spread + self.optimism(field.neural) * (spread + noise) + snapshot * noise
            mean[rows] += state.mean[..., 0] @ field.reading.T @ directions
            covariance[rows] += directions.T @ spread @ directions
        return Estimate(self._on_simplex(mean), covariance, degrees=gaps + 2)

    def optimism(self, neural: bool) -> float:
        """Akaike's allowance: p parameters fitted to N gaps hide 2p/N of a squared error."""
        count = _NEURAL_PARAMETERS_PER_ROOT * self.fitted.gaps**0.5 if neural else 0
        return 2 * max(count, _LINEAR_PARAMETERS) / self.fitted.gaps

    def one_step(self, history: History) -> Tensor:
        """Each later snapshot's weights, predicted from those before it, `[P, m - 1, K]`."""
        units = self.fitted.units
        series = units.series(history)
        mean = units.centre.repeat(*series.times.shape, 1)
        blocks = self.fields, blocks_of(series), units.directions.split(DIRECTIONS)
        for field, block, directions in zip(*blocks, strict=False):
            errors = extended_filter(field, block).errors[..., 0].transpose(0, 1)
            mean += (block.values - errors) @ directions
        return self._on_simplex(mean[:, 1:])

    def smoothed(self, group: int) -> list[SmoothedStates]:
        """The states of a group of subjects, for each block of directions."""
        if (smoothed := self._kept.get(group)) is None:
            smoothed = self._smooth(group)
            self._kept = dict([*self._kept.items(), (group, smoothed)][-_GROUPS_KEPT:])
        return smoothed

    def _smooth(self, group: int) -> list[SmoothedStates]:
        first = group * SUBJECTS_AT_ONCE
        counts = self._history.counts[first : first + SUBJECTS_AT_ONCE]
        rows = slice(self._offsets[first], self._offsets[first + len(counts)])
        series = self.fitted.units.series(self._history.select(counts, rows))
        return list(map(smooth_along, self.fields, blocks_of(series)))

    def _states(
        self, subjects: Tensor, times: Tensor
    ) -> Iterator[tuple[Tensor, SmoothedStates, Tensor, Belief]]:
        """For each group and block: its rows, its smoothed, its directions and the states."""
        units, groups = self.fitted.units, subjects // SUBJECTS_AT_ONCE
        for group in groups.unique().tolist():
            rows = groups == group
            blocks = zip(self.smoothed(group), units.directions.split(DIRECTIONS), strict=False)
            for smoothed, directions in blocks:
                state = smoothed.at(subjects[rows] % SUBJECTS_AT_ONCE, units.clock(times[rows]))
                yield rows, smoothed, directions, state

    def _on_simplex(self, mean: Tensor) -> Tensor:
        link = LINKS[self.fitted.link]
        return link.to_weights(link.to_state(positive_part(mean)))
