"""The run folder. `metrics.json` is written last, and marks a run as finished."""

import shutil
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from dyngmm.errors import InputError
from dyngmm.files import PARTIAL_SUFFIX, read_json, write_file

CONFIG, METRICS, ERROR = "config.yaml", "metrics.json", "error.txt"
UNFINISHED = "unfinished"  # holds the finished stages until the run ends

# Everything that a run may write, and so all that it may ever delete. The marker goes first.
RESULTS = (
    METRICS,
    CONFIG,
    "model.pt",
    "components.csv",
    "component_paths.csv",
    "weights.csv",
    "trajectories.csv",
    "curves.csv",
    "data_quality.csv",
    "cgm_metrics.csv",
    "fit_check.csv",
    "digests",
    "tests.csv",
    "differences.csv",
    "arm_weights.csv",
    "changes.csv",
    "arm_densities.csv",
    "cgm_summary.csv",
    "report.html",
    "figures",
)


def is_finished(folder: Path) -> bool:
    return (folder / METRICS).exists()


def require_free(folder: Path, overwrite: bool) -> None:
    """Refuse a folder in which a run would replace anything but an interrupted run."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"out={folder} is a file. Name a folder.")
    taken = [name for name in RESULTS if (folder / name).exists()]
    interrupted = (folder / UNFINISHED).is_dir() and not is_finished(folder)
    if taken and not interrupted and not overwrite:
        holds = "a finished run" if is_finished(folder) else taken[0]
        raise InputError(f"out={folder} holds {holds}. Choose another, or add overwrite=true.")


def clear_results(folder: Path) -> None:
    """Make room for new results, so that none of an earlier run is taken for one of this."""
    (folder / UNFINISHED).mkdir(parents=True, exist_ok=True)
    for path in [
        *(folder / name for name in (*RESULTS, ERROR)),
        *folder.glob(f".*{PARTIAL_SUFFIX}"),
    ]:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def write_config(folder: Path, config: dict[str, Any]) -> None:
    write_file(folder / CONFIG, OmegaConf.to_yaml(config))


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
        config: Any = OmegaConf.to_container(OmegaConf.load(folder / CONFIG))
        return config, read_json(folder / METRICS)
    except Exception as error:  # YAML, JSON and encodings each have their own
        raise InputError(f"{CONFIG} or {METRICS} in {folder} is damaged. Restore it.") from error
