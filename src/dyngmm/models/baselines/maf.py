"""Baseline: a conditional masked autoregressive flow."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from dyngmm.core.mixture import Density, Points
from dyngmm.data.module import SnapshotLoaders
from dyngmm.models.base import Model
from dyngmm.models.baselines.maf_network import MafNetwork, MafStage
from dyngmm.models.state import State, from_state
from dyngmm.models.training import Training
from dyngmm.parallel import seeded_torch
from dyngmm.settings.model import MafSettings
from dyngmm.settings.run import FitSettings

_MOST_ROWS, _MOST_VALIDATION_ROWS = 2_000_000, 10_000
_LARGEST_BATCH = 512
_CHUNK = 4096
_QUADRATURE_POINTS = 2**14


class TrainedNetwork(NamedTuple):
    """The flow's parameters and sizes, and the units in which it sees the rows."""

    network: dict[str, Tensor]
    settings: dict[str, Any]
    mean: Tensor  # [d]
    sd: Tensor  # [d]
    report: dict[str, Any]


class MafModel(Model):
    """One flow for all subjects and times."""

    family = "maf"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._parameters = from_state(TrainedNetwork, state["parameters"])
        settings = MafSettings(**self._parameters.settings)
        with seeded_torch(0):
            self._network = MafNetwork(len(self.features), len(self.subjects), settings)
        self._network.load_state_dict(self._parameters.network)
        self._network.double().requires_grad_(False)

    @staticmethod
    def _fit_parameters(
        data: SnapshotLoaders, settings: FitSettings, training: Training
    ) -> tuple[TrainedNetwork, dict[str, Any]]:
        def fit() -> TrainedNetwork:
            assert isinstance(settings.model, MafSettings)
            return _train(data, settings.model, settings.seed, training)

        parameters = training.stage("maf", TrainedNetwork, fit)
        return parameters, parameters.report

    def _distributions(self, times: np.ndarray, subject: int) -> list[Density]:
        scaled = _scaled(torch.from_numpy(times), self._state["times"])
        mean, sd = self._parameters.mean, self._parameters.sd
        return [FlowDistribution(self._network, t, subject, mean, sd) for t in scaled]


class FlowDistribution(Density):
    """The flow at one time and subject. Moments, and the CDF if d > 1, use quasi-random draws."""

    def __init__(self, network: MafNetwork, t: Tensor, subject: int, mean: Tensor, sd: Tensor):
        super().__init__(len(mean))
        self._network, self._centre, self._scale = network, mean, sd
        self._given = t[None], torch.tensor([subject])

    @property
    def mean(self) -> Tensor:
        return self._draws.mean(0)

    @property
    def variance(self) -> Tensor:
        return self._draws.var(0)

    def log_prob(self, value: Points) -> Tensor:
        value = self._points(value)
        parts = [
            self._network.log_prob(x, *(part.expand(len(x)) for part in self._given))
            for x in self._standard(value).split(_CHUNK)
        ]
        return torch.cat(parts).reshape(value.shape[:-1]) - self._scale.log().sum()

    def cdf(self, value: Points) -> Tensor:
        value = self._points(value)
        if self.event_shape == (1,):
            noise, _ = self._network.transform(self._standard(value), self._context(value.numel()))
            return torch.special.ndtr(noise).reshape(value.shape[:-1])
        shares = [(self._draws <= row).all(1).double().mean() for row in self._rows(value)]
        return torch.stack(shares).reshape(value.shape[:-1])

    def draw(self, shape: Sequence[int], generator: torch.Generator) -> Tensor:
        # nflows would draw its noise in float32.
        noise = torch.randn(*shape, *self.event_shape, dtype=torch.float64, generator=generator)
        return self._from_noise(noise)

    @cached_property
    def _draws(self) -> Tensor:
        sobol = torch.quasirandom.SobolEngine(self.event_shape[0], scramble=True, seed=0)
        uniform = sobol.draw(_QUADRATURE_POINTS, dtype=torch.float64).clamp(1e-9, 1 - 1e-9)
        return self._from_noise(torch.special.ndtri(uniform))

    def _from_noise(self, noise: Tensor) -> Tensor:
        inverse = self._network.transform.inverse
        parts = [inverse(u, self._context(len(u)))[0] for u in self._rows(noise).split(_CHUNK)]
        return (self._centre + self._scale * torch.cat(parts)).reshape(noise.shape)

    def _standard(self, value: Tensor) -> Tensor:
        return (self._rows(value) - self._centre) / self._scale

    def _context(self, n: int) -> Tensor:
        return self._network.embed(*self._given).expand(n, -1)


class _Minibatches:
    """An epoch of `steps` batches, drawn without replacement."""

    def __init__(
        self, rows: Sequence[Tensor], size: int, steps: int, generator: torch.Generator
    ) -> None:
        self.rows, self.size, self.steps, self.generator = rows, size, steps, generator

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[tuple[Tensor, ...]]:
        order = torch.randperm(len(self.rows[0]), generator=self.generator)
        for chosen in order.split(self.size)[: self.steps]:
            yield tuple(part[chosen] for part in self.rows)


def _train(
    data: SnapshotLoaders, settings: MafSettings, seed: int, training: Training
) -> TrainedNetwork:
    generator = torch.Generator().manual_seed(seed)
    rows = _shuffled_rows(data, generator)
    validating = min(max(len(rows[0]) // 10, 1), _MOST_VALIDATION_ROWS)
    fitted = len(rows[0]) - validating
    # Where the epochs would exceed the step budget, batches grow and then epochs get shorter.
    budget = max(settings.max_steps // settings.epochs, 1)
    size = max(settings.batch_size, min(math.ceil(fitted / budget), _LARGEST_BATCH))
    steps = min(math.ceil(fitted / size), budget)

    with seeded_torch(seed):
        torch.set_rng_state(generator.get_state())
        network = MafNetwork(len(data.mean), len(data.train), settings)
        generator.set_state(torch.get_rng_state())
    stage = MafStage(network, [part[fitted:] for part in rows], settings.learning_rate, steps)
    batches = _Minibatches([part[:fitted] for part in rows], size, steps, generator)
    training.fit(stage, batches, settings.epochs, "MAF")
    report = {"best_epoch": stage.best_epoch, "batch_size": size, "steps_per_epoch": steps}
    return TrainedNetwork(stage.best_state, settings.model_dump(), data.mean, data.sd, report)


def _shuffled_rows(data: SnapshotLoaders, generator: torch.Generator) -> list[Tensor]:
    """Standardised values, scaled times and subject numbers of at most about `_MOST_ROWS` rows."""
    share = min(_MOST_ROWS / data.train.n_rows, 1)
    parts = []
    for subject, series in enumerate(data.kept):
        chosen = torch.randperm(len(series.x), generator=generator)[
            : math.ceil(share * len(series.x))
        ]
        # A flow would put a spike on each rounded value, however fine the rounding.
        x = torch.from_numpy(data.preparation.for_fit(series, fine=True).x)[chosen]
        x = (x - data.mean) / data.sd
        times = _scaled(torch.from_numpy(series.times.repeat(series.sizes))[chosen], data.times)
        parts.append((x.float(), times.float(), torch.full_like(chosen, subject)))
    columns = [torch.cat(column) for column in zip(*parts, strict=True)]
    order = torch.randperm(len(columns[0]), generator=generator)
    return [column[order] for column in columns]


def _scaled(times: Tensor, fitted: Tensor) -> Tensor:
    """From -2 to 2 over the fitted times, which gives about unit variance."""
    first, last = fitted.aminmax()
    return 4 * (times - first) / ((last - first).item() or 1) - 2
