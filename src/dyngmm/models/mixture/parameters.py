"""What a mixture model is made of, as it is saved."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.distributions import Categorical, Distribution, MixtureSameFamily, MultivariateNormal

from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.dictionary import Components
from dyngmm.core.dynamics.smoother import relative_precision
from dyngmm.core.mmd import component_gram
from dyngmm.data.split import Scales
from dyngmm.models.dynamics.field_fit import FittedField
from dyngmm.models.dynamics.paths import FittedOde, History


class Standardiser(NamedTuple):
    """The units in which the kernel sees the data, and the dictionary its times."""

    centre: Tensor  # [d]
    scale: Tensor  # [d]
    first_time: float
    last_time: float
    pooled_distance: float  # the bandwidth of a snapshot in which no two rows differ
    limits: Tensor | None = None  # [2, d]: the bounds in these units, if a feature has any

    def times(self, times: Tensor) -> Tensor:
        return (times - self.first_time) / ((self.last_time - self.first_time) or 1)

    def batch(self, batch: PaddedSnapshots) -> PaddedSnapshots:
        x = batch.x.mT.contiguous()  # torch is slow along an axis as short as d
        x = (x - self.centre.to(x)[:, None]) / self.scale.to(x)[:, None]
        return PaddedSnapshots(x.mT, batch.sizes, self.times(batch.times))

    def in_data_units(self, components: Components) -> Components:
        means, covariances = components.square()
        centre, scale = self.centre.to(means), self.scale.to(means)
        return Components(centre + scale * means, covariances * scale * scale[:, None])

    def mixtures(
        self, components: Components, weights: Tensor, times: Tensor, scales: Scales
    ) -> Distribution:
        """A batch of mixtures in the units of `scales`, for weights `[B, K]` at `[B]` times."""
        means, covariances = self.in_data_units(components).at(self.times(times))
        mean, sd = scales.mean.to(means), scales.sd.to(means)
        factors = torch.linalg.cholesky(covariances / sd / sd[:, None])
        centres = ((means - mean) / sd).expand(len(weights), -1, -1)
        return MixtureSameFamily(
            Categorical(weights), MultivariateNormal(centres, scale_tril=factors)
        )


class FittedDictionary(NamedTuple):
    """The components in the standardiser's units, and the data that they have a meaning for."""

    standardiser: Standardiser
    components: Components
    schema: dict[str, Any]  # the features, and the lag of their rates
    report: dict[str, Any]

    def weight_noise(self, times: Tensor) -> tuple[Tensor, Tensor]:
        """How to measure a change in weights, `[K, K]`, and the relative precision at each time.

        The measure is the MMD's own, in which trading like components costs little. A snapshot
        counts less if moving components meet at its time, and so leave their weights open.
        """
        grid = torch.linspace(0, 1, 101 if self.components.moves else 1, dtype=torch.float64)
        bandwidths = torch.full_like(grid, self.standardiser.pooled_distance / 2)
        grams = component_gram(*self.components.at(grid), bandwidths)
        metric = grams.mean(0)
        precision = relative_precision(grams, metric)
        return metric, torch.from_numpy(np.interp(self.standardiser.times(times), grid, precision))


class TwoStages(NamedTuple):
    """The parameters of a mixture model. Stage 2 is an ODE each, one field, or neither."""

    dictionary: FittedDictionary
    weights: Tensor  # [snapshots, K]
    ode: FittedOde | None = None
    field: FittedField | None = None

    def history(self, counts: list[int], times: Tensor, sizes: Tensor) -> History:
        """Stage 1's result, as stage 2 takes it."""
        return History(counts, times, self.weights, sizes * self.dictionary.weight_noise(times)[1])
