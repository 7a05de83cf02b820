"""What happens before a sweep's first job. Configs name these classes through `runs.jobs`."""

import sys
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, Override
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf, read_write

from dyngmm.errors import InputError, exit_with_one_line
from dyngmm.runs.sweeps.objective import DEFAULT

_SIMULATED = {"trial", "simulation"}


class SweepGuard(Callback):
    """Stops a sweep before its sweeper replaces a file that is not from one of ours."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        name, mark = "multirun.yaml", b"name: dyngmm"
        if _is_optuna(config):
            name, mark = "optimization_results.yaml", b"name: optuna"
        path = Path(config.hydra.sweep.dir) / name
        with exit_with_one_line():  # Hydra would turn an exception into a warning
            if path.is_symlink() or (path.exists() and mark not in path.read_bytes()):
                raise InputError(
                    f"{path} is not from a dyngmm sweep, and would be replaced. Move it, or "
                    "choose another out."
                )


class SweepNotice(Callback):
    """Keeps the jobs of a sweep comparable, and says whether they can be ranked."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        given = _values_by_key(config)
        if _seed_changes_data(config, given):
            _add_override(config, first := f"data.seed={given['seed'][0]}")
            _note(
                f"every job gets the simulated data of {first}, so that the seeds of the fit can "
                "be compared. To vary the data, sweep data.seed."
            )
        varies = set(given.get("holdout", ["0"])) != {"0"}
        is_scored = bool(varies or config.holdout or config.get("holdout_times"))
        if _is_optuna(config):
            with exit_with_one_line():
                _check_objective(config, is_scored)
        if is_scored:
            print(f"When it ends, rank this sweep with: dyngmm compare {config.hydra.sweep.dir}")
        else:
            _note(
                "this sweep has no holdout, so `dyngmm compare` cannot rank its runs. "
                "Add holdout=0.2 for that."
            )


def _is_optuna(config: DictConfig) -> bool:
    return "optuna" in config.hydra.sweeper.get("_target_", "")


def _values_by_key(config: DictConfig) -> dict[str, list[str]]:
    """What the sweeper's `params` and then the command line give each key."""
    params = config.hydra.sweeper.get("params")
    named: Any = OmegaConf.to_container(params) if params else {}
    typed: Any = OmegaConf.to_container(config.hydra.overrides.task)
    words = [*(f"{key}={values}" for key, values in named.items()), *typed]
    return {o.key_or_group: _values(o) for o in OverridesParser.create().parse_overrides(words)}


def _values(override: Override) -> list[str]:
    if isinstance(interval := override.value(), IntervalSweep):
        return [f"{interval.start:g}", f"{interval.end:g}"]
    if override.is_choice_sweep() or override.is_range_sweep():
        return list(override.sweep_string_iterator())
    return [str(override.value())]


def _seed_changes_data(config: DictConfig, given: dict[str, list[str]]) -> bool:
    if len(set(given.get("seed", ()))) < 2 or "data.seed" in given:
        return False
    if len(sources := given.get("data", ())) > 1:
        return set(sources) <= _SIMULATED
    data: Any = OmegaConf.to_container(config.data)
    return data.get("seed") == "${seed}"


def _add_override(config: DictConfig, override: str) -> None:
    """The sweeper takes its overrides from here once the callbacks have run."""
    with read_write(config.hydra.overrides.task):
        config.hydra.overrides.task.append(override)


def _check_objective(config: DictConfig, is_scored: bool) -> None:
    if not (is_scored or config.get("optimized_metric")):
        raise InputError("Optuna needs a score from each job. Add holdout=0.2.")
    metric = config.get("optimized_metric") or DEFAULT
    direction = str(config.hydra.sweeper.direction)
    wanted = {"density": "maximize", "w1": "minimize", "mmd": "minimize"}.get(metric.split("_")[-1])
    if wanted and wanted not in direction:
        raise InputError(
            f"Optuna would search for the worst {metric}. Add hydra.sweeper.direction={wanted}."
        )


def _note(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr)
