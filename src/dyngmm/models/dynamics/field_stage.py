"""Stage 2 for a cohort: training the shared field by the likelihood of its snapshots."""

from copy import deepcopy

import torch
from torch import Tensor

from dyngmm.core.dynamics.extended_kalman import extended_filter, linearised
from dyngmm.core.dynamics.field_checks import predictive_scores
from dyngmm.core.dynamics.kalman import log_likelihood, run_filter
from dyngmm.core.dynamics.shared_field import SharedField
from dyngmm.core.dynamics.smoother import PaddedSeries
from dyngmm.models.dynamics.stage import DynamicsStage
from dyngmm.settings.model import OdeSettings

_STEPS = 6  # of L-BFGS in an epoch
_LEAST_GAIN = 0.003  # in nats for each snapshot; a smaller one is not worth another epoch
_DIVERGED = 1e6  # the loss that turns the line search back


class FieldStage(DynamicsStage):
    """Maximises the posterior. An epoch linearises the field anew, and takes a few L-BFGS steps.

    A batch is the subjects to fit, and any held-out ones. With those, `best` is the field as it was
    when it predicted them best. Every process of DDP does the same work, since the sample is small.
    """

    def __init__(self, name: str, field: SharedField, settings: OdeSettings) -> None:
        super().__init__(name, settings)
        self.field, self.best = field, deepcopy(field.state_dict())
        self._points: Tensor | None = None

    def loss(self, series: PaddedSeries, points: Tensor) -> Tensor:
        """Minus the log posterior, for each snapshot."""
        fit = log_likelihood(*linearised(self.field, series, points))
        decay = self.settings.weight_decay * sum(p.square().sum() for p in self.field.layers)
        return (self.field.penalty() + decay - fit) / series.precision.count_nonzero()

    def training_step(self, batch: tuple[PaddedSeries, PaddedSeries | None], _: int) -> None:
        (series, held_out), optimiser = batch, self.optimizers()
        assert not isinstance(optimiser, list)
        points, losses = self._linearise(series), []

        def closure() -> Tensor:
            optimiser.zero_grad()
            loss = self.loss(series, points)
            if not loss.isfinite():
                loss = _DIVERGED + self.field.penalty()
            self.manual_backward(loss)
            losses.append(loss.item())
            return loss

        optimiser.step(closure=closure)
        self.log(f"{self.name}/loss", min(losses))
        if held_out is not None:
            loss = -predictive_scores(self.field, held_out).mean().item()
            if self.stop_unless_gaining(loss, to_beat=self.best_loss - _LEAST_GAIN):
                self.best = deepcopy(self.field.state_dict())
        if not self.field.neural:  # too stiff to overfit, so it runs until it has converged
            self.trainer.should_stop = losses[0] - min(losses) < _LEAST_GAIN

    def configure_optimizers(self) -> torch.optim.Optimizer:
        trained = [parameter for parameter in self.parameters() if parameter.requires_grad]
        return torch.optim.LBFGS(
            trained, max_iter=_STEPS, max_eval=3 * _STEPS, history_size=30,
            line_search_fn="strong_wolfe",
        )  # fmt: skip

    @torch.no_grad()
    def _linearise(self, series: PaddedSeries) -> Tensor:
        """Move the points of linearisation to the filter's means."""
        if self._points is None:
            self._points = extended_filter(self.field, series).after.mean[..., 0]
        elif self.field.neural:
            run = run_filter(*linearised(self.field, series, self._points))
            self._points = run.after.mean[..., 0]
        return self._points
