"""The phases in which one block of the field is trained, an epoch at a time.

    pilot     a linear field, without the held-out subjects
    network   the same with its network, if that is promising; kept if it gains a standard error
    final     whichever was chosen, on all subjects

Without held-out subjects, `linear` takes the place of the first two.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from dyngmm.core.dynamics.extended_kalman import extended_filter, find_rotation, linearised
from dyngmm.core.dynamics.field_checks import (
    against_smoother,
    curvature_gain,
    log_decay_error,
    predictive_scores,
)
from dyngmm.core.dynamics.kalman import log_likelihood, run_filter
from dyngmm.core.dynamics.shared_field import SharedField
from dyngmm.core.dynamics.smoother import PaddedSeries
from dyngmm.models.state import State
from dyngmm.settings.model import OdeSettings

_STEPS = 6  # of L-BFGS in an epoch
_LINEAR_EPOCHS = 12  # at most
_LEAST_GAIN = 0.003  # in nats for each snapshot; a smaller one is not worth another epoch
_DIVERGED = 1e6  # the loss that turns the line search back
# The network costs ten times the linear field. It is tried if that field's held-out error is
# well below a smoother's, or if a curved field promises to remove a share of its square.
_CLEAR_LEAD, _LEAST_CURVATURE, _FEWEST_HELD_OUT = 0.8, 0.05, 12


class BlockData(NamedTuple):
    series: PaddedSeries
    is_held_out: Tensor  # [P]

    @property
    def fitted(self) -> PaddedSeries:
        return self.series.select(~self.is_held_out)

    @property
    def held_out(self) -> PaddedSeries:
        return self.series.select(self.is_held_out)


class Phase(NamedTuple):
    """Where the schedule stands. Tensors and plain values only, since checkpoints hold it."""

    name: str  # or "new" before the first epoch, and "finished" after the last
    most_epochs: int = 0
    epoch: int = 0
    points: Tensor | None = None  # of linearisation
    best_epoch: int = 0
    best_loss: float = math.inf
    best: State | None = None  # the network that predicted best
    linear: State | None = None  # the field before the network


class FieldSchedule(nn.Module):
    """Maximises the posterior. An epoch linearises the field anew, and takes a few L-BFGS steps."""

    neural: Tensor  # a buffer, so that a state dict tells whether the network is in use

    def __init__(
        self, field: SharedField, directions: Tensor, settings: OdeSettings, index: int
    ) -> None:
        """Only the block with the index 0 may get a network."""
        super().__init__()
        self.field, self.directions, self.settings, self.index = field, directions, settings, index
        self.phase, self.loss = Phase("new"), math.nan
        self.report: dict[str, Any] = {"network_epochs": 0, "log_decay_error": None}
        self.register_buffer("neural", torch.tensor(False))
        self.register_load_state_dict_post_hook(_follow_buffer)

    @property
    def finished(self) -> bool:
        return self.phase.name == "finished"

    def new_optimiser(self) -> torch.optim.Optimizer:
        """Each phase needs its own."""
        trained = [parameter for parameter in self.parameters() if parameter.requires_grad]
        return torch.optim.LBFGS(
            trained, max_iter=_STEPS, max_eval=3 * _STEPS, history_size=30,
            line_search_fn="strong_wolfe",
        )  # fmt: skip

    def train_epoch(
        self, data: BlockData, optimiser: Any, backward: Callable[[Tensor], None]
    ) -> dict[str, float]:
        """Returns the points of this phase's own curves. If a phase ends, `phase.epoch` is 0."""
        if self.phase.name == "new":
            self._begin(data)
        name = self.phase.name
        series = data.fitted if name in ("pilot", "network") else data.series
        points, losses = self._linearise(series), []

        def closure() -> Tensor:
            optimiser.zero_grad()
            loss = self.objective(series, points)
            if not loss.isfinite():
                loss = _DIVERGED + self.field.penalty()
            backward(loss)
            losses.append(loss.item())
            return loss

        optimiser.step(closure=closure)
        self.loss, curves = min(losses), {"loss": min(losses)}
        # A linear field is too stiff to overfit, so it runs until it has converged.
        ended = not self.field.neural and losses[0] - self.loss < _LEAST_GAIN
        if name in ("pilot", "network"):
            curves["held_out_loss"] = -predictive_scores(self.field, data.held_out).mean().item()
        if name == "network":
            ended = self._out_of_patience(curves["held_out_loss"])
        self.phase = self.phase._replace(epoch=self.phase.epoch + 1, points=points)
        if ended or self.phase.epoch == self.phase.most_epochs:
            self.phase = self._next_phase(data)
        label = f"block{self.index + 1}" if self.index else name
        return {} if label == "final" else {f"stage2_{label}/{k}": v for k, v in curves.items()}

    def objective(self, series: PaddedSeries, points: Tensor) -> Tensor:
        """Minus the log posterior, for each snapshot."""
        fit = log_likelihood(*linearised(self.field, series, points))
        decay = self.settings.weight_decay * sum(p.square().sum() for p in self.field.layers)
        return (self.field.penalty() + decay - fit) / series.precision.count_nonzero()

    def _begin(self, data: BlockData) -> None:
        settings = self.settings
        if not self.index and data.held_out.precision[:, 1:].any():
            name = "pilot"
        elif not self.index and settings.patience is None and settings.epochs:
            name = "linear"
        else:
            name = "final"
        self.phase = Phase(name, _LINEAR_EPOCHS)
        find_rotation(self.field, data.fitted if name == "pilot" else data.series)

    def _next_phase(self, data: BlockData) -> Phase:
        field, epochs = self.field, self.settings.epochs
        match self.phase.name:
            case "linear":
                self._set_neural(True)
                self.report["network_epochs"] = epochs
                return Phase("final", epochs)
            case "pilot":
                if self._check(data) and epochs and self._is_promising(data):
                    linear = self._copy_of_field()
                    self._set_neural(True)
                    return Phase("network", epochs, best=linear, linear=linear)
                return Phase("final", 1)
            case "network":
                self.report["network_epochs"] = epochs = self._keep_or_drop_network(data)
                return Phase("final", 1 + epochs // 4)  # a quarter more for a quarter more subjects
        if not self.index and not field.neural:
            self.report["log_decay_error"] = log_decay_error(field, data.series)
        return Phase("finished")

    def _check(self, data: BlockData) -> bool:
        """Report the held-out errors. Returns whether they are enough to choose by."""
        directions = self.directions.to(data.series.values)
        errors = against_smoother(self.field, data.held_out, directions)
        self.report["held_out"] = errors._asdict()
        return errors.snapshots >= _FEWEST_HELD_OUT

    def _is_promising(self, data: BlockData) -> bool:
        errors, directions = self.report["held_out"], self.directions.to(data.series.values)
        return (
            errors["field_error"] < _CLEAR_LEAD * errors["smoother_error"]
            or curvature_gain(self.field, data.fitted, data.held_out, directions) > _LEAST_CURVATURE
        )

    def _out_of_patience(self, loss: float) -> bool:
        phase = self.phase
        if loss < phase.best_loss - _LEAST_GAIN:
            best = self._copy_of_field()
            self.phase = phase._replace(best_epoch=phase.epoch, best_loss=loss, best=best)
        return phase.epoch - self.phase.best_epoch == self.settings.patience

    def _keep_or_drop_network(self, data: BlockData) -> int:
        """The epochs of the network that help; 0 if they do not gain a standard error."""

        def scores(state: State | None, neural: bool) -> Tensor:
            assert state is not None
            self.field.load_state_dict(state)
            self._set_neural(neural)
            return predictive_scores(self.field, data.held_out)

        before = scores(self.phase.linear, neural=False)
        gains = scores(self.phase.best, neural=True) - before
        if gains.mean() > gains.std() / len(gains) ** 0.5:
            self._check(data)
            return self.phase.best_epoch + 1
        scores(self.phase.linear, neural=False)
        return 0

    @torch.no_grad()
    def _linearise(self, series: PaddedSeries) -> Tensor:
        """Move the points of linearisation to the filter's means."""
        if self.phase.points is None:
            return extended_filter(self.field, series).after.mean[..., 0]
        points = self.phase.points.to(series.values)
        if self.field.neural:
            return run_filter(*linearised(self.field, series, points)).after.mean[..., 0]
        return points

    def _set_neural(self, neural: bool) -> None:
        self.neural.fill_(neural)
        self.field.set_neural(neural)

    def _copy_of_field(self) -> State:
        return {name: value.clone() for name, value in self.field.state_dict().items()}


def _follow_buffer(schedule: FieldSchedule, _: Any) -> None:
    schedule.field.set_neural(bool(schedule.neural))
