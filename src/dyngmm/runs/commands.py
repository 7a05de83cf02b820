"""The arguments of each command. What is slow to import waits until they are checked."""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path

import hydra
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from dyngmm.errors import InputError
from dyngmm.process import environment, gc_paused
from dyngmm.runs.own_config import with_own_config
from dyngmm.runs.sweeps.slurm import with_resources
from dyngmm.settings.analysis import AnalysisSettings
from dyngmm.settings.compose import CONF, report_settings
from dyngmm.settings.overrides import quote_text, value_of, with_open_groups
from dyngmm.settings.run import RunSettings
from dyngmm.settings.study import StudySettings
from dyngmm.settings.suggestions import keys_of, suggestion

# The extra that brings each of Hydra's plugins.
_EXTRAS = {"hydra/sweeper/optuna": "optuna"}
_EXTRAS |= {f"hydra/launcher/submitit_{kind}": "slurm" for kind in ("slurm", "local")}


def run_command(command: str, arguments: list[str]) -> None:
    if command == "-sc":  # the shell asks for completions, and Hydra knows no commands
        return _complete(arguments)
    if command not in _COMMANDS:
        near = suggestion(command, _COMMANDS)
        raise InputError(f"There is no command '{command}'. Use {', '.join(_COMMANDS)}.{near}")
    try:
        _COMMANDS[command](arguments)
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(
            f"{_config_problem(error, command)} See `dyngmm {command} --help`."
        ) from error


def _complete(arguments: list[str]) -> None:
    program, command, keys = [*os.environ.get("COMP_LINE", "").split(" ", 2), "", ""][:3]
    if command in ("train", "study"):
        with environment(COMP_LINE=f"{program} {keys}"):
            _COMMANDS[command](["-sc", *arguments])


def _train(arguments: list[str]) -> None:
    from dyngmm.runs.jobs import train_job

    _run_hydra(train_job, "config", with_own_config(arguments))


def _apply(arguments: list[str]) -> None:
    from dyngmm.runs.apply import group_choices
    from dyngmm.runs.jobs import apply_job

    run = value_of("run", arguments)
    if run is None and not {"-h", "--help"} & set(arguments):
        raise InputError("run is needed. Add run=RUN_DIR, the run whose dictionary to use.")
    _run_hydra(apply_job, "apply", arguments + (group_choices(run, arguments) if run else []))


def _study(arguments: list[str]) -> None:
    from dyngmm.runs.jobs import study_job

    _run_hydra(study_job, "study", arguments)


def _report(arguments: list[str]) -> None:
    from dyngmm.runs.folder import read_run

    parser = argparse.ArgumentParser("dyngmm report", description="Test and report again.")
    parser.add_argument("run", metavar="RUN_DIR", type=Path)
    keys = ", ".join(f"analysis.{key}" for key in AnalysisSettings.model_fields)
    parser.add_argument("overrides", metavar="KEY=VALUE", nargs="*", default=[], help=keys)
    parsed = parser.parse_args(arguments)
    module = value_of("model._target_", parsed.overrides)
    overrides = [word for word in parsed.overrides if not word.startswith("model._target_=")]
    for override in overrides:
        if not override.startswith("analysis.") or "=" not in override:
            raise InputError(f"The report cannot change '{override}'. It takes {keys}.")
    folder = parsed.run.expanduser()
    config, _ = read_run(folder)
    analysis = report_settings(config["analysis"], overrides)

    with gc_paused():
        from dyngmm.runs.reporting import report_again

    print(*report_again(folder, config, analysis, module), sep="\n")


def _compare(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser("dyngmm compare", description="Rank a sweep's runs.")
    parser.add_argument("sweep", metavar="SWEEP_DIR", type=Path)
    folder = parser.parse_args(arguments).sweep.expanduser()

    from dyngmm.runs.sweeps.compare import compare

    print(compare(folder))


def _inspect(arguments: list[str]) -> None:
    from dyngmm.runs.inspect import inspect

    inspect(arguments)


_COMMANDS = {
    "train": _train,
    "report": _report,
    "compare": _compare,
    "apply": _apply,
    "study": _study,
    "inspect": _inspect,
}


def _run_hydra(job: Callable[[DictConfig], object], config_name: str, arguments: list[str]) -> None:
    # Hydra reads sys.argv, and prints errors itself unless told to raise them.
    words = quote_text(with_open_groups(with_resources(arguments)))
    typed, sys.argv = sys.argv, [sys.argv[0], *words]
    try:
        with environment(HYDRA_FULL_ERROR="1"):
            hydra.main(str(CONF), config_name, version_base="1.3")(job)()
    finally:
        sys.argv = typed


def _config_problem(error: Exception, command: str) -> str:
    lines = [line.strip() for line in str(error).splitlines()]
    if extra := _EXTRAS.get(getattr(error, "missing_cfg_file", None) or ""):
        return f"That needs Hydra's plugin for {extra}. In the clone, run pip install '.[{extra}]'."
    if isinstance(error, MissingConfigException) and error.options:
        return f"There is no {error.missing_cfg_file}. Choose from {', '.join(error.options)}."
    if override := getattr(error, "override", None):
        return f"Cannot read '{override}': write KEY=VALUE, and quote a value with symbols in it."
    if lines[0].startswith("Could not override"):
        known = keys_of(StudySettings if command == "study" else RunSettings)
        key = lines[0].partition("'")[2].partition("'")[0]
        return f"There is no setting '{key}'.{suggestion(key, [*known, 'experiment'])}"
    if lines[0].startswith("Ambiguous value"):
        return f"{lines[0]}. Add -m to sweep over the values, or put a list in [brackets]."
    return lines[0].rstrip(".") + "."
