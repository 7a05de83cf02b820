"""Fitting the shared field: its units, its sample, and the choice of its flexibility."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from dyngmm.core.dynamics.extended_kalman import find_rotation
from dyngmm.core.dynamics.field_checks import (
    against_smoother,
    curvature_gain,
    log_decay_error,
    predictive_scores,
)
from dyngmm.core.dynamics.shared_field import SharedField
from dyngmm.core.dynamics.smoother import PaddedSeries
from dyngmm.models.dynamics.field_stage import FieldStage
from dyngmm.models.training import Training, WholeBatch
from dyngmm.parallel import thread_limit
from dyngmm.settings.compose import fit_settings
from dyngmm.settings.model import MixtureSettings, OdeSettings

DIRECTIONS = 8  # that one field joins. Further ones get linear fields, so cost is linear in K
_SAMPLE, _STRETCH = 1200, 32  # snapshots to train on, in all and in a row
_LONGEST_GAP = 12  # in usual gaps; a longer one ends a stretch
_GAPS_ON_THE_CLOCK = 50  # what `model.ode.step` is a share of
_LINEAR_EPOCHS = 12
# The network costs ten times the linear field. It is tried if that field's held-out error is
# well below a smoother's, or if a curved field promises to remove a share of its square.
_CLEAR_LEAD, _LEAST_CURVATURE, _FEWEST_HELD_OUT = 0.8, 0.05, 12


class History(NamedTuple):
    """Stage 1's result, with a row for each snapshot."""

    counts: list[int]  # of each subject
    times: Tensor
    weights: Tensor
    sizes: Tensor  # in rows; fewer where moving components leave the weights open

    @property
    def has_gaps(self) -> bool:
        return max(self.counts) > 1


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

    def modules(self) -> list[SharedField]:
        fields = []
        for index, state in enumerate(self.blocks):
            sizes = [layer.shape[1] for name, layer in state.items() if name.startswith("layers")]
            field = SharedField(state["sampling"], 1, sizes[:-1], self.step)
            field.load_state_dict(state)
            field.set_neural(self.neural and index == 0)
            fields.append(field.requires_grad_(False))
        return fields


def blocks_of(series: PaddedSeries) -> list[PaddedSeries]:
    """The series in each block of directions."""
    parts = series.values.split(DIRECTIONS, -1) if series.values.shape[-1] else ()
    return [series._replace(values=values) for values in parts]


def fit_field(
    history: History, settings: OdeSettings, seed: int, training: Training
) -> FittedField:
    """Train on a bounded sample of the subjects, of whom at least one has two snapshots."""
    units = _units(history)
    sample, held = _sample(history, units, seed)
    step = min(settings.step * _GAPS_ON_THE_CLOCK, 0.5)
    horizon = units.clock(history.times).max().item()
    fields, known = [], len(training.curves)
    report: dict[str, Any] = {"network_epochs": 0}
    for index, series in enumerate(blocks_of(sample)):
        directions = units.directions.split(DIRECTIONS)[index]
        sizes = [1] if index else [settings.width] * settings.depth
        field = SharedField(_sampling_noise(history, directions), horizon, sizes, step)
        trainer = _Trainer(field, settings, training)
        if index:
            trainer.run(f"stage2_block{index + 1}", series, _LINEAR_EPOCHS)
        else:
            field.randomise(seed)
            report |= trainer.choose_and_fit(series, held, directions)
            report["log_decay_error"] = None if field.neural else log_decay_error(field, series)
        fields.append(field)
    epochs = sum(row["curve"].endswith("/loss") for row in training.curves[known:])
    return FittedField(
        units,
        blocks=[dict(field.state_dict()) for field in fields],
        neural=any(field.neural for field in fields),
        step=step,
        link=settings.link,
        gaps=int(sample.precision[:, 1:].count_nonzero()),
        report={"epochs": epochs, **report},
    )


def linear_field(history: History) -> FittedField:
    """A field without its network, outside any run."""
    fit = fit_settings("dyn_gmm", {"ode": {"epochs": 0, "patience": None}})
    assert isinstance(fit.model, MixtureSettings)
    with thread_limit(1), torch.enable_grad():
        return fit_field(history, fit.model.ode, fit.seed, Training(fit.trainer))


