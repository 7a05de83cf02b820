"""Running a model's stages: a Trainer for each, with their curves, timings and saved results."""

import inspect
import logging
import signal
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy, deepcopy
from pathlib import Path
from typing import Any, Protocol, Self

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch import callbacks as ready
from lightning.pytorch.loggers import Logger
from lightning.pytorch.utilities import move_data_to_device
from lightning.pytorch.utilities.exceptions import SIGTERMException

from dyngmm.data.module import NOTHING_LEFT_OVER, SnapshotLoaders
from dyngmm.errors import InputError
from dyngmm.models import hardware
from dyngmm.models.stage import CHECKPOINT_KEY, Stage
from dyngmm.models.state import Record, State, from_state, to_state
from dyngmm.progress import progress
from dyngmm.settings.suggestions import suggestion
from dyngmm.settings.targets import built, dotted_name
from dyngmm.settings.trainer import StageTrainers, TrainerSettings

# Lightning's callbacks that compare losses. One stage's would mean nothing to the next.
_MONITORS = (ready.EarlyStopping, ready.ModelCheckpoint)
_SWITCHES = {
    "enable_checkpointing": ready.Checkpoint,
    "enable_progress_bar": ready.ProgressBar,
    "enable_model_summary": ready.ModelSummary,
}
_NOT_HONOURED = {
    "limit_predict_batches": "Every snapshot needs its weights, so leave it out.",
    "limit_test_batches": "Every held-out row is scored, so leave it out.",
}


class FinishedStages(Protocol):
    def get(self, stage: str, /) -> State | None: ...
    def __setitem__(self, stage: str, state: State, /) -> None: ...


class Training:
    """What the stages of one fit share.

    Attributes:
        curves, seconds: of the stages so far.
        resumed: the stages that an interrupted run had finished.
        notes: what a user should know about the training.
    """

    def __init__(
        self,
        settings: TrainerSettings,
        loggers: Sequence[Logger] = (),
        finished: FinishedStages | None = None,
        callbacks: Sequence[Callback] = (),
        folder: Path | None = None,
        ckpt_path: str | None = None,
    ) -> None:
        """`folder` is for what Lightning itself writes, such as checkpoints."""
        _check_arguments(settings)
        hardware.devices_on_node(settings)
        for callback in callbacks:
            if not isinstance(callback, Callback):
                raise InputError(f"{dotted_name(callback)} is no Lightning Callback. Name one.")
        self.settings, self.loggers, self.callbacks = settings, list(loggers), list(callbacks)
        self.finished, self.folder = {} if finished is None else finished, folder
        self._unused = [(c, deepcopy(vars(c))) for c in callbacks if isinstance(c, _MONITORS)]
        self._checkpoints = {} if ckpt_path is None else {_stage_of(ckpt_path): ckpt_path}
        self.seconds: dict[str, float] = {}
        self.curves: list[dict[str, Any]] = []
        self.resumed: list[str] = []
        self.notes: list[str] = []
        self.steps = 0  # the epochs of all stages so far, which are the loggers' steps

    def unwatched(self) -> Self:
        """The same Trainers for fits that are thrown away: no logger, callback, curve or note."""
        search = copy(self)
        search.loggers, search.callbacks, search.curves, search.notes = [], [], [], []
        search._checkpoints = {}
        return search

    def stage(self, name: str, kind: type[Record], work: Callable[[], Record]) -> Record:
        """Do a stage's work and keep the result, unless an interrupted run has done so."""
        saved = hardware.from_first_process(self.settings, self.finished.get(name))
        if saved is None:
            started, known = time.perf_counter(), len(self.curves)
            result = to_state(work())
            seconds = time.perf_counter() - started
            saved = {"result": result, "seconds": seconds, "curves": self.curves[known:]}
            self.finished[name] = saved | {"steps": self.steps, "notes": self.notes}
        else:
            self.resumed.append(name)
            self.curves += saved["curves"]
            self.steps, self.notes = saved["steps"], list(saved["notes"])
            self._checkpoints.pop(name, None)
        self.seconds[name] = saved["seconds"]
        return from_state(kind, saved["result"])

    def fit(self, stage: Stage, data: SnapshotLoaders) -> None:
        """Train until the stage or the Trainer has a reason to stop. It ends on the CPU."""
        given = self.settings.of_stage(stage.stage_key)
        ckpt_path = self._checkpoints.pop(stage.stage_key, None)
        if not stage.default_epochs and ckpt_path is None:
            return
        for callback, unused in self._unused:
            vars(callback).update(deepcopy(unused))
            if isinstance(callback, ready.ModelCheckpoint) and callback.filename is None:
                callback.filename = f"{stage.stage_key}-{{epoch}}"
        given = {key: built(value, f"trainer.{key}") for key, value in given.items()}
        more = given.pop("callbacks", [])
        callbacks = [*self.callbacks, *(more if isinstance(more, list) else [more])]
        arguments: dict[str, Any] = {
            "max_epochs": stage.default_epochs,
            "logger": self.loggers or False,
            **{key: any(isinstance(c, kind) for c in callbacks) for key, kind in _SWITCHES.items()},
        }
        if data.sample(stage.view).validation is None:
            if not (self.loggers or callbacks or given.get("logger")):
                arguments["limit_val_batches"] = 0
            elif NOTHING_LEFT_OVER not in self.notes:
                self.notes.append(NOTHING_LEFT_OVER)
        stage.first_step = self.steps
        with self._trainer(stage, arguments | given, callbacks) as trainer:
            trainer.fit(stage, datamodule=data, ckpt_path=ckpt_path)
        self.curves += stage.curves
        self.steps += trainer.current_epoch

    def predict(self, stage: Stage, data: SnapshotLoaders) -> list[Any]:
        """The outputs of all processes."""
        given = self.settings.of_stage(stage.stage_key)
        arguments = {key: given[key] for key in given.keys() & {"accelerator"}}
        arguments |= dict.fromkeys([*_SWITCHES, "logger"], False)
        with self._trainer(stage, arguments, []) as trainer:
            outputs = move_data_to_device(trainer.predict(stage, datamodule=data) or [], "cpu")
        return hardware.from_all_processes(self.settings, outputs)

    def require_checkpoint_used(self) -> None:
        for stage, path in self._checkpoints.items():
            raise InputError(f"{path} is of the stage '{stage}', which this run does not train.")

    @contextmanager
    def _trainer(
        self, stage: Stage, arguments: dict[str, Any], callbacks: list[Callback]
    ) -> Iterator[Trainer]:
        defaults = {
            "default_root_dir": self.folder,
            "log_every_n_steps": 1,
            "num_sanity_val_steps": 0,
            "inference_mode": False,
            "enable_autolog_hparams": False,  # the run logs its own settings, once
        }
        on_interrupt = signal.getsignal(signal.SIGINT)
        with _quiet_lightning():
            try:
                trainer = Trainer(
                    **hardware.placed(self.settings, defaults | arguments),
                    callbacks=[*callbacks, _Progress(type(stage).__name__)],
                )
            except (MisconfigurationException, ValueError, TypeError) as error:
                raise _refused(stage, error) from error
            try:
                yield trainer
            except MisconfigurationException as error:
                raise _refused(stage, error) from error
            except SIGTERMException:  # its own status is 0, which would pass for success
                raise SystemExit(128 + signal.SIGTERM) from None
            except SystemExit as error:  # how Lightning answers Ctrl-C, after muting the signal
                if not isinstance(error.__context__, KeyboardInterrupt):
                    raise
                signal.signal(signal.SIGINT, on_interrupt)
                raise KeyboardInterrupt from error


