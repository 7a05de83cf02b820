"""Stage 1: the dictionary, and each snapshot's weights, by minimum MMD."""

import math
from typing import NamedTuple

import torch
from lightning import LightningModule
from torch import Tensor

from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.dictionary import Components, Dictionary
from dyngmm.core.gaussians import divergences
from dyngmm.core.mmd import component_gram, median_distance, sample_affinity
from dyngmm.core.simplex import solve_simplex_qp
from dyngmm.parallel import in_threads
from dyngmm.settings.model import MixtureStageSettings
from dyngmm.settings.run import FitSettings


class Standardiser(NamedTuple):
    """The units in which the kernel sees the data, and the dictionary its times."""

    centre: Tensor  # [d]
    scale: Tensor  # [d]
    first_time: float
    last_time: float
    pooled_distance: float  # the bandwidth of a snapshot in which no two rows differ

    def times(self, times: Tensor) -> Tensor:
        return (times - self.first_time) / ((self.last_time - self.first_time) or 1)

    def batch(self, batch: PaddedSnapshots) -> PaddedSnapshots:
        x = (batch.x - self.centre.to(batch.x)) / self.scale.to(batch.x)
        return PaddedSnapshots(x, batch.sizes, self.times(batch.times))

    def in_data_units(self, components: Components) -> Components:
        means, covariances = components.square()
        scale = self.scale
        return Components(self.centre + scale * means, covariances * scale * scale[:, None])


class MixtureStage(LightningModule):
    """Trains on the reference sample, and predicts the weights of any snapshot.

    An epoch is one of the paper's iterations. Adam takes its steps with the weights held fixed.
    L-BFGS solves for them at every step; by the envelope theorem the gradient is the same.
    """

    ridge: Tensor

    def __init__(
        self,
        start: Components,
        frame: Standardiser,
        fit: FitSettings,
        settings: MixtureStageSettings,
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.dictionary = Dictionary(start)
        self.start = Dictionary(start).requires_grad_(False)
        self.frame, self.settings = frame, settings
        self.bandwidth, self.bandwidth_scale = fit.bandwidth, fit.bandwidth_scale
        ridge = torch.tensor(fit.ridge, dtype=torch.float64).expand(start.means.shape[1])
        self.register_buffer("ridge", ridge.diag())
        self.losses: list[float] = []
        self.converged = False
        self._weights: Tensor | None = None

    def sigma(self, batch: PaddedSnapshots) -> Tensor:
        """Each snapshot's bandwidth, in the frame's units."""
        if self.bandwidth == "median":
            pairs = zip(batch.x, batch.sizes.tolist(), strict=True)
            medians = batch.x.new_tensor([median_distance(x[:size]) for x, size in pairs])
            return self.bandwidth_scale * medians.nan_to_num(self.frame.pooled_distance)
        return torch.full_like(batch.times, self.bandwidth_scale * self.bandwidth)

    def programme(self, batch: PaddedSnapshots, sigma: Tensor) -> tuple[Tensor, Tensor]:
        """Each snapshot's I + diag(ridge), and J."""
        means, covariances = self.dictionary().at(batch.times)
        gram = component_gram(means, covariances, sigma)
        return gram + self.ridge, sample_affinity(batch, means, covariances, sigma)

    def loss(self, batch: PaddedSnapshots, sigma: Tensor, solve: bool = True) -> Tensor:
        """The mean penalised MMD^2 less its constant, with snapshots weighted by their rows."""
        quadratic, linear = self.programme(batch, sigma)
        if solve or self._weights is None:
            self._weights = solve_simplex_qp(quadratic, linear, self._weights)
        weights = self._weights
        each = (weights * ((quadratic @ weights[..., None])[..., 0] - 2 * linear)).sum(1)
        return (each * batch.sizes).sum() / batch.sizes.sum()

    def departure(self, batch: PaddedSnapshots) -> Tensor:
        """The mean KL divergence from the start, times the free parameters per row.

        A kernel wider than a component hardly sees its shape, and would let it collapse on noise.
        """
        start, now = self.start(), self.dictionary()
        each = divergences(start.at(batch.times), now.at(batch.times))
        return each.mean() * start.free_parameters / batch.sizes.sum()

    def training_step(self, reference: tuple[PaddedSnapshots, Tensor], _: int) -> None:
        optimiser = self.optimizers()
        assert not isinstance(optimiser, list)
        alternating = self.settings.optimiser == "adam"
        if not self.losses:
            self.losses.append(self.loss(*reference).item())
        # Kernel values shrink with d, while the optimisers' tolerances are absolute.
        unit = abs(self.losses[0]) or 1.0

        def closure() -> Tensor:
            optimiser.zero_grad()
            loss = self.loss(*reference, solve=not alternating) / unit
            loss = loss + self.settings.shrinkage * self.departure(reference[0])
            self.manual_backward(loss)
            return loss

        for _ in range(self.settings.steps if alternating else 1):
            optimiser.step(closure=closure)
        with torch.no_grad():
            self.losses.append(self.loss(*reference).item())
        self.log("stage1/loss", self.losses[-1])
        gain = (self.losses[-2] - self.losses[-1]) / unit
        self.converged = math.fabs(gain) < self.settings.tolerance
        self.trainer.should_stop = self.converged

    def predict_step(self, items: list[tuple[Tensor, PaddedSnapshots]], _: int) -> list[Tensor]:
        """The snapshots' indices, and the two terms of their programmes."""
        return [torch.cat(parts) for parts in zip(*in_threads(self._terms, items), strict=True)]

    @torch.no_grad()  # which each thread needs for itself
    def _terms(self, item: tuple[Tensor, PaddedSnapshots]) -> tuple[Tensor, Tensor, Tensor]:
        indices, batch = item[0], self.frame.batch(item[1])
        return indices, *self.programme(batch, self.sigma(batch))

    def configure_optimizers(self) -> torch.optim.Optimizer:
        if self.settings.optimiser == "adam":
            return torch.optim.Adam(self.parameters(), self.settings.learning_rate)
        return torch.optim.LBFGS(
            self.parameters(),
            self.settings.learning_rate,
            max_iter=self.settings.steps,
            tolerance_grad=1e-9,
            tolerance_change=1e-13,
            history_size=30,
            line_search_fn="strong_wolfe",
        )
