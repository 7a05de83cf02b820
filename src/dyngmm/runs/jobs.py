"""What Hydra runs for each job. Settings are checked before anything heavy is imported."""

import os
import sys
from contextlib import nullcontext, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from dyngmm.console import print_any_text
from dyngmm.errors import InputError, exit_with_one_line
from dyngmm.output.folder import writing
from dyngmm.process import gc_paused
from dyngmm.runs import apply
from dyngmm.runs.folder import ERROR, UNFINISHED, is_finished, require_no_result
from dyngmm.runs.read_ahead import read_ahead
from dyngmm.runs.sweeps.callbacks import SweepGuard, SweepNotice
from dyngmm.runs.sweeps.objective import check_metric, metric_of
from dyngmm.settings.compose import run_settings
from dyngmm.settings.overrides import keys_in
from dyngmm.settings.run import RunSettings
from dyngmm.settings.study import StudySettings
from dyngmm.settings.validation import validate

if TYPE_CHECKING:
    from dyngmm.runs.inputs import Inputs

# Configs name the two callbacks as parts of this module.
__all__ = ["SweepGuard", "SweepNotice", "apply_job", "study_job", "train_job"]


def train_job(config: DictConfig) -> float | None:
    """Returns `optimized_metric`."""
    print_any_text()  # a launcher's worker does not come through `main`
    hydra = HydraConfig.get()
    overrides = list(hydra.overrides.task)
    if hydra.mode == RunMode.MULTIRUN:
        if "TORCHELASTIC_RUN_ID" in os.environ:
            raise InputError("torchrun runs one job. Start each job of the sweep by itself.")
        return _sweep_job(config, overrides, Path(hydra.runtime.output_dir))
    with exit_with_one_line():
        if _is_later_rank():
            from dyngmm.runs.ranks import follow

            follow(run_settings(config))
            return None
        folder = _run_folder(config, hydra)
        settings = _settings(config, folder)
        print(_train(settings, overrides, folder))
        return metric_of(folder, settings.optimized_metric)


def apply_job(config: DictConfig) -> float | None:
    return train_job(apply.inherit(config, list(HydraConfig.get().overrides.task)))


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


def _sweep_job(config: DictConfig, overrides: list[str], folder: Path) -> float | None:
    """Hydra runs the other jobs after a failure, and raises it at the end."""
    try:
        settings = _settings(config, folder)
        if is_finished(folder) and not settings.overwrite:
            from dyngmm.runs.sweeps.repeats import keep_finished

            summary = keep_finished(settings, folder)
        else:
            summary = _train(settings, overrides, folder, sweep=folder.parent)
        print(f"\nJob {folder.name}: {' '.join(overrides)}\n{summary}", flush=True)
        return metric_of(folder, settings.optimized_metric)
    except Exception as error:
        account = f"{' '.join(overrides)}: {error}"
        print(f"\nJob {folder.name} failed. {account}", file=sys.stderr, flush=True)
        if not is_finished(folder):
            with suppress(OSError, InputError), writing(folder) as output:
                output.write(ERROR, account + "\n")
        raise


def _settings(config: DictConfig, folder: Path) -> RunSettings:
    config.out = str(folder)
    settings = run_settings(config)
    check_metric(settings)
    return settings


def _train(
    settings: RunSettings, overrides: list[str], folder: Path, sweep: Path | None = None
) -> str:
    try:
        with writing(folder) as output:
            require_no_result(output, settings.overwrite)
            with gc_paused():
                inputs = _inputs(settings, sweep)
                from dyngmm.runs.train import train
            return train(settings, inputs, output, overrides, sweep.name if sweep else None)
    except (KeyboardInterrupt, OSError) as error:
        if (folder / UNFINISHED).is_dir():
            error.add_note(f"Repeat the command with out={sweep or folder} to resume.")
        raise


def _inputs(settings: RunSettings, sweep: Path | None) -> "Inputs":
    import_torch = partial(import_module, "dyngmm.runs.train")
    if sweep is None and (inputs := read_ahead(settings, meanwhile=import_torch)):
        return inputs
    from dyngmm.runs.inputs import read_inputs
    from dyngmm.runs.sweeps.cache import shared_inputs

    if sweep is None:
        return read_inputs(settings)
    return shared_inputs(settings, sweep, meanwhile=import_torch)
