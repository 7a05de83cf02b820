"""`dyngmm apply` is `train` on a saved dictionary and field, with that run's settings."""

from collections.abc import Sequence
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from dyngmm.errors import InputError
from dyngmm.runs.folder import read_run
from dyngmm.settings.compose import CONF, shipped_model
from dyngmm.settings.idle import leaves
from dyngmm.settings.literal import escaped
from dyngmm.settings.model import kind_of_model
from dyngmm.settings.overrides import keys_in

_FIT_KEYS: tuple[str, ...] = ("K", "ridge", "bandwidth", "bandwidth_scale", "seed", "model")
_FIT_KEYS += ("log_features", "clip_outliers")
# What makes a snapshot mean the same. Where the data comes from is not inherited.
_DATA_KEYS = {"features", "window_days", "min_coverage", "lag_minutes", "d"}
_DATA_KEYS |= {"time", "subject", "time_bins"}
_DATA_KEYS |= {"epoch_minutes", "not_worn_hours"}
_BY_FEATURE = {"same_time", "units", "above", "below"}  # each is inherited whole


def group_choices(run: str, overrides: Sequence[str]) -> list[str]:
    """The run's `model=` and `data=`, where the user chose none."""
    config, _ = read_run(Path(run).expanduser())
    # Also so that no `_target_` is inherited: what a run folder names is never imported.
    if kind_of_model(config["model"]) != "mixture":
        raise InputError(
            f"model={config['model'].get('name')} in {run} has no dictionary to apply."
        )
    saved = {"model": shipped_model(config["model"]), "data": config["data"]["name"]}
    names = {group: name for group, name in saved.items() if group not in keys_in(overrides)}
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
        key.startswith("model.ode") for key in keys_in(overrides)
    )
    given = keys_in(overrides)
    given += ["model.name", "model.transport", "model.auto"] if "model" in given else []
    result = OmegaConf.masked_copy(config, [str(key) for key in config if key != "run"])
    whole = _BY_FEATURE & saved["data"].keys() & set(config.data)
    for key, value in (leaves(values) | {f"data.{k}": saved["data"][k] for k in whole}).items():
        if key not in given:
            OmegaConf.update(result, key, escaped(value), merge=False)
    result.dictionary = config.run
    return result
