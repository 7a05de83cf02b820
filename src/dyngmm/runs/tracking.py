"""Dashboards. They get curves, settings, scores and cohort figures; never readings or ids."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import pandas as pd
from lightning.fabric.utilities.rank_zero import rank_zero_only
from lightning.pytorch import loggers
from matplotlib.image import imread

from dyngmm.settings.run import RunSettings, TensorboardLogger, WandbLogger

# Keys that hold a path or ids. A file is often named after its person, a folder after its owner.
_WITHHELD = {"out", "dictionary", "path", "roster", "rows"}


@contextmanager
def dashboards(settings: RunSettings, sweep: str | None) -> Iterator[list[loggers.Logger]]:
    """The Lightning loggers of one job, closed whatever happens so that the next gets its own."""
    folder, choice = Path(settings.out), settings.logger
    # Lightning takes SLURM_PROCID for a rank, and would mute the loggers of all jobs but one.
    rank_zero_only.rank = 0  # type: ignore[attr-defined]
    if isinstance(choice, TensorboardLogger):
        board = loggers.TensorBoardLogger(folder, "", "tensorboard", default_hp_metric=False)
        # TensorBoard puts the host into each file's name, and has no setting for it.
        nameless = SimpleNamespace(gethostname=lambda: "withheld")
        with patch("tensorboard.summary.writer.event_file_writer.socket", nameless):
            try:
                yield [board]
            finally:
                board.finalize("success")
    elif isinstance(choice, WandbLogger) and choice.mode != "disabled":
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
        os.environ.setdefault("WANDB_SILENT", "true")
        import wandb

        with wandb.init(
            project=choice.project,
            entity=choice.entity,
            mode="offline" if choice.mode in ("offline", "dryrun") else "online",
            dir=folder,
            group=sweep,
            name=f"{sweep}/{folder.name}" if sweep else folder.name,
            config=_shareable(settings),
            # The console and the command line can hold ids, and the rest tells of the machine.
            settings=wandb.Settings(
                console="off",
                host="withheld",
                disable_git=True,
                disable_code=True,
                x_disable_meta=True,
                x_disable_stats=True,
                x_disable_machine_info=True,
            ),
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
    for group in (config, config["data"], config["analysis"]):
        group |= {key: "withheld" for key in _WITHHELD if group.get(key)}
    return config


def _flat(nested: dict[str, Any]) -> dict[str, Any]:
    return pd.json_normalize(nested, sep="/").to_dict("records")[0]
