"""The run folder. `metrics.json` is written last, and marks a run as finished."""

import shlex
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from dyngmm.errors import InputError
from dyngmm.files import read_json
from dyngmm.output.folder import OutputFolder
from dyngmm.settings.literal import escaped, unescaped

CONFIG, METRICS, MODEL, ERROR = "config.yaml", "metrics.json", "model.pt", "error.txt"
REPORT = "report.html"
UNFINISHED = "unfinished"  # holds the finished stages until the run ends


def is_finished(folder: Path) -> bool:
    return (folder / METRICS).exists()


def require_no_result(folder: OutputFolder, overwrite: bool) -> None:
    """Refuse to replace a run or a model unasked. What an interrupted run wrote is no result."""
    interrupted = not is_finished(folder.path) and any(
        folder.lists(path.relative_to(folder.path).as_posix())
        for path in folder.path.glob(f"{UNFINISHED}/*")
    )
    holds = None
    if folder.owns(METRICS):
        holds = "a finished run"
    elif folder.owns(MODEL) and not (interrupted and folder.lists(MODEL)):
        holds = "a saved model"
    if holds and not overwrite:
        raise InputError(f"out={folder.path} holds {holds}. Choose another, or add overwrite=true.")


def read_run(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The config and the metrics of a finished run."""
    if not is_finished(folder):
        remedy = (
            f"Repeat its command with out={folder} to finish it."
            if (folder / UNFINISHED).is_dir()
            else "Name the folder that `dyngmm train` printed."
        )
        raise InputError(f"{folder} holds no finished run. {remedy}")
    try:
        config: Any = unescaped(OmegaConf.to_container(OmegaConf.load(folder / CONFIG)))
        metrics = read_json(folder / METRICS)
    except Exception as error:  # YAML, JSON and encodings each have their own
        raise InputError(f"{CONFIG} or {METRICS} in {folder} is damaged. Restore it.") from error
    output = OutputFolder(folder)
    for name in (CONFIG, METRICS):
        if output.has_changed(name):
            raise changed(folder / name)
    return config, metrics


def report_command(folder: Path, model: dict[str, Any]) -> str:
    """What makes a run's report. `model` has its keys, where a user's own names its class."""
    named = [f"model._target_={model['_target_']}"] if "_target_" in model else []
    return shlex.join(["dyngmm", "report", str(folder), *named])


def config_text(config: dict[str, Any]) -> str:
    """The resolved settings as YAML, in which Hydra finds nothing more to interpolate."""
    return OmegaConf.to_yaml(escaped(config))


def changed(path: Path, needed: bool = True) -> InputError:
    remedy = "fit again" if needed else "remove it to do without"
    return InputError(
        f"{path} is damaged, or has changed since the run wrote it. Restore it, or {remedy}."
    )
