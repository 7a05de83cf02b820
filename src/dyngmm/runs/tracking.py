"""Dashboards. They get curves, settings, scores and cohort figures; never readings or ids."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from lightning.pytorch import loggers
from matplotlib.image import imread

from dyngmm.settings.run import RunSettings, TensorboardLogger, WandbLogger

_WITHHELD = {"path", "roster"}  # a file is often named after its person


@contextmanager
def dashboards(settings: RunSettings, sweep: str | None) -> Iterator[list[loggers.Logger]]:
    """The Lightning loggers of one job, closed whatever happens so that the next gets its own."""
    folder, choice = Path(settings.out), settings.logger
    if isinstance(choice, TensorboardLogger):
        board = loggers.TensorBoardLogger(folder, "", "tensorboard", default_hp_metric=False)
        try:
            yield [board]
        finally:
            board.finalize("success")
    elif isinstance(choice, WandbLogger):
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
        os.environ.setdefault("WANDB_SILENT", "true")
        import wandb

        folder.mkdir(parents=True, exist_ok=True)
        with wandb.init(
            project=choice.project,
            entity=choice.entity,
            mode=choice.mode,
            dir=folder,
            group=sweep,
            name=f"{sweep}/{folder.name}" if sweep else folder.name,
            config=_shareable(settings),
            # The console and the command line can hold ids.
            settings=wandb.Settings(console="off", x_disable_meta=True, disable_git=True),
        ) as run:
            yield [loggers.WandbLogger(experiment=run)]
    else:
        yield []


def log_results(
    logger: loggers.Logger, settings: RunSettings, metrics: dict[str, Any], figures: Sequence[Path]
) -> None:
    numbers = {
        key: value for key, value in _flat(metrics).items() if isinstance(value, int | float)
    }
    if isinstance(logger, loggers.TensorBoardLogger):
        logger.log_hyperparams(_shareable(settings), numbers)
        for path in figures:
            logger.experiment.add_image(path.stem, imread(path), dataformats="HWC")
    elif isinstance(logger, loggers.WandbLogger):
        logger.log_metrics(numbers)
        for path in figures:
            logger.log_image(f"figures/{path.stem}", [str(path)])


def _shareable(settings: RunSettings) -> dict[str, Any]:
    config = settings.model_dump()
    config["data"] |= {key: "withheld" for key in _WITHHELD if config["data"].get(key)}
    return config


def _flat(nested: dict[str, Any]) -> dict[str, Any]:
    return pd.json_normalize(nested, sep="/").to_dict("records")[0]
