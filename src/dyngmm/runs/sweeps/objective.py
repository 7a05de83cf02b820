"""`optimized_metric`: the number that a job returns to a sweeper."""

from pathlib import Path

from dyngmm.errors import InputError
from dyngmm.runs.folder import METRICS, read_run
from dyngmm.settings.idle import leaves
from dyngmm.settings.run import RunSettings
from dyngmm.settings.suggestions import suggestion

DEFAULT = "held_out_log_density"
_AT_TIMES = ("log_density", "log_density_se", "w1", "w1_noise", "mmd", "mmd_noise")
_SCORES = ("train_log_density", DEFAULT, *(f"held_out_times_{name}" for name in _AT_TIMES))
_GROUPS = ("seconds.", "size.", "convergence.")  # whose keys depend on the fit


def check_metric(settings: RunSettings) -> None:
    """Refuse before the fit a metric that it cannot give."""
    name = settings.optimized_metric
    if name is None or name.startswith(_GROUPS):
        return
    if name not in _SCORES:
        near = suggestion(name, _SCORES) or f" Use {DEFAULT}, or another score of {METRICS}."
        raise InputError(f"optimized_metric={name} is no metric of a run.{near}")
    if name.startswith("held_out") and not (settings.holdout or settings.holdout_times):
        raise InputError(f"optimized_metric={name} needs held-out data. Add holdout=0.2.")


def metric_of(folder: Path, name: str | None) -> float | None:
    """That of a finished run. If none is named, its held-out score if it has one."""
    metrics = leaves(read_run(folder)[1])
    numbers = {key: value for key, value in metrics.items() if isinstance(value, int | float)}
    if name is None:
        return numbers.get(DEFAULT)
    if name in numbers:
        return float(numbers[name])
    if name in metrics:
        remedy = " Its value there is no finite number."
    elif name.startswith("held_out_times"):
        remedy = " No snapshot was held out whole. Name some with holdout_times."
    else:
        remedy = suggestion(name, numbers) or " Name one of its numbers."
    raise InputError(
        f"The run is finished, but {folder / METRICS} lacks optimized_metric={name}.{remedy}"
    )