def _check_arguments(settings: TrainerSettings) -> None:
    known = inspect.signature(Trainer).parameters
    groups = {
        f"trainer.stages.{key}": getattr(settings.stages, key) for key in StageTrainers.model_fields
    }
    for prefix, group in {"trainer": settings, **groups}.items():
        for key in group.passed_on:
            if key not in known:
                near = suggestion(key, known) or " Check its spelling."
                raise InputError(f"{prefix}.{key} is no argument of Lightning's Trainer.{near}")
            if key in _NOT_HONOURED:
                raise InputError(f"{prefix}.{key} cannot be set. {_NOT_HONOURED[key]}")


def _refused(stage: Stage, error: Exception) -> InputError:
    reason = " ".join(str(error).split()).rstrip(".")
    return InputError(f"Lightning refuses the Trainer of {type(stage).__name__}: {reason}.")


def _stage_of(ckpt_path: str) -> str:
    try:
        return torch.load(ckpt_path, "cpu", weights_only=True)[CHECKPOINT_KEY]["stage"]
    except Exception as error:  # damage shows as almost any exception
        raise InputError(
            f"ckpt_path={ckpt_path} is no checkpoint of one of our stages. Name a file that "
            "callbacks=checkpoint wrote."
        ) from error


class _Progress(Callback):
    """A bar that shows only for long work."""

    def __init__(self, label: str) -> None:
        self.label = label

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        epochs = max(trainer.max_epochs or 0, 0) if stage == "fit" else 0
        self.bar = progress(None, self.label, epochs or None)
        self.bar.disable |= not trainer.is_global_zero or bool(trainer.progress_bar_callback)

    def on_train_epoch_end(self, *_: Any) -> None:
        self.bar.update()

    def on_predict_batch_end(self, *_: Any, **__: Any) -> None:
        self.bar.update()

    def teardown(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        self.bar.close()


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Without its banners and tips. What a profiler or a callback has to say still shows."""
    wanted = {"pytorch": logging.ERROR, "fabric": logging.ERROR}
    wanted |= {"pytorch.profilers": logging.INFO, "pytorch.callbacks": logging.INFO}
    loggers = [logging.getLogger(f"lightning.{part}") for part in wanted]
    levels = [logger.level for logger in loggers]
    for logger, level in zip(loggers, wanted.values(), strict=True):
        logger.setLevel(level)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            warnings.filterwarnings("ignore", NOTHING_LEFT_OVER)
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
