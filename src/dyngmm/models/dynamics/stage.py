"""What the two forms of stage 2 share: they start from stage 1's weights, and give paths."""

from typing import Any, Self

import torch
from lightning.pytorch.utilities import move_data_to_device
from torch import Tensor
from torch.distributions import Distribution

from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.views.rows import RowBatch
from dyngmm.data.views.series import SeriesBatch
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.dynamics.field_fit import FittedField
from dyngmm.models.dynamics.field_paths import FieldPaths
from dyngmm.models.dynamics.paths import FittedOde, History, OdePaths
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.models.mixture.parameters import TwoStages
from dyngmm.models.mixture.stage import MixtureStage, SnapshotWeights
from dyngmm.models.stage import Stage
from dyngmm.models.state import State, from_state, to_state
from dyngmm.settings.compose import stage_settings


class DynamicsStage(Stage):
    """The DataModule says which snapshots make a batch, and the stage looks up their weights.

    One fit runs all of a stage's phases: a pilot that holds out some snapshots to choose how long
    to train, and then a refit on all. `val/loss` is of those snapshots, so it is optimistic during
    the refit. With a share set aside by `validation`, it is of those rows throughout.
    """

    stage_key, curve_prefix = "ode", "stage2"

    def __init__(self, model: str = "dyn_gmm", **keys: Any) -> None:
        """`keys` are those of `dyngmm.fit`. Those of `ode` may stand bare, as `width=32`."""
        super().__init__()
        self.fit_settings, self.model_settings = stage_settings(model, keys, "ode")
        self.save_hyperparameters(self.fit_settings.stage_keys())
        self.settings = self.model_settings.ode
        self._choice: list[dict[str, float]] | None = None

    @classmethod
    def from_mixture(cls, mixture: MixtureStage, data: SnapshotLoaders, **keys: Any) -> Self:
        """Weigh every snapshot on the mixture as it stands, and start from those weights."""
        inherited = {**mixture.hparams}
        stage = cls(**inherited | keys | {"ode": inherited["ode"] | keys.get("ode", {})})
        stage.start_from(mixture.result(data), data)
        stage._choice = mixture.choice and mixture.choice.curve
        return stage

    def start_from(self, first: TwoStages, data: SnapshotLoaders) -> None:
        self._adopt(data.scales)
        self._start(first, data.counts, data.times, data.sizes)

    def fitted(self) -> FittedField | FittedOde:
        """What is saved of the stage as it stands."""
        raise NotImplementedError

    def forward(self, t: Tensor, subject: Tensor) -> Distribution:
        assert self._scales is not None
        times = self._scales.data_times(t)
        dictionary = move_data_to_device(self.first.dictionary, self.device)
        weights = self._weights(subject, times)
        return dictionary.standardiser.mixtures(dictionary.components, weights, times, self._scales)

    def unscored_model(self, data: SnapshotLoaders) -> Model:
        self._attach(data)
        fitted, first = self.fitted(), self.first
        stages = (
            first._replace(field=fitted)
            if isinstance(fitted, FittedField)
            else first._replace(ode=fitted)
        )
        convergence: State = {"dictionary": first.dictionary.report, "ode": fitted.report}
        convergence |= {"choice_of_K": self._choice} if self._choice else {}
        return MixtureModel.of(data, self.model_settings.name, stages, convergence)

    def predict_step(self, batch: SeriesBatch, _: int) -> SnapshotWeights:
        """The path of the weights, at the times of the snapshots."""
        history = move_data_to_device(self.history, self.device)
        subjects, times = history.owners[batch.snapshots], history.times[batch.snapshots]
        return SnapshotWeights(batch.snapshots, self._weights(subjects, times))

    def _build(self) -> None:
        """Make the parameters, from `history`."""
        raise NotImplementedError

    def _paths(self, history: History) -> FieldPaths | OdePaths:
        """Paths through which gradients reach the parameters."""
        raise NotImplementedError

    def _series_loss(self, batch: SeriesBatch) -> Tensor:
        """Of the held-out snapshots, or of all if there are none."""
        raise NotImplementedError

    def _start(self, first: TwoStages, counts: list[int], times: Tensor, sizes: Tensor) -> None:
        self.first, self.sizes = first, sizes
        self.history = first.history(counts, times, sizes)
        self._build()

    def _attach(self, data: SnapshotLoaders) -> None:
        if not hasattr(self, "history"):
            raise InputError(
                f"Make the stage by {type(self).__name__}.from_mixture(mixture, data)."
            )
        super()._attach(data)

    def _validation_loss(self, batch: SeriesBatch | RowBatch) -> Tensor:
        if isinstance(batch, RowBatch):
            return super()._validation_loss(batch)
        return self._series_loss(batch)

    def _weights(self, subjects: Tensor, times: Tensor) -> Tensor:
        """Before a subject's first snapshot they are those of that snapshot's time."""
        history = move_data_to_device(self.history, self.device)
        counts = torch.tensor(history.counts, device=self.device)
        times = times.clamp_min(history.times[counts.cumsum(0) - counts][subjects])
        if times.requires_grad:
            return self._paths(history).weights(subjects, times)
        pairs, inverse = torch.stack([subjects, times]).unique(dim=1, return_inverse=True)
        return self._paths(history).weights(pairs[0].long(), pairs[1])[inverse]

    def _progress(self) -> State:
        snapshots = self.history.counts, self.history.times, self.sizes
        return {"first": to_state(self.first), "snapshots": snapshots, "choice": self._choice}

    def _restore(self, progress: State) -> None:
        progress = move_data_to_device(progress, "cpu")
        self._choice = progress["choice"]
        self._start(from_state(TwoStages, progress["first"]), *progress["snapshots"])