class _Trainer(NamedTuple):
    field: SharedField
    settings: OdeSettings
    training: Training

    def run(
        self, name: str, series: PaddedSeries, epochs: int, held: PaddedSeries | None = None
    ) -> FieldStage:
        if not self.field.scales.any():  # it is yet to be trained
            find_rotation(self.field, series)
        stage = FieldStage(name, self.field, self.settings)
        self.training.fit(stage, WholeBatch((series, held)), epochs, "Field")
        return stage

    def choose_and_fit(
        self, series: PaddedSeries, held: Tensor, directions: Tensor
    ) -> dict[str, Any]:
        """A linear field, then the network if it helps held-out subjects, then all subjects."""
        field, epochs = self.field, self.settings.epochs
        if self.settings.patience is None or not series.precision[held, 1:].any():
            epochs = epochs if self.settings.patience is None else 0
            self.run("stage2_linear" if epochs else "stage2", series, _LINEAR_EPOCHS)
            if epochs:
                field.set_neural(True)
                self.run("stage2", series, epochs)
            return {"network_epochs": epochs}

        fitted, held_out = series.select(~held), series.select(held)
        self.run("stage2_pilot", fitted, _LINEAR_EPOCHS, held_out)
        check = against_smoother(field, held_out, directions)
        promising = check.snapshots >= _FEWEST_HELD_OUT and (
            check.field_error < _CLEAR_LEAD * check.smoother_error
            or curvature_gain(field, fitted, held_out, directions) > _LEAST_CURVATURE
        )
        epochs = self._try_network(fitted, held_out) if epochs and promising else 0
        if epochs:
            check = against_smoother(field, held_out, directions)
        self.run("stage2", series, 1 + epochs // 4)  # a quarter more for a quarter more subjects
        return {"network_epochs": epochs, "held_out": check._asdict()}

    def _try_network(self, fitted: PaddedSeries, held_out: PaddedSeries) -> int:
        """The epochs of the network that help. It is kept if they gain a standard error."""
        field = self.field
        before = predictive_scores(field, held_out)
        linear = {name: value.clone() for name, value in field.state_dict().items()}
        field.set_neural(True)
        stage = self.run("stage2_network", fitted, self.settings.epochs, held_out)
        field.load_state_dict(stage.best)
        gains = predictive_scores(field, held_out) - before
        if gains.mean() > gains.std() / len(gains) ** 0.5:
            return stage.best_epoch + 1
        field.load_state_dict(linear)
        field.set_neural(False)
        return 0


def _units(history: History) -> FieldUnits:
    counts, times, weights, sizes = history
    gaps = torch.cat([own.diff() for own in times.split(counts)])
    changes = torch.cat([own - own.mean(0) for own in weights.split(counts)])
    size, count = sizes.median().item(), weights.shape[1]
    plane = torch.linalg.svd(weights.new_ones(1, count)).Vh[1:]
    # One more gap, as wide as the cohort, so that a few gaps leave no direction without a scale.
    scatter = changes.T @ changes + weights.T.cov(correction=0).view(count, count)
    variances, axes = torch.linalg.eigh(plane @ scatter @ plane.T / (len(gaps) + 1))
    directions = (axes * (variances.clamp_min(0) + 0.01 / size).sqrt()).T.flip(0) @ plane
    signs = directions.gather(1, directions.abs().argmax(1, keepdim=True)).sign()
    return FieldUnits(
        times.min().item(), gaps.median().item(), size, weights.mean(0), signs * directions
    )


def _sampling_noise(history: History, directions: Tensor) -> Tensor:
    """The covariance of a usual snapshot of independent rows, were each row's component known."""
    weights = history.weights
    multinomial = weights.mean(0).diag() - weights.T @ weights / len(weights)
    inverse = directions / directions.square().sum(1, keepdim=True)
    return inverse @ multinomial @ inverse.T / history.sizes.median()


def _sample(history: History, units: FieldUnits, seed: int) -> tuple[PaddedSeries, Tensor]:
    """Random stretches of snapshots, and which of them are of every fourth subject."""
    times, stretches = units.clock(history.times).numpy(), []
    for owner, rows in enumerate(np.split(np.arange(len(times)), np.cumsum(history.counts)[:-1])):
        for run in np.split(rows, np.flatnonzero(np.diff(times[rows]) > _LONGEST_GAP) + 1):
            parts = np.array_split(run, -(-len(run) // _STRETCH))
            stretches += [(owner, part) for part in parts]
    stretches = [stretches[i] for i in np.random.default_rng(seed).permutation(len(stretches))]
    stretches.sort(key=lambda stretch: len(stretch[1]) == 1)  # these tell only of the levels
    lengths = np.array([len(rows) for _, rows in stretches])
    padded = np.maximum.accumulate(lengths) * np.arange(1, len(lengths) + 1)
    affordable = (lengths.cumsum() <= _SAMPLE) & (padded <= 3 * _SAMPLE)
    stretches = stretches[: int(affordable.sum())]
    owners = [owner for owner, _ in stretches]
    held = list(dict.fromkeys(owners))[1::4]
    chosen = np.concatenate([rows for _, rows in stretches])
    _, *columns = history
    sample = History([len(rows) for _, rows in stretches], *(part[chosen] for part in columns))
    return units.series(sample), torch.from_numpy(np.isin(owners, held))
