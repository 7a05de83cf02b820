"""`dyngmm apply` is `train` on a saved dictionary and field, with that run's settings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from dyngmm.errors import InputError
from dyngmm.runs.folder import read_run
from dyngmm.settings.compose import CONF

_FIT_KEYS: tuple[str, ...] = ("K", "ridge", "bandwidth", "bandwidth_scale", "seed", "model")
_FIT_KEYS += ("log_features", "clip_outliers")
# What makes a snapshot mean the same. Where the data comes from is not inherited.
_DATA_KEYS = {"features", "window_days", "min_coverage", "lag_minutes", "d"}
_DATA_KEYS |= {"time", "subject", "time_bins"}


def group_choices(run: str, overrides: Sequence[str]) -> list[str]:
    """The run's `model=` and `data=`, where the user chose none."""
    config, _ = read_run(Path(run).expanduser())
    if "mixture" not in config["model"]:
        raise InputError(f"model={config['model']['name']} in {run} has no dictionary to apply.")
    names = {
        group: config[group]["name"] for group in ("model", "data") if group not in _keys(overrides)
    }
    if "data" in names and not (CONF / "data" / f"{names['data']}.yaml").exists():
        raise InputError("Say what the new data is, as in data=cgm or data=pedap.")
    return [f"{group}={name}" for group, name in names.items()]


def inherit(config: DictConfig, overrides: Sequence[str]) -> DictConfig:
    saved, metrics = read_run(Path(config.run).expanduser())
    saved["data"]["lag_minutes"] = metrics["data"]["lag_minutes"]
    values = {key: saved[key] for key in _FIT_KEYS if key in saved}
    values["data"] = {
        key: value
        for key, value in saved["data"].items()
        if key in _DATA_KEYS and key in set(config.data) and value is not None
    }
    # To change a key of stage 2 is to ask for a new one.
    values["model"]["ode"]["reuse"] = not any(
        key.startswith("model.ode") for key in _keys(overrides)
    )
    given = _keys(overrides) | ({"model.name"} if "model" in _keys(overrides) else set())
    result = OmegaConf.masked_copy(config, [str(key) for key in config if key != "run"])
    for key, value in _leaves(values).items():
        if key not in given:
            OmegaConf.update(result, key, value, merge=False)
    result.dictionary = config.run
    return result


def _keys(overrides: Sequence[str]) -> set[str]:
    return {override.partition("=")[0].lstrip("+") for override in overrides}


def _leaves(nested: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    leaves: dict[str, Any] = {}
    for key, value in nested.items():
        is_branch = isinstance(value, dict)
        leaves |= _leaves(value, f"{prefix}{key}.") if is_branch else {prefix + key: value}
    return leaves
