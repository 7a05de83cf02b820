"""What Hydra runs for each job. Settings are checked before anything heavy is imported."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig

from dyngmm.errors import exit_with_one_line
from dyngmm.files import write_file
from dyngmm.runs import apply
from dyngmm.runs.folder import ERROR, UNFINISHED, is_finished, require_free
from dyngmm.settings.compose import validate
from dyngmm.settings.run import RunSettings
from dyngmm.settings.study import StudySettings


def train_job(config: DictConfig) -> None:
    hydra = HydraConfig.get()
    overrides = list(hydra.overrides.task)
    if hydra.mode == RunMode.MULTIRUN:
        _sweep_job(config, overrides, Path(hydra.runtime.output_dir))
    else:
        with exit_with_one_line():
            print(_train(config, overrides, Path(str(config.out)).expanduser()))


def apply_job(config: DictConfig) -> None:
    train_job(apply.inherit(config, list(HydraConfig.get().overrides.task)))


def study_job(config: DictConfig) -> None:
    with nullcontext() if HydraConfig.get().mode == RunMode.MULTIRUN else exit_with_one_line():
        settings = validate(StudySettings, config)
        from dyngmm.study.runner import run_study

        print(run_study(settings))


def _sweep_job(config: DictConfig, overrides: list[str], folder: Path) -> None:
    """Hydra runs the other jobs after a failure, and raises it at the end."""
    try:
        summary = _train(config, overrides, folder, sweep=folder.parent.name)
        print(f"\nJob {folder.name}: {' '.join(overrides)}\n{summary}", flush=True)
    except Exception as error:
        account = f"{' '.join(overrides)}: {error}"
        print(f"\nJob {folder.name} failed. {account}", file=sys.stderr, flush=True)
        if not is_finished(folder):
            with suppress(OSError):
                write_file(folder / ERROR, account + "\n")
        raise


def _train(config: DictConfig, overrides: list[str], folder: Path, sweep: str | None = None) -> str:
    config.out = str(folder)
    settings = validate(RunSettings, config)
    require_free(folder, settings.overwrite)
    with _long_lived():
        from dyngmm.runs.train import train

    try:
        return train(settings, overrides, sweep)
    except (KeyboardInterrupt, OSError) as error:
        if (folder / UNFINISHED).is_dir():
            error.add_note(
                f"Repeat the command with out={folder.parent if sweep else folder} to resume."
            )
        raise


@contextmanager
def _long_lived() -> Iterator[None]:
    """Spare the garbage collector the first imports. It would spend seconds walking them."""
    if "torch" in sys.modules:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class SweepNotice(Callback):
    """Says, before any job starts, whether the sweep can be ranked."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        swept = [*config.hydra.overrides.task, *(config.hydra.sweeper.get("params") or {})]
        varies = any(item == "holdout" or item.startswith("holdout=") for item in swept)
        if config.holdout or (varies and "holdout=0" not in swept):
            print(f"When it ends, rank this sweep with: dyngmm compare {config.hydra.sweep.dir}")
        else:
            print(
                "Note: this sweep has no holdout, so `dyngmm compare` cannot rank its runs. "
                "Add holdout=0.2 for that.",
                file=sys.stderr,
            )
