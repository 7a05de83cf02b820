"""Baseline: a masked autoregressive flow, conditional on time and subject."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import torch
from nflows import transforms
from torch import Tensor, nn
from torch.distributions import Distribution, constraints

from dyngmm.models.likelihood.model import ModuleDensity, ModuleModel
from dyngmm.models.likelihood.module import DensityModule
from dyngmm.models.state import State
from dyngmm.settings.compose import model_settings
from dyngmm.settings.model import LikelihoodSettings, MafSettings

_CHUNK = 4096
_QUADRATURE_POINTS = 2**14
_TRANSFORMS = {
    "affine": transforms.MaskedAffineAutoregressiveTransform,
    "spline": partial(
        transforms.MaskedPiecewiseRationalQuadraticAutoregressiveTransform,
        num_bins=8,
        tails="linear",
        tail_bound=4.0,
    ),
}


class Flow(Distribution):
    """Gaussian noise under the inverse of a transform of nflows, given `[B, width]` contexts."""

    support, has_rsample = constraints.real_vector, True

    def __init__(self, transform: nn.Module, context: Tensor, features: int) -> None:
        super().__init__(context.shape[:1], torch.Size([features]), validate_args=False)
        self.transform, self.context = transform, context

    @property
    def arg_constraints(self) -> dict[str, Any]:
        return {}

    def log_prob(self, value: Tensor) -> Tensor:
        noise, log_jacobian = self.apply(self.transform, value)
        return log_jacobian - (noise.square() + math.log(2 * math.pi)).sum(-1) / 2

    def rsample(self, sample_shape: Sequence[int] = ()) -> Tensor:
        shape = self._extended_shape(torch.Size(sample_shape))
        return self.from_noise(self.context.new_empty(shape).normal_())

    def from_noise(self, noise: Tensor) -> Tensor:
        return self.apply(self.transform.inverse, noise)[0]

    def apply(self, transform: Any, value: Tensor) -> tuple[Tensor, Tensor]:
        """nflows takes flat batches alone. Returns the images, and the logs of the Jacobian."""
        shape = torch.broadcast_shapes(value.shape[:-1], self.batch_shape)
        rows, contexts = (part.expand(*shape, -1).flatten(0, -2) for part in (value, self.context))
        images, log_jacobian = transform(rows, contexts)
        return images.view(*shape, -1), log_jacobian.view(shape)


class FlowDensity(ModuleDensity):
    """A flow's noise gives an exact CDF on a line, and quasi-random draws for the moments."""

    def draw(self, shape: Sequence[int], generator: torch.Generator) -> Tensor:
        noise = torch.randn(*shape, *self.event_shape, dtype=torch.float64, generator=generator)
        return self._from_noise(noise)

    @cached_property
    def _draws(self) -> Tensor:
        sobol = torch.quasirandom.SobolEngine(self.event_shape[0], scramble=True, seed=0)
        uniform = sobol.draw(_QUADRATURE_POINTS, dtype=torch.float64).clamp(1e-9, 1 - 1e-9)
        return self._from_noise(torch.special.ndtri(uniform))

    def _cdf_on_a_line(self, value: Tensor) -> Tensor:
        flow = self._batch(1)
        return torch.special.ndtr(flow.apply(flow.transform, self._standard(value))[0])

    def _from_noise(self, noise: Tensor) -> Tensor:
        parts = map(self._batch(1).from_noise, self._rows(noise).split(_CHUNK))
        return (self._centre + self._scale * torch.cat(list(parts))).reshape(noise.shape)

    def _batch(self, count: int) -> Flow:
        """One context serves any number of rows."""
        return self._module(self._t[None], self._subject[None])


class MafModel(ModuleModel):
    """It trains in float32, and answers in float64."""

    family = "maf"
    density_class = FlowDensity

    def __init__(self, state: State, module: type[nn.Module]) -> None:
        super().__init__(state, module)
        self._module.double()


class MafStage(DensityModule):
    """`keys` are those of `model=maf`, such as `transform="spline"` or `layers=2`."""

    stage_key, curve_prefix, model_class = "maf", "maf", MafModel

    def __init__(self, features: int, subjects: int, **keys: Any) -> None:
        super().__init__(features, subjects)
        settings = model_settings(MafSettings, "maf", keys)
        self.hparams.update(settings.model_dump(exclude={"name"}))
        vars(self).update(settings.model_dump(include=set(LikelihoodSettings.model_fields)))
        width = settings.context
        self.time = nn.Linear(1, width)
        self.subject = nn.Embedding.from_pretrained(torch.zeros(subjects, width), freeze=False)
        self.context = nn.Sequential(nn.SiLU(), nn.Linear(width, width))
        layers = []
        for _ in range(settings.layers):
            layer = _TRANSFORMS[settings.transform](
                features, settings.hidden, context_features=width, num_blocks=settings.blocks
            )
            layers += [layer, transforms.ReversePermutation(features)]
        self.transform = transforms.CompositeTransform(layers)

    def forward(self, t: Tensor, subject: Tensor) -> Flow:
        clock = 4 * t.to(self.time.weight)[:, None] - 2  # of about unit variance
        context = self.context(self.time(clock) + self.subject(subject))
        return Flow(self.transform, context, self.features)
