"""Stage 2 as in the paper: each subject's own neural ODE through its snapshot weights."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence
from torch.utils.checkpoint import checkpoint

from dyngmm.core.dynamics.smoother import PaddedSeries, choose_drift, smooth
from dyngmm.core.dynamics.solver import Solver
from dyngmm.core.dynamics.subject_ode import SubjectOde, matched_ode, random_ode
from dyngmm.core.simplex import LINKS
from dyngmm.data.views.series import SUBJECTS_AT_ONCE, SeriesBatch, WholeSeries
from dyngmm.errors import InputError
from dyngmm.models.dynamics.paths import FittedOde, History, OdePaths, interpolate
from dyngmm.models.dynamics.stage import DynamicsStage
from dyngmm.models.state import State, from_state, to_state

_MATCH_POINTS = 8  # per hidden unit
_LEAST_GAIN, _LEAST_SNAPSHOTS = 0.002, 0.25  # of the held-out loss; a smaller gain is noise


class _Phase(NamedTuple):
    name: str  # new, pilot, final or finished
    most_epochs: int = 0
    epoch: int = 0
    best_epoch: int = 0
    best_loss: float = math.inf


class OdeStage(DynamicsStage):
    """Minimises the paper's trajectory loss by Adam, with each snapshot counted by its precision.

    A pilot without the held-out snapshots finds the number of epochs that predicts them best. Then
    every ODE starts afresh, and trains for so many on all snapshots.
    """

    ode: SubjectOde
    _phase: _Phase

    @property
    def view(self) -> WholeSeries:
        return WholeSeries(self.fit_settings.seed, pilot=self.settings.patience is not None)

    @property
    def default_epochs(self) -> int:
        has_pilot = self.view.draw(*self.history[:2]).held_out.any()
        return -1 if self.settings.epochs and (has_pilot or not self.view.pilot) else 0

    def fitted(self) -> FittedOde:
        phase, settings = self._phase, self.settings
        return FittedOde(
            start=self.ode.start.to("cpu", copy=True),
            layers=[layer.detach().to("cpu", copy=True) for layer in self.ode.layers],
            clock=self._clock[self._series.precision > 0],
            link=settings.link,
            step=settings.step,
            report={
                "epochs": phase.epoch,
                "smoother_drift": self._drift,
                "finished": phase.name == "finished" or not self.default_epochs,
            },
            solver=settings.solver,
        )

    def on_train_batch_start(self, batch: SeriesBatch, _: int) -> None:
        if self._phase.name != "new":
            return
        if not self.default_epochs:
            self._phase = _Phase("finished")
        elif (held_out := self._held_out(batch).cpu()).any():
            self._phase = _Phase("pilot", self.settings.epochs)
            self._restart(self._series.precision * ~held_out, held_out.any(1))
        else:
            self._phase = _Phase("final", self.settings.epochs)

    def training_step(self, batch: SeriesBatch, _: int) -> Tensor:
        held_out = self._held_out(batch) & (self._phase.name == "pilot")
        subjects = held_out.any(1) if held_out.any() else torch.ones_like(held_out[:, 0])
        precision = self._series.precision.to(self.device) * subjects[:, None]
        roles = torch.stack([precision * ~held_out, precision * held_out])
        processes = self.trainer.world_size
        share = subjects.nonzero()[self.global_rank :: processes, 0]
        errors = self._errors(share, roles, Solver(self.settings.solver, self.settings.adjoint))
        totals = self.trainer.strategy.reduce(errors.detach().clone(), reduce_op="sum")
        self._losses = (totals / roles.sum((1, 2))).tolist()
        loss = errors[0] + self.settings.weight_decay * self.ode.squared_norm(share)
        return processes * loss  # DDP averages what should be a sum

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        if self._phase.name == "finished":  # it stays as it is, however long a Trainer goes on
            optimizer.zero_grad()

    def on_train_batch_end(self, _: Any, batch: SeriesBatch, __: int) -> None:
        fitted, held_out = self._losses
        self._log_training_loss(fitted)
        if self._phase.name == "pilot":
            self._log_curve("stage2_pilot/loss", fitted)
            self._log_curve("stage2_pilot/held_out_loss", held_out)
            self._phase = self._after_pilot_epoch(held_out, int(batch.held_out.sum()))
        elif self._phase.name == "final":
            self._phase = self._phase._replace(epoch=self._phase.epoch + 1)
        if self._phase.name != "pilot" and self._phase.epoch == self._phase.most_epochs:
            self._phase = self._phase._replace(name="finished")
            self._stop()

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), self.settings.learning_rate)

    def _after_pilot_epoch(self, loss: float, held_out: int) -> _Phase:
        """`loss` is from before the epoch's step, so `best_epoch` counts the steps that help."""
        phase = self._phase
        if loss < phase.best_loss * (1 - max(_LEAST_GAIN, _LEAST_SNAPSHOTS / held_out)):
            phase = phase._replace(best_epoch=phase.epoch, best_loss=loss)
        is_patient = phase.epoch - phase.best_epoch != self.settings.patience
        if is_patient and phase.epoch + 1 < phase.most_epochs:
            return phase._replace(epoch=phase.epoch + 1)
        self._restart(self._series.precision, slice(None))
        self.trainer.optimizers[0].state.clear()
        return _Phase("final", phase.best_epoch)

    def _errors(self, subjects: Tensor, roles: Tensor, solver: Solver) -> Tensor:
        """The sum of squared errors under each `[P, m]` set of precisions in `roles`."""
        clock, targets = self._clock.to(self.device), self._series.values.to(self.device)

        def of_group(group: Tensor) -> Tensor:
            states = self.ode(group, self.settings.step, solver).at(clock[group])
            residuals = LINKS[self.settings.link].to_weights(states) - targets[group]
            return (roles[:, group] * residuals.square().sum(-1)).sum((1, 2))

        *earlier, last = subjects.split(SUBJECTS_AT_ONCE)
        if not torch.is_grad_enabled() or solver.adjoint:
            return sum(map(of_group, earlier), of_group(last))
        # Solved again in the backward pass, so that one group's steps are in memory at a time.
        parts = [checkpoint(of_group, group, use_reentrant=False) for group in earlier]
        return sum(parts, of_group(last))

    def _series_loss(self, batch: SeriesBatch) -> Tensor:
        held_out, precision = self._held_out(batch), self._series.precision.to(self.device)
        precision = precision * held_out if held_out.any() else precision
        subjects = precision.any(1).nonzero()[:, 0]
        errors = self._errors(subjects, precision[None], Solver(self.settings.solver))
        return errors[0] / precision.sum()

    def _held_out(self, batch: SeriesBatch) -> Tensor:
        """`[P, m]`."""
        return pad_sequence(list(batch.held_out.split(self.history.counts)), batch_first=True)

    def _build(self) -> None:
        counts, times, weights, _ = self.history
        metric, identifiability = self.first.dictionary.weight_noise(times)
        sizes, smooths = self.sizes.numpy(), self.settings.start == "smoother"
        precision = identifiability * torch.from_numpy(np.minimum(sizes / np.median(sizes), 1))
        # The clock runs from 0 to 1 over a subject's span. For the smoother it is half way to even
        # steps, so that snapshots close together in a long span are still resolved.
        evenness = 0.5
        if not smooths:  # as in the paper
            evenness, precision = 0.0, torch.ones_like(precision)
        elapsed = [series - series[0] for series in times.split(counts)]
        clocks = [
            evenness * torch.from_numpy(np.linspace(0, 1, len(t)))
            + (1 - evenness) * t / (t[-1].item() or 1)
            for t in elapsed
        ]
        self._series = PaddedSeries.pad(counts, torch.cat(elapsed), weights, precision)
        self._clock = pad_sequence(clocks, batch_first=True)
        self._drift = choose_drift(self._series, metric) if smooths else None
        self._phase = _Phase("new")
        self.ode = self._untrained(self._series.precision, slice(None))

    def _untrained(self, precision: Tensor, subjects: Tensor | slice) -> SubjectOde:
        """These subjects' ODEs at their start, knowing the snapshots that have a precision."""
        settings, to_state = self.settings, LINKS[self.settings.link].to_state
        series = self._series._replace(precision=precision).select(subjects)
        network = settings.width, settings.depth, self.fit_settings.seed
        if self._drift is None:
            return random_ode(to_state(series.values[:, 0]).clone(), *network)
        grid = torch.from_numpy(np.linspace(0, 1, _MATCH_POINTS * settings.width + 1))
        smoothed = to_state(smooth(series, self._drift))
        parts = zip(self._clock[subjects], smoothed, series.precision > 0, strict=True)
        paths = [interpolate(clock[seen], states[seen], grid) for clock, states, seen in parts]
        return matched_ode(torch.stack(paths), *network)

    @torch.no_grad()
    def _restart(self, precision: Tensor, subjects: Tensor | slice) -> None:
        fresh = self._untrained(precision, subjects).state_dict()
        for name, value in self.ode.state_dict().items():
            value[subjects] = fresh[name].to(value)

    def _paths(self, history: History) -> OdePaths:
        return OdePaths(self.fitted(), history, self.ode)

    def _progress(self) -> State:
        return super()._progress() | {"phase": to_state(self._phase)}

    def _restore(self, progress: State) -> None:
        if "phase" not in progress:
            raise InputError("That checkpoint is from a FieldStage. Open it with that class.")
        super()._restore(progress)
        self._phase = from_state(_Phase, progress["phase"])
