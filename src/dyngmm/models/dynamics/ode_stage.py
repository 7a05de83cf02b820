"""Stage 2 as in the paper: each subject's own neural ODE through its snapshot weights."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.interpolate import PchipInterpolator
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from dyngmm.core.dynamics.smoother import PaddedSeries, choose_drift, smooth
from dyngmm.core.dynamics.subject_ode import SubjectOde, matched_ode, random_ode
from dyngmm.core.simplex import LINKS
from dyngmm.models.dynamics.stage import SUBJECTS_AT_ONCE, DynamicsStage
from dyngmm.models.training import Training, WholeBatch
from dyngmm.settings.model import OdeSettings

_MATCH_POINTS = 8  # per hidden unit
_LEAST_GAIN, _LEAST_SNAPSHOTS = 0.002, 0.25  # of the held-out loss; a smaller gain is noise


class FittedOde(NamedTuple):
    """Stage 2's result: each subject's starting state and network."""

    start: Tensor  # [P, K]
    layers: list[Tensor]
    clock: Tensor  # the ODE's time at each snapshot
    link: str
    step: float
    report: dict[str, Any]


class Targets(NamedTuple):
    """The weights that the ODEs should pass through."""

    series: PaddedSeries
    clock: Tensor  # [P, m]: the ODE's time at each snapshot


class OdeStage(DynamicsStage):
    """Minimises the paper's trajectory loss, with each snapshot counted by its precision.

    `held_out` is the precision of the snapshots that only say when to stop.
    """

    clock: Tensor
    weights: Tensor
    roles: Tensor

    def __init__(
        self, flow: SubjectOde, targets: Targets, held_out: Tensor, settings: OdeSettings
    ) -> None:
        super().__init__("stage2_pilot" if held_out.any() else "stage2", settings)
        self.flow = flow
        self.register_buffer("clock", targets.clock)
        self.register_buffer("weights", targets.series.values)
        self.register_buffer("roles", torch.stack([targets.series.precision, held_out]))

    def errors(self, subjects: Tensor) -> Tensor:
        """The sums of squared errors on the fitted and on the held-out snapshots."""
        states = self.flow(subjects, self.settings.step).at(self.clock[subjects])
        residuals = LINKS[self.settings.link].to_weights(states) - self.weights[subjects]
        return (self.roles[:, subjects] * residuals.square().sum(-1)).sum((1, 2))

    def training_step(self, everyone: Tensor, _: int) -> None:
        optimiser = self.optimizers()
        assert not isinstance(optimiser, list)
        optimiser.zero_grad()
        rank, processes = self.global_rank, self.trainer.world_size
        totals = self.weights.new_zeros(2)
        for group in everyone.split(SUBJECTS_AT_ONCE * processes):
            subjects = group[rank::processes]
            errors = self.errors(subjects)
            loss = errors[0] + self.settings.weight_decay * self.flow.squared_norm(subjects)
            self.manual_backward(processes * loss)  # DDP averages what should be a sum
            totals += errors.detach()
        optimiser.step()
        totals = self.trainer.strategy.reduce(totals, reduce_op="sum")
        fitted, held_out = (totals / self.roles.sum((1, 2))).tolist()
        self.log(f"{self.name}/loss", fitted)
        if not math.isnan(held_out):
            least = max(_LEAST_GAIN, _LEAST_SNAPSHOTS / self.roles[1].count_nonzero().item())
            self.stop_unless_gaining(held_out, to_beat=self.best_loss * (1 - least))

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), self.settings.learning_rate)


def fit_ode(
    times: list[np.ndarray],
    weights: Tensor,
    precision: Tensor,
    metric: Tensor,
    settings: OdeSettings,
    seed: int,
    training: Training,
) -> FittedOde:
    """Fit every subject's ODE. `weights` and `precision` have a row per snapshot."""
    targets = _targets(times, weights, precision, settings)
    drift = choose_drift(targets.series, metric) if settings.start == "smoother" else None

    def train(targets: Targets, held_out: Tensor, epochs: int) -> OdeStage:
        flow = _start(targets, drift, settings, seed)
        stage = OdeStage(flow, targets, held_out, settings)
        if epochs:
            training.fit(stage, WholeBatch(torch.arange(len(held_out))), epochs, "Weight ODE")
        return stage

    epochs = settings.epochs
    if settings.patience is not None:
        pilot, held_out = _pilot(targets, seed)
        epochs = train(pilot, held_out, epochs).best_epoch if held_out.any() else 0
    stage = train(targets, torch.zeros_like(targets.clock), epochs)
    return FittedOde(
        start=stage.flow.start,
        layers=[layer.detach() for layer in stage.flow.layers],
        clock=targets.clock[targets.series.precision > 0],
        link=settings.link,
        step=settings.step,
        report={"epochs": epochs, "smoother_drift": drift},
    )


def interpolate(knots: np.ndarray, values: np.ndarray, at: np.ndarray) -> Tensor:
    """A smooth curve through the values that never overshoots them."""
    if len(knots) == 1:
        return torch.from_numpy(values.repeat(len(at), axis=0))
    with np.errstate(over="ignore"):  # it takes reciprocals of slopes, however flat
        return torch.from_numpy(PchipInterpolator(knots, values)(at))


def _targets(
    times: list[np.ndarray], weights: Tensor, precision: Tensor, settings: OdeSettings
) -> Targets:
    # The clock runs from 0 to 1 over a subject's span. For the smoother it is half way to even
    # steps, so that snapshots close together in a long span are still resolved.
    evenness = 0.5
    if settings.start != "smoother":  # as in the paper
        evenness, precision = 0.0, torch.ones_like(precision)
    clocks = [
        evenness * np.linspace(0, 1, len(t)) + (1 - evenness) * (t - t[0]) / (np.ptp(t) or 1)
        for t in times
    ]
    counts = [len(t) for t in times]
    elapsed = torch.from_numpy(np.concatenate([t - t[0] for t in times]))
    padded = pad_sequence([torch.from_numpy(clock) for clock in clocks], batch_first=True)
    return Targets(PaddedSeries.pad(counts, elapsed, weights, precision), padded)


def _start(targets: Targets, drift: float | None, settings: OdeSettings, seed: int) -> SubjectOde:
    to_state = LINKS[settings.link].to_state
    if drift is None:
        first = to_state(targets.series.values[:, 0]).clone()
        return random_ode(first, settings.width, settings.depth, seed)
    grid = np.linspace(0, 1, _MATCH_POINTS * settings.width + 1)
    smoothed = to_state(smooth(targets.series, drift)).numpy()
    paths = [
        interpolate(clock[seen], states[seen], grid)
        for clock, states, seen in zip(
            targets.clock.numpy(), smoothed, targets.series.precision.numpy() > 0, strict=True
        )
    ]
    return matched_ode(torch.stack(paths), settings.width, settings.depth, seed)


def _pilot(targets: Targets, seed: int) -> tuple[Targets, Tensor]:
    """A sample of the subjects, with every fourth inner snapshot left out."""
    generator = torch.Generator().manual_seed(seed)
    chosen = torch.randperm(len(targets.clock), generator=generator)[:SUBJECTS_AT_ONCE]
    times, values, precision = targets.series.select(chosen)
    position = torch.arange(times.shape[1])
    inner = (position > 0) & (position < (precision > 0).sum(1, keepdim=True) - 1)
    held_out = inner & ((position + torch.arange(len(chosen))[:, None]) % 4 == 2)
    fitted = PaddedSeries(times, values, precision * ~held_out)
    return Targets(fitted, targets.clock[chosen]), precision * held_out
