"""What Hydra runs for each job. Settings are checked before anything heavy is imported."""

import os
import sys
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig

from dyngmm.console import print_any_text
from dyngmm.errors import InputError, exit_with_one_line
from dyngmm.output.folder import writing
from dyngmm.process import gc_paused
from dyngmm.runs import apply
from dyngmm.runs.folder import ERROR, UNFINISHED, is_finished, require_no_result
from dyngmm.settings.compose import run_settings
from dyngmm.settings.overrides import keys_in
from dyngmm.settings.study import StudySettings
from dyngmm.settings.validation import validate


def train_job(config: DictConfig) -> None:
    print_any_text()  # a launcher's worker does not come through `main`
    hydra = HydraConfig.get()
    overrides = list(hydra.overrides.task)
    if hydra.mode == RunMode.MULTIRUN:
        if "TORCHELASTIC_RUN_ID" in os.environ:
            raise InputError("torchrun runs one job. Start each job of the sweep by itself.")
        _sweep_job(config, overrides, Path(hydra.runtime.output_dir))
    else:
        with exit_with_one_line():
            if _is_later_rank():
                from dyngmm.runs.ranks import follow

                return follow(run_settings(config))
            print(_train(config, overrides, _run_folder(config, hydra)))


def apply_job(config: DictConfig) -> None:
    train_job(apply.inherit(config, list(HydraConfig.get().overrides.task)))


def study_job(config: DictConfig) -> None:
    print_any_text()
    with nullcontext() if HydraConfig.get().mode == RunMode.MULTIRUN else exit_with_one_line():
        settings = validate(StudySettings, config)
        from dyngmm.study.runner import run_study

        print(run_study(settings))


def _is_later_rank() -> bool:
    return "TORCHELASTIC_RUN_ID" in os.environ and os.environ["RANK"] != "0"


def _run_folder(config: DictConfig, hydra: HydraConf) -> Path:
    """`hydra.run.dir` is another name for `out`."""
    out = Path(str(config.out)).expanduser()
    if hydra.run.dir == ".":
        return out
    folder = Path(hydra.runtime.output_dir)
    if "out" not in keys_in(hydra.overrides.task):
        return folder
    if out.resolve() != folder:
        print("Note: out names the run folder, so hydra.run.dir gets no results.")
    return out


def _sweep_job(config: DictConfig, overrides: list[str], folder: Path) -> None:
    """Hydra runs the other jobs after a failure, and raises it at the end."""
    try:
        summary = _train(config, overrides, folder, sweep=folder.parent.name)
        print(f"\nJob {folder.name}: {' '.join(overrides)}\n{summary}", flush=True)
    except Exception as error:
        account = f"{' '.join(overrides)}: {error}"
        print(f"\nJob {folder.name} failed. {account}", file=sys.stderr, flush=True)
        if not is_finished(folder):
            with suppress(OSError, InputError), writing(folder) as output:
                output.write(ERROR, account + "\n")
        raise


def _train(config: DictConfig, overrides: list[str], folder: Path, sweep: str | None = None) -> str:
    config.out = str(folder)
    settings = run_settings(config)
    try:
        with writing(folder) as output:
            require_no_result(output, settings.overwrite)
            with gc_paused():
                from dyngmm.runs.inputs import read_inputs

                inputs = read_inputs(settings)  # first, so that bad data is refused at once
                from dyngmm.runs.train import train
            return train(settings, inputs, output, overrides, sweep)
    except (KeyboardInterrupt, OSError) as error:
        if (folder / UNFINISHED).is_dir():
            error.add_note(
                f"Repeat the command with out={folder.parent if sweep else folder} to resume."
            )
        raise


class SweepGuard(Callback):
    """Stops a sweep before Hydra replaces a `multirun.yaml` that is not from one of ours."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        path = Path(config.hydra.sweep.dir) / "multirun.yaml"
        with exit_with_one_line():  # Hydra would turn an exception into a warning
            if path.is_symlink() or (path.exists() and b"name: dyngmm" not in path.read_bytes()):
                raise InputError(
                    f"{path} is not from a dyngmm sweep, and would be replaced. Move it, or "
                    "choose another out."
                )


class SweepNotice(Callback):
    """Says, before any job starts, whether the sweep can be ranked."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        swept = [*config.hydra.overrides.task, *(config.hydra.sweeper.get("params") or {})]
        varies = any(item == "holdout" or item.startswith("holdout=") for item in swept)
        if config.holdout or config.get("holdout_times") or (varies and "holdout=0" not in swept):
            print(f"When it ends, rank this sweep with: dyngmm compare {config.hydra.sweep.dir}")
        else:
            print(
                "Note: this sweep has no holdout, so `dyngmm compare` cannot rank its runs. "
                "Add holdout=0.2 for that.",
                file=sys.stderr,
            )
