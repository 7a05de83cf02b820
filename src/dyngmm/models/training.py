"""Running a model's stages: quiet Lightning trainers, curves, timings and checkpoints."""

import logging
import signal
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

import torch
from lightning import Callback, LightningDataModule, LightningModule, Trainer
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import SIGTERMException

from dyngmm.errors import InputError
from dyngmm.models.state import Record, State, from_state, to_state
from dyngmm.progress import progress
from dyngmm.settings.run import TrainerSettings


class Checkpoints(Protocol):
    def get(self, stage: str, /) -> State | None: ...
    def __setitem__(self, stage: str, state: State, /) -> None: ...


class Training:
    """What the stages of one fit share."""

    def __init__(
        self,
        settings: TrainerSettings,
        loggers: Sequence[Logger] = (),
        checkpoints: Checkpoints | None = None,
    ) -> None:
        if settings.accelerator == "gpu" and torch.cuda.device_count() < settings.devices:
            raise InputError(
                f"trainer=gpu needs {settings.devices} CUDA device(s), and torch finds "
                f"{torch.cuda.device_count()}. Use trainer=cpu."
            )
        self.settings, self.loggers = settings, list(loggers)
        self.checkpoints = {} if checkpoints is None else checkpoints
        self.seconds: dict[str, float] = {}
        self.curves: list[dict[str, Any]] = []
        self.resumed: list[str] = []

    def stage(self, name: str, kind: type[Record], work: Callable[[], Record]) -> Record:
        """Do a stage's work and keep the result, unless an interrupted run has done so."""
        saved = self.checkpoints.get(name)
        if saved is None:
            started, known = time.perf_counter(), len(self.curves)
            result = to_state(work())
            seconds = time.perf_counter() - started
            saved = {"result": result, "seconds": seconds, "curves": self.curves[known:]}
            self.checkpoints[name] = saved
        else:
            self.resumed.append(name)
            self.curves += saved["curves"]
        self.seconds[name] = saved["seconds"]
        return from_state(kind, saved["result"])

    def fit(self, module: LightningModule, batches: Iterable, epochs: int, label: str) -> None:
        """Train for at most `epochs` passes over `batches`, and leave the module on the CPU."""
        with self._trainer(epochs, _Monitor(label, self.curves)) as trainer:
            trainer.fit(module, batches)

    def predict(self, module: LightningModule, data: LightningDataModule, label: str) -> list[Any]:
        """The outputs of all processes."""
        with self._trainer(1, _Monitor(label, self.curves)) as trainer:
            outputs = trainer.predict(module, datamodule=data) or []
        if self.settings.devices == 1:
            return outputs
        shares: list[Any] = [None] * self.settings.devices
        torch.distributed.all_gather_object(shares, outputs)
        return [output for share in shares for output in share]

    @contextmanager
    def _trainer(self, epochs: int, monitor: Callback) -> Iterator[Trainer]:
        with _quiet_lightning():
            trainer = Trainer(
                accelerator=self.settings.accelerator,
                devices=self.settings.devices,
                strategy=DDPStrategy() if self.settings.devices > 1 else "auto",
                plugins=[LightningEnvironment()],  # a Slurm job of a sweep is not one DDP rank
                max_epochs=epochs,
                logger=self.loggers or False,
                log_every_n_steps=1,
                callbacks=[monitor],
                use_distributed_sampler=False,
                enable_checkpointing=False,
                enable_model_summary=False,
                enable_progress_bar=False,
                inference_mode=False,
            )
            on_interrupt = signal.getsignal(signal.SIGINT)
            try:
                yield trainer
            except SIGTERMException:  # its own status is 0, which would pass for success
                raise SystemExit(128 + signal.SIGTERM) from None
            except SystemExit as error:  # how Lightning answers Ctrl-C, after muting the signal
                signal.signal(signal.SIGINT, on_interrupt)
                raise KeyboardInterrupt from error


class WholeBatch:
    """The same batch once an epoch. Lightning would take a list for a list of loaders."""

    def __init__(self, batch: Any) -> None:
        self.batch = batch

    def __len__(self) -> int:
        return 1

    def __iter__(self) -> Iterator[Any]:
        yield self.batch


class _Monitor(Callback):
    """Shows progress, and keeps what the module logs."""

    def __init__(self, label: str, curves: list[dict[str, Any]]) -> None:
        self.label, self.curves = label, curves

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        self.bar = progress(None, self.label, trainer.max_epochs if stage == "fit" else None)
        self.bar.disable |= not trainer.is_global_zero

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.bar.update()
        self.curves += [
            {"curve": name, "epoch": trainer.current_epoch, "value": float(value)}
            for name, value in trainer.callback_metrics.items()
        ]

    def on_predict_batch_end(self, *_: Any, **__: Any) -> None:
        self.bar.update()

    def teardown(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        self.bar.close()


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    loggers = [logging.getLogger(f"lightning.{part}") for part in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
