"""Pictures of the fitted density over the data while it trains, for a dashboard."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer
from lightning.pytorch.loggers import Logger, TensorBoardLogger, WandbLogger
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from torch import Tensor

from dyngmm.data.views.rows import RowBatch, some_rows
from dyngmm.models.stage import Stage
from dyngmm.parallel import seeded_torch

_ROWS, _BINS, _PERIODS, _FEATURES = 6000, 30, 3, 2


class DensityPictures(Callback):
    """Draws of the model beside the pooled rows, early, midway and late, at their own times.

    It draws after epochs 1, 2, 4, 8 and so on, and at the end. A single person is never shown.
    """

    def __init__(self) -> None:
        self._rows: RowBatch | None = None

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        epochs = trainer.current_epoch + 1
        if epochs.bit_count() == 1 or trainer.should_stop or epochs == trainer.max_epochs:
            self._show(trainer, pl_module)

    def _show(self, trainer: Trainer, stage: Stage) -> None:
        data = trainer.datamodule  # type: ignore[attr-defined]
        if data.train.schema.has_windows and len(data.counts) == 1:
            return
        if self._rows is None:
            self._rows = some_rows(data, data.kept, _ROWS, seed=0)
        x, t, subject = self._rows
        was_training = stage.training
        with torch.no_grad(), seeded_torch(0):
            draws = stage.eval()(t.to(stage.device), subject.to(stage.device)).sample().cpu()
        stage.train(was_training)
        x, draws = (data.transform.inverse(data.mean + data.sd * part) for part in (x, draws))
        picture = _picture(x, draws, data.scales.data_times(t), data.train.schema.features)
        step = (stage.first_step or 0) + trainer.current_epoch
        log_picture(trainer.loggers, "density", picture, step)


def has_viewer(loggers: Sequence[Logger]) -> bool:
    return any(isinstance(logger, TensorBoardLogger | WandbLogger) for logger in loggers)


def log_picture(loggers: Sequence[Logger], name: str, picture: np.ndarray, step: int) -> None:
    for logger in loggers:
        if isinstance(logger, TensorBoardLogger):
            logger.experiment.add_image(name, picture, step, dataformats="HWC")
        elif isinstance(logger, WandbLogger):
            logger.log_image(name, [picture], step)


def _picture(rows: Tensor, draws: Tensor, times: Tensor, names: list[str]) -> np.ndarray:
    distinct = times.unique()
    periods = distinct.tensor_split(min(_PERIODS, len(distinct)))
    count = min(len(names), _FEATURES)
    figure = Figure((2.6 * len(periods), 2.1 * count), dpi=80)
    axes = figure.subplots(count, len(periods), squeeze=False, sharey="row")
    figure.subplots_adjust(0.03, 0.24 / count, 0.98, 1 - 0.13 / count, 0.06, 0.5)
    for feature, row in enumerate(axes):
        low, high = np.quantile(rows[:, feature], [0.002, 0.998])
        edges = np.linspace(low, high, _BINS + 1)
        for ax, period in zip(row, periods, strict=True):
            inside = (times >= period[0]) & (times <= period[-1])
            seen, fitted = (np.histogram(x[inside, feature], edges)[0] for x in (rows, draws))
            ax.stairs(seen / int(inside.sum()), edges, fill=True, color="0.8", label="data")
            ax.stairs(fitted / int(inside.sum()), edges, linewidth=1.8, label="model")
            ax.set_xlabel(names[feature], parse_math=False)
            ax.set(yticks=[], title="" if feature else f"time {period[0]:.3g} to {period[-1]:.3g}")
    axes[0, -1].legend(frameon=False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
