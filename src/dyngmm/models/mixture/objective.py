"""Stage 1's loss: the MMD between snapshots and their best mixtures of the components."""

from typing import NamedTuple, Self

import torch
from torch import Tensor

from dyngmm.core.bandwidth import median_distance
from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.dictionary import Components
from dyngmm.core.mmd import KernelSample, bound_terms, component_gram, sample_affinity
from dyngmm.core.simplex import solve_simplex_qp
from dyngmm.models.mixture.parameters import Standardiser
from dyngmm.settings.run import FitSettings


class MmdObjective(NamedTuple):
    standardiser: Standardiser
    bandwidth: float | str
    bandwidth_scale: float
    ridge: Tensor  # [K, K], diagonal

    @classmethod
    def of(cls, standardiser: Standardiser, components: Components, fit: FitSettings) -> Self:
        ridge = torch.tensor(fit.ridge, dtype=torch.float64).expand(components.means.shape[1])
        return cls(standardiser, fit.bandwidth, fit.bandwidth_scale, ridge.diag())

    def prepare(self, snapshots: PaddedSnapshots) -> KernelSample:
        rows = self.standardiser.batch(snapshots)
        if isinstance(self.bandwidth, str):
            pairs = zip(rows.x, rows.sizes.tolist(), strict=True)
            medians = rows.x.new_tensor([median_distance(x[:size]) for x, size in pairs])
            widths = medians.nan_to_num(self.standardiser.pooled_distance)
        else:
            widths = torch.full_like(rows.times, self.bandwidth)
        return KernelSample(rows, self.bandwidth_scale * widths)

    def programme(
        self, components: Components, snapshots: PaddedSnapshots
    ) -> tuple[Tensor, Tensor]:
        """The two terms of each snapshot's quadratic programme: I + diag(ridge), and J."""
        return self._terms(components, self.prepare(snapshots))

    def loss(
        self,
        components: Components,
        sample: KernelSample,
        weights: Tensor | None = None,
        solve: bool = True,
    ) -> tuple[Tensor, Tensor]:
        """The mean penalised MMD^2 less its constant, with snapshots weighted by their rows.

        It is taken at `weights`, or with `solve` at the best ones, which are also returned.
        """
        quadratic, linear = self._terms(components, sample)
        if weights is not None:
            weights = weights.to(linear) if weights.shape == linear.shape else None
        if solve or weights is None:
            weights = solve_simplex_qp(quadratic, linear, weights)
        each = (weights * ((quadratic @ weights[..., None])[..., 0] - 2 * linear)).sum(1)
        sizes = sample.rows.sizes
        return (each * sizes).sum() / sizes.sum(), weights

    def _terms(self, components: Components, sample: KernelSample) -> tuple[Tensor, Tensor]:
        means, covariances = components.at(sample.rows.times)
        gram = component_gram(means, covariances, sample.sigma)
        affinity = sample_affinity(sample, means, covariances)
        if (limits := self.standardiser.limits) is not None:
            extra = bound_terms(sample.rows, means, covariances, limits.to(gram))
            gram, affinity = gram + extra[0], affinity + extra[1]
        return gram + self.ridge.to(gram), affinity
