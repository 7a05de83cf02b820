"""Stage 1's two losses, each between snapshots and their best mixtures of the components."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import torch
from torch import Tensor

from dyngmm.core.bandwidth import median_distance
from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.dictionary import Components
from dyngmm.core.likelihood import likeliest_weights, log_prior
from dyngmm.core.mmd import KernelSample, bound_terms, component_gram, sample_affinity
from dyngmm.core.row_sums import RowSums, row_sums
from dyngmm.core.simplex import solve_simplex_qp
from dyngmm.models.mixture.parameters import Standardiser
from dyngmm.settings.run import FitSettings

_LEAST_LOG = -100  # of a density beside the row's highest; denormal numbers are slow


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

    def weights(self, components: Components, batches: Sequence[PaddedSnapshots]) -> Tensor:
        terms = [self.programme(components, batch) for batch in batches]
        return solve_simplex_qp(*map(torch.cat, zip(*terms, strict=True)))

    def unit(self, first_loss: float) -> float:
        """Kernel values shrink with d, while the optimisers' tolerances are absolute."""
        return abs(first_loss) or 1.0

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


class LikelihoodObjective(NamedTuple):
    """The same methods for the negative log-likelihood of a row, in the standardiser's units."""

    standardiser: Standardiser
    components: int

    @classmethod
    def of(cls, standardiser: Standardiser, components: Components, _: FitSettings) -> Self:
        return cls(standardiser, components.means.shape[1])

    def prepare(self, snapshots: PaddedSnapshots) -> RowSums:
        return row_sums(self.standardiser.batch(snapshots), self.components)

    def weights(self, components: Components, batches: Sequence[PaddedSnapshots]) -> Tensor:
        return torch.cat([self.loss(components, self.prepare(batch))[1] for batch in batches])

    def unit(self, first_loss: float) -> float:
        return 1.0

    def loss(
        self,
        components: Components,
        sample: RowSums,
        weights: Tensor | None = None,
        solve: bool = True,
    ) -> tuple[Tensor, Tensor]:
        rows = sample.rows
        ones = rows.x.new_ones(len(rows.x), self.components)
        logs = sample.log_joint(*components.at(rows.times), ones)
        peaks = logs.detach().amax(1, keepdim=True)
        densities = (logs - peaks).clamp_min(_LEAST_LOG).exp()
        if weights is not None:
            weights = weights.to(ones) if weights.shape == ones.shape else None
        if solve or weights is None:
            weights = likeliest_weights(densities, rows.mask, weights)
        each = ((weights[:, None] @ densities).log() + peaks)[:, 0]
        return -(each[rows.mask].sum() + log_prior(weights).sum()) / rows.sizes.sum(), weights


Objective = MmdObjective | LikelihoodObjective
OBJECTIVES: dict[str, type[Objective]] = {"mmd": MmdObjective, "likelihood": LikelihoodObjective}
