"""Stage 2 for a cohort: one shared field, trained by the likelihood of the snapshots' weights."""

import math
from contextlib import nullcontext

import torch
from lightning.pytorch.utilities import move_data_to_device
from torch import Tensor

from dyngmm.core.dynamics.field_checks import predictive_scores
from dyngmm.core.dynamics.solver import Solver
from dyngmm.data.views.series import SeriesBatch, Stretches
from dyngmm.errors import InputError
from dyngmm.models.dynamics.field_fit import FieldFit, FittedField
from dyngmm.models.dynamics.field_paths import FieldPaths
from dyngmm.models.dynamics.field_schedule import Phase
from dyngmm.models.dynamics.paths import History
from dyngmm.models.dynamics.stage import DynamicsStage
from dyngmm.models.state import State, from_state, to_state
from dyngmm.parallel import in_threads


class FieldStage(DynamicsStage):
    """Runs the phases of `field_schedule.py`. Past a subject's span, `forward` is a forecast.

    The sample is small, so under DDP every process does the same work.
    """

    @property
    def view(self) -> Stretches:
        return self.field.view

    @property
    def default_epochs(self) -> int:
        return 0 if self.field.finished else -1

    def fitted(self) -> FittedField:
        return self.field.fitted()

    def training_step(self, batch: SeriesBatch, _: int) -> None:
        schedules, blocks = self.field.schedules, self.field.split(batch)
        active = [index for index, schedule in enumerate(schedules) if not schedule.finished]
        optimisers, wrapped = list(self.trainer.optimizers), self.optimizers()

        def train(index: int) -> dict[str, float]:
            """Lightning's hooks are not safe in threads, so they see the first block alone."""
            if index != active[0]:
                return schedules[index].train_epoch(
                    blocks[index], optimisers[index], Tensor.backward
                )
            optimiser = wrapped[index] if isinstance(wrapped, list) else wrapped
            return schedules[index].train_epoch(blocks[index], optimiser, self.manual_backward)

        self._use_adjoint(self.settings.adjoint)
        self.field.epochs += bool(active)
        with getattr(self.trainer.strategy, "block_backward_sync", nullcontext)():
            results = list(in_threads(train, active) if len(active) > 1 else map(train, active))
        for index, curves in zip(active, results, strict=True):
            for name, value in curves.items():
                self._log_curve(name, value)
            if schedules[index].phase.epoch == 0:
                optimisers[index] = schedules[index].new_optimiser()
                self.trainer.optimizers = optimisers
        self._use_adjoint(False)  # it gives `forward` no gradient in time
        self._log_training_loss(math.fsum(schedule.loss for schedule in schedules))
        if self.field.finished:
            self._stop()

    def configure_optimizers(self) -> list[torch.optim.Optimizer] | None:
        """With K=1 there is nothing to train."""
        return [schedule.new_optimiser() for schedule in self.field.schedules] or None

    def _searches_lines(self) -> bool:
        return True

    def _use_adjoint(self, adjoint: bool) -> None:
        for schedule in self.field.schedules:
            schedule.field.solver = Solver(self.settings.solver, adjoint)

    def _build(self) -> None:
        if not self.history.has_gaps:
            raise InputError("No subject has two snapshots, so there is no field. Use OdeStage.")
        self.automatic_optimization = False
        self.field = FieldFit(self.history, self.settings, self.fit_settings.seed)

    def _paths(self, history: History) -> FieldPaths:
        fitted = self.fitted()
        fitted = fitted._replace(units=move_data_to_device(fitted.units, self.device))
        return FieldPaths(fitted, history, [schedule.field for schedule in self.field.schedules])

    def _series_loss(self, batch: SeriesBatch) -> Tensor:
        loss = torch.zeros(())
        for schedule, data in zip(self.field.schedules, self.field.split(batch), strict=True):
            series = data.held_out if data.is_held_out.any() else data.series
            loss = loss - predictive_scores(schedule.field, series).mean()
        return loss

    def _progress(self) -> State:
        blocks = [(to_state(s.phase), s.loss, dict(s.report)) for s in self.field.schedules]
        return super()._progress() | {"blocks": blocks, "epochs": self.field.epochs}

    def _restore(self, progress: State) -> None:
        if "blocks" not in progress:
            raise InputError("That checkpoint is from an OdeStage. Open it with that class.")
        super()._restore(progress)
        self.field.epochs = progress["epochs"]
        for schedule, saved in zip(self.field.schedules, progress["blocks"], strict=True):
            phase, schedule.loss, schedule.report = saved
            schedule.phase = from_state(Phase, phase)
