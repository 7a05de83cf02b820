"""The shared field as a whole: its units, its blocks of directions, and what is saved of it."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from dyngmm.core.dynamics.shared_field import SharedField
from dyngmm.core.dynamics.smoother import PaddedSeries
from dyngmm.core.dynamics.solver import Solver
from dyngmm.data.views.series import SeriesBatch, Stretches, usual_gap
from dyngmm.models.dynamics.field_schedule import BlockData, FieldSchedule
from dyngmm.models.dynamics.paths import History
from dyngmm.parallel import thread_limit
from dyngmm.settings.compose import stage_settings
from dyngmm.settings.model import OdeSettings

DIRECTIONS = 8  # that one field joins. Further ones get linear fields, so cost is linear in K
_GAPS_ON_THE_CLOCK = 50  # what `model.ode.step` is a share of


class FieldUnits(NamedTuple):
    """How the field sees times, weights and sizes."""

    origin: float
    gap: float  # the usual one between snapshots
    size: float  # the usual one
    centre: Tensor  # [K]
    directions: Tensor  # [K - 1, K], in which subjects change, most first; each is one SD long

    def standardised(self, weights: Tensor) -> Tensor:
        return (weights - self.centre) @ self.directions.T / self.directions.square().sum(1)

    def clock(self, times: Tensor) -> Tensor:
        return (times - self.origin) / self.gap

    def series(self, history: History) -> PaddedSeries:
        counts, times, weights, sizes = history
        return PaddedSeries.pad(
            counts, self.clock(times), self.standardised(weights), sizes / self.size
        )


class FittedField(NamedTuple):
    """Stage 2's result for a cohort. It holds nothing of any one subject."""

    units: FieldUnits
    blocks: list[dict[str, Tensor]]  # the parameters, for each block of directions
    neural: bool  # whether the first block uses its network
    step: float
    link: str
    gaps: int  # that it was trained on
    report: dict[str, Any]
    solver: str = "rk4"

    def modules(self) -> list[SharedField]:
        fields = []
        for index, state in enumerate(self.blocks):
            sizes = [layer.shape[1] for name, layer in state.items() if name.startswith("layers")]
            field = SharedField(state["sampling"], 1, sizes[:-1], self.step)
            field.load_state_dict(state)
            field.set_neural(self.neural and index == 0)
            field.solver = Solver(self.solver)
            fields.append(field.requires_grad_(False))
        return fields


def blocks_of(series: PaddedSeries) -> list[PaddedSeries]:
    """The series in each block of directions."""
    parts = series.values.split(DIRECTIONS, -1) if series.values.shape[-1] else ()
    return [series._replace(values=values) for values in parts]


class FieldFit(nn.Module):
    """A field in training: a schedule for each block of directions. They do not interact."""

    def __init__(self, history: History, settings: OdeSettings, seed: int) -> None:
        """At least one subject must have two snapshots."""
        super().__init__()
        self.history, self.settings, self.units = history, settings, _units(history)
        self.step = min(settings.step * _GAPS_ON_THE_CLOCK, 0.5)
        self.blocks = nn.ModuleList()
        self.epochs = 0
        horizon, directions = self.units.clock(history.times).max().item(), self.units.directions
        for index, part in enumerate(directions.split(DIRECTIONS) if len(directions) else ()):
            sizes = [1] if index else [settings.width] * settings.depth
            field = SharedField(_sampling_noise(history, part), horizon, sizes, self.step)
            field.solver = Solver(settings.solver)
            if not index:
                field.randomise(seed)
            self.blocks.append(FieldSchedule(field, part, settings, index))
        self.view = Stretches(seed, pilot=settings.patience is not None)
        counts = self.view.draw(history.counts, history.times).counts
        self.gaps = int((counts - 1).sum())

    @property
    def schedules(self) -> list[FieldSchedule]:
        return [block for block in self.blocks if isinstance(block, FieldSchedule)]

    @property
    def finished(self) -> bool:
        return all(schedule.finished for schedule in self.schedules)

    def split(self, batch: SeriesBatch) -> list[BlockData]:
        """The batch's weights, for each block."""
        device, counts = batch.counts.device, batch.counts
        series = self.units.series(self.history.select(counts.tolist(), batch.snapshots.cpu()))
        series = PaddedSeries(*(part.to(device) for part in series))
        held_out = batch.held_out[counts.cumsum(0) - 1]
        return [BlockData(block, held_out) for block in blocks_of(series)]

    def fitted(self) -> FittedField:
        """The field as it stands. It shares no memory with the parameters."""
        fields = [schedule.field for schedule in self.schedules]
        first = self.schedules[0].report if fields else {"network_epochs": 0}
        return FittedField(
            self.units,
            blocks=[
                {name: value.to("cpu", copy=True) for name, value in field.state_dict().items()}
                for field in fields
            ],
            neural=any(field.neural for field in fields),
            step=self.step,
            link=self.settings.link,
            gaps=self.gaps,
            report={"epochs": self.epochs, **first, "finished": self.finished},
            solver=self.settings.solver,
        )


def linear_field(history: History) -> FittedField:
    """A field without its network, for the bands of a model that has none."""
    fit, model = stage_settings("dyn_gmm", {"epochs": 0, "patience": None}, "ode")
    with thread_limit(1), torch.inference_mode(False):
        field = FieldFit(history, model.ode, fit.seed)
        blocks = field.split(field.view.draw(history.counts, history.times))
        for schedule, data in zip(field.schedules, blocks, strict=True):
            optimiser = schedule.new_optimiser()
            while not schedule.finished:
                schedule.train_epoch(data, optimiser, Tensor.backward)
        return field.fitted()


def _units(history: History) -> FieldUnits:
    counts, times, weights, sizes = history
    gaps = len(times) - len(counts)
    changes = torch.cat([series - series.mean(0) for series in weights.split(counts)])
    size, count = sizes.median().item(), weights.shape[1]
    plane = torch.linalg.svd(weights.new_ones(1, count)).Vh[1:]
    # One more gap, as wide as the cohort, so that a few gaps leave no direction without a scale.
    scatter = changes.T @ changes + weights.T.cov(correction=0).view(count, count)
    variances, axes = torch.linalg.eigh(plane @ scatter @ plane.T / (gaps + 1))
    directions = (axes * (variances.clamp_min(0) + 0.01 / size).sqrt()).T.flip(0) @ plane
    signs = directions.gather(1, directions.abs().argmax(1, keepdim=True)).sign()
    return FieldUnits(
        times.min().item(), usual_gap(counts, times), size, weights.mean(0), signs * directions
    )


def _sampling_noise(history: History, directions: Tensor) -> Tensor:
    """The covariance of a usual snapshot of independent rows, were each row's component known."""
    weights = history.weights
    multinomial = weights.mean(0).diag() - weights.T @ weights / len(weights)
    inverse = directions / directions.square().sum(1, keepdim=True)
    return inverse @ multinomial @ inverse.T / history.sizes.median()
