"""What every LightningModule here shares: its units, its curves, its checkpoints and its stops."""

import math
from typing import Any, ClassVar

import torch
from lightning import Callback, LightningModule
from lightning.pytorch.utilities import move_data_to_device
from torch import Tensor
from torch.distributions import Distribution

from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.split import Scales
from dyngmm.data.views.base import View
from dyngmm.data.views.rows import RowBatch
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.state import State, from_state, to_state

CHECKPOINT_KEY = "dyngmm"


class Stage(LightningModule):
    """A trained part of a model, which a `SnapshotDataModule` feeds.

    It logs `train/loss`, `val/loss` and `test/log_density`. The last is in the data's units.
    """

    stage_key: ClassVar[str]  # its name under `trainer.stages`
    curve_prefix: ClassVar[str]  # of its curves, where several stages share a logger
    in_float64: ClassVar[bool] = True

    def __init__(self) -> None:
        super().__init__()
        self.curves: list[dict[str, Any]] = []
        self.first_step: int | None = None  # in the shared logger; None under a user's Trainer
        self._scales: Scales | None = None
        self._validation_losses: list[float] = []

    @property
    def view(self) -> View:
        """What it asks the DataModule for."""
        raise NotImplementedError

    @property
    def default_epochs(self) -> int:
        """`max_epochs`, where the user gives none. -1 leaves the end to the stage."""
        return -1

    def forward(self, t: Tensor, subject: Tensor) -> Distribution:
        """The density of standardised rows, of batch shape `[B]` and event shape `[features]`.

        `t`, `[B]`, runs from 0 to 1 over the fitted times. `subject`, `[B]`, holds indices.
        """
        raise InputError(f"{type(self).__name__} needs a method forward(t, subject).")

    def to_model(self, data: SnapshotLoaders) -> Model:
        """The stage as it stands, as a model with its scores: what `dyngmm.fit` returns."""
        model = self.unscored_model(data)
        data.score(model)
        return model

    def unscored_model(self, data: SnapshotLoaders) -> Model:
        raise NotImplementedError

    # Lightning's hooks.

    def configure_callbacks(self) -> list[Callback]:
        """None. It is the first hook, so our refusals come before Lightning's general ones."""
        trainer, name = self.trainer, type(self).__name__
        if self.in_float64 and not str(trainer.precision).startswith(("32", "64")):
            raise InputError(
                f"{name} computes in float64, so precision={trainer.precision} would have no "
                "effect. Leave it out."
            )
        asked = {
            "gradient_clip_val": bool(trainer.gradient_clip_val),
            "accumulate_grad_batches": trainer.accumulate_grad_batches > 1,
        }
        for argument in filter(asked.get, asked if self._searches_lines() else ()):
            raise InputError(
                f"{name} trains by L-BFGS, whose line search needs the true gradient of one "
                f"batch, so it cannot honour {argument}. Leave that out for this stage."
            )
        return []

    def setup(self, stage: str) -> None:
        if isinstance(data := getattr(self.trainer, "datamodule", None), SnapshotLoaders):
            self._attach(data)

    def validation_step(self, batch: Any, _: int) -> None:
        self._validation_losses.append(self._validation_loss(batch).item())

    def on_validation_epoch_end(self) -> None:
        losses, self._validation_losses = self._validation_losses, []
        if losses:
            self._log_loss("val/loss", "validation_loss", loss := sum(losses) / len(losses))
            if self._is_fitting():
                self._validated(loss)

    def test_step(self, rows: RowBatch, index: int) -> None:
        score = self._log_densities(rows).mean()
        self.log("test/log_density", score, batch_size=len(rows.x), sync_dist=True)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        scales = self._scales and to_state(self._scales)
        shared = {"stage": self.stage_key, "scales": scales, "curves": list(self.curves)}
        checkpoint[CHECKPOINT_KEY] = shared | self._progress()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        saved = checkpoint.get(CHECKPOINT_KEY, {})
        if saved.get("stage") != self.stage_key:
            raise InputError(f"That checkpoint is not from a {type(self).__name__}. Name another.")
        if saved["scales"]:
            self._adopt(from_state(Scales, saved["scales"]))
        self.curves = list(saved["curves"])
        self._restore(saved)

    # What a stage may add.

    def _searches_lines(self) -> bool:
        return False

    def _attach(self, data: SnapshotLoaders) -> None:
        self._adopt(data.scales)

    def _validation_loss(self, batch: Any) -> Tensor:
        return -self._log_prob(batch).mean()

    def _validated(self, loss: float) -> None:
        """Called with each validation loss during a fit."""

    def _progress(self) -> State:
        """What a checkpoint needs besides the parameters, as tensors and plain values."""
        return {}

    def _restore(self, progress: State) -> None:
        """Undo `_progress`. It is called before the parameters are loaded."""

    # Helpers.

    def _adopt(self, scales: Scales) -> None:
        if self._scales is not None and self._scales.checksum != scales.checksum:
            raise InputError(
                f"This {type(self).__name__} belongs to other data, or to another split of it. "
                "Use the DataModule that it was made with; to score new rows, use "
                "to_model(data).score(frame)."
            )
        self._scales = scales

    def _log_prob(self, rows: RowBatch) -> Tensor:
        return self(rows.t, rows.subject).log_prob(rows.x.double())

    def _log_densities(self, rows: RowBatch) -> Tensor:
        """Of each row, in the data's units."""
        assert self._scales is not None
        mean, sd, transform = move_data_to_device(self._scales, "cpu")[:3]

        def evaluate(z: Tensor, owners: Tensor) -> Tensor:
            points = rows.take(owners)._replace(x=((z - mean) / sd).to(rows.x))
            return self._log_prob(points).double().cpu() - sd.log().sum()

        x = transform.inverse(mean + sd * rows.x.cpu())
        return transform.log_densities(x, evaluate).to(rows.x)

    def _log_training_loss(self, loss: float) -> None:
        self._require_finite(loss)
        self._log_loss("train/loss", "loss", loss)

    def _require_finite(self, loss: float) -> None:
        if not math.isfinite(loss):
            raise self._diverged(f"it is {loss}")

    def _diverged(self, detail: str) -> InputError:
        return InputError(
            f"The loss of {type(self).__name__} is not finite in epoch {self.current_epoch} "
            f"({detail}). Lower its learning_rate; in a model of your own, also keep every scale "
            "positive and every real value in the support."
        )

    def _stop(self) -> None:
        """Others may have their reasons to stop, so this never sets the flag back."""
        self.trainer.should_stop = True

    def _is_fitting(self) -> bool:
        return self.trainer.state.fn == "fit" and not self.trainer.sanity_checking

    def _log_loss(self, name: str, curve: str, loss: float) -> None:
        self._log_epoch(name, loss, logger=self.first_step is None, prog_bar=True)
        if self._is_fitting():
            self._log_curve(f"{self.curve_prefix}/{curve}", loss)

    def _log_curve(self, name: str, value: float) -> None:
        rounded = torch.tensor(value, dtype=torch.float32).item()  # as Lightning logs it
        self.curves.append({"curve": name, "epoch": self.current_epoch, "value": rounded})
        if self.first_step is not None:
            self._log_epoch(name, value)
            self._log_epoch("step", float(self.first_step + self.current_epoch))

    def _log_epoch(self, name: str, value: float, **options: Any) -> None:
        self.log(name, value, on_step=False, on_epoch=True, batch_size=1, sync_dist=True, **options)
