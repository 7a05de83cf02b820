"""Dashboards. They get curves, settings, scores and cohort figures; never readings or ids."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from lightning.fabric.utilities.rank_zero import rank_zero_only
from lightning.pytorch.loggers import Logger, TensorBoardLogger, WandbLogger
from matplotlib.image import imread

from dyngmm.errors import InputError
from dyngmm.runs.watching import has_viewer, log_picture
from dyngmm.settings.idle import leaves
from dyngmm.settings.run import MIXTURE_KEYS, TrackedSettings
from dyngmm.settings.targets import built, dotted_name

# Keys that hold a path or ids. A file is often named after its person, a folder after its owner.
_WITHHELD = {"out", "dictionary", "path", "roster", "rows", "ckpt_path"}
_SCORES = ("held_out_log_density", "train_log_density")
_OFFLINE = ("offline", "dryrun")


@contextmanager
def dashboards(
    settings: TrackedSettings, sweep: str | None = None, given: Sequence[Logger] = ()
) -> Iterator[list[Logger]]:
    """The loggers of one job. Ours are closed whatever happens, so that the next gets its own."""
    choice, folder = settings.logger, Path(settings.out)
    if not settings.out and (choice.uses("tensorboard") or choice.uses("wandb")):
        raise InputError("That logger writes files. Add out=FOLDER, or pass a Lightning logger.")
    # Lightning takes SLURM_PROCID for a rank, and would mute the loggers of all jobs but one.
    rank_zero_only.rank = int(os.environ.get("RANK", 0))  # type: ignore[attr-defined]
    with ExitStack() as stack:
        loggers = list(given)
        if choice.uses("tensorboard"):
            loggers.append(stack.enter_context(_tensorboard(folder)))
        if choice.uses("wandb") and (mode := _wandb_mode(choice.mode)) != "disabled":
            loggers.append(stack.enter_context(_wandb(settings, mode, sweep)))
        for key, config in choice.others.items():
            loggers.append(stack.enter_context(_by_target(config, key)))
        for logger in loggers:
            if not isinstance(logger, Logger):
                raise InputError(f"{dotted_name(logger)} is no Lightning logger. Name one.")
        yield loggers


def log_results(
    loggers: Sequence[Logger],
    settings: TrackedSettings,
    metrics: dict[str, Any],
    step: int,
    figures: Sequence[Path] = (),
    model_file: Path | None = None,
) -> None:
    """Values of one point are no curves: they go to the summary, or beside the hparams."""
    flat = {key.replace(".", "/"): value for key, value in leaves(metrics).items()}
    numbers = {key: value for key, value in flat.items() if isinstance(value, int | float)}
    scores = {key: numbers[key] for key in _SCORES if key in numbers}
    config = _shareable(settings)
    for logger in loggers:
        if isinstance(logger, WandbLogger):
            logger.log_hyperparams(config)
            logger.experiment.summary.update(scores | numbers)
            logger.log_metrics(scores, step)  # a sweep of wandb's own reads the history
            if settings.logger.log_model and model_file:
                logger.experiment.log_artifact(str(model_file), "model", "model")
        elif isinstance(logger, TensorBoardLogger):
            first = {key: config[key] for key in MIXTURE_KEYS} | scores
            logger.log_hyperparams(first | _others(config, numbers, first), scores, step)
        else:
            logger.log_hyperparams(config)
            logger.log_metrics(scores, step)
        logger.finalize("success")
    for path in figures if has_viewer(loggers) else ():
        picture = (255 * imread(path)[..., :3]).astype("uint8")
        log_picture(loggers, f"figures/{path.stem}", picture, step)


def _others(
    config: dict[str, Any], numbers: dict[str, Any], first: dict[str, Any]
) -> dict[str, Any]:
    """TensorBoard sorts its columns by name, and shows the first few. These sort last."""
    groups = {"settings": config, "summary": numbers}
    return {
        name: {k: v for k, v in group.items() if k not in first} for name, group in groups.items()
    }


def _wandb_mode(configured: str) -> str:
    """Whoever keeps wandb off the network by the environment is never overruled by a config."""
    modes = configured, os.environ.get("WANDB_MODE")
    if "disabled" in modes:
        return "disabled"
    return "offline" if any(mode in _OFFLINE for mode in modes) else "online"


@contextmanager
def _tensorboard(folder: Path) -> Iterator[Logger]:
    from tensorboard.summary.writer import event_file_writer as writer

    board = TensorBoardLogger(folder, "", "tensorboard", default_hp_metric=False)
    # TensorBoard puts the host into each file's name, and has no setting for it.
    real, writer.socket = writer.socket, SimpleNamespace(gethostname=lambda: "withheld")
    try:
        yield board
    finally:
        board.finalize("success")
        writer.socket = real


@contextmanager
def _wandb(settings: TrackedSettings, mode: Any, sweep: str | None) -> Iterator[Logger]:
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    os.environ.setdefault("WANDB_SILENT", "true")
    import wandb

    folder = Path(settings.out)
    folder.mkdir(parents=True, exist_ok=True)
    with wandb.init(
        project=settings.logger.project,
        entity=settings.logger.entity,
        mode=mode,
        dir=folder,
        group=sweep,
        name=f"{sweep}/{folder.name}" if sweep else folder.name,
        tags=settings.tags,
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
        yield WandbLogger(experiment=run)


@contextmanager
def _by_target(config: dict[str, Any], key: str) -> Iterator[Logger]:
    if "mode" in config and config["_target_"].endswith("WandbLogger"):
        config = config | {"mode": _wandb_mode(config["mode"])}
    logger = built(config, key)
    try:
        yield logger
    finally:
        if isinstance(logger, WandbLogger):  # Lightning leaves its run open
            logger.experiment.finish()


def _shareable(settings: TrackedSettings) -> dict[str, Any]:
    """The keys of a user's own parts may hold anything, so of those only numbers are shown."""
    config = settings.model_dump()
    config |= {"callbacks": list(settings.callbacks), "logger": {"name": settings.logger.name}}
    for group in (config, config["data"], config.get("analysis", {})):
        group |= {key: "withheld" for key in _WITHHELD if group.get(key)}
    passed_on = getattr(getattr(settings, "data", None), "passed_on", {})
    config["data"] |= {
        k: "withheld" for k, v in passed_on.items() if not isinstance(v, int | float)
    }
    if "default_root_dir" in config["trainer"]:
        config["trainer"]["default_root_dir"] = "withheld"
    return config
