"""Settings from the defaults in conf/ and a user's keys, for Hydra and for Python alike."""

import datetime
import inspect
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from dyngmm.errors import InputError
from dyngmm.settings.analysis import AnalysisSettings
from dyngmm.settings.data import RowOptions
from dyngmm.settings.literal import escaped
from dyngmm.settings.model import MixtureSettings, MixtureStageSettings, OdeSettings, kind_of_model
from dyngmm.settings.overrides import CAVEAT, text_of
from dyngmm.settings.run import MIXTURE_KEYS, SPLIT_KEYS, FitSettings, FrameSettings, RunSettings
from dyngmm.settings.targets import TARGET
from dyngmm.settings.validation import G, resolve, validate

_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package in a wheel, and at the top level in a checkout.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"


def run_settings(config: DictConfig) -> RunSettings:
    """The checked config. Keys that a user's own file lacks take their defaults."""
    return validate(RunSettings, with_defaults(resolve(config)))


def with_defaults(values: dict[str, Any]) -> dict[str, Any]:
    """A run's values on top of the shipped files that its model and its data come from."""
    shipped: list[Any] = [OmegaConf.load(CONF / "config.yaml")]
    groups = {"analysis": "default", "trainer": "cpu"}
    if model := shipped_model(values.get("model")):
        shipped.append(_group_option("model", model))
    if data := _shipped_data(values.get("data")):
        groups["data"] = data
        values = values | {"data": values["data"] | {"name": _group_option("data", data).name}}
    shipped += [{group: _group_option(group, name)} for group, name in groups.items()]
    defaults: Any = OmegaConf.to_container(OmegaConf.merge(*shipped, {"logger": {}}))
    for group in ("model", "data"):  # what the user must give has no default
        defaults[group] = {k: v for k, v in defaults.get(group, {}).items() if v != "???"}
    known = {key: defaults[key] for key in RunSettings.model_fields if key in defaults}
    return _filled(values, known)


def shipped_model(model: Any) -> str | None:
    """The option of `model=` whose defaults these keys stand on."""
    kind = kind_of_model(model)
    if kind == "mixture" and model.get("transport"):
        return "transport_gmm"
    if isinstance(model, dict) and TARGET not in model and model.get("name") in _options("model"):
        return model["name"]
    return "dyn_gmm" if kind == "mixture" else kind


def fit_settings(model: Any, overrides: Mapping[str, Any]) -> FitSettings:
    """What `train model=MODEL KEY=VALUE ...` would fit with, without Hydra's global state."""
    return _composed(FitSettings, model, overrides, {})


def frame_settings(model: Any, overrides: Mapping[str, Any]) -> FrameSettings:
    """The same with the keys of a table's rows, which may drop their `data.`."""
    table = _group_option("data", "table")
    defaults = {f"data.{key}": table[key] for key in RowOptions.model_fields}
    given = {
        f"data.{key}" if key in RowOptions.model_fields else key: value
        for key, value in overrides.items()
    }
    return _composed(FrameSettings, model, {"out": ""} | defaults | given, {"logger": "csv"})


def cgm_run_settings(
    model: Any, overrides: Mapping[str, Any], paths: dict[str, str], data: str = "cgm"
) -> RunSettings:
    """The same for `data=cgm` or `data=wearable`, with the keys of the data and the analysis."""
    groups = {"data": data, "analysis": "default", "logger": "csv"}
    literal = {f"data.{key}": escaped(path) for key, path in paths.items()}
    return _composed(RunSettings, model, {"out": "", **overrides, **literal}, groups)


def stage_settings(
    model: str, keys: Mapping[str, Any], group: str
) -> tuple[FitSettings, MixtureSettings]:
    """Those of a mixture's stage. The keys of its `group`, `mixture` or `ode`, may stand bare."""
    bare = (MixtureStageSettings if group == "mixture" else OdeSettings).model_fields
    for key in keys.keys() & FitSettings.model_fields.keys() - {*MIXTURE_KEYS, "seed"}:
        owner = "the DataModule" if key in SPLIT_KEYS else "your Trainer, or to dyngmm.fit"
        raise InputError(f"A stage has no setting '{key}'. Give it to {owner}.")
    ordered = sorted(keys.items(), key=lambda item: item[0] in bare)  # a bare key has the last word
    fit = fit_settings(model, {f"{group}.{k}" if k in bare else k: v for k, v in ordered})
    if not isinstance(fit.model, MixtureSettings):
        raise InputError(f"model={model} is no mixture, and has no such stage. Use dyn_gmm.")
    return fit, fit.model


def model_settings(kind: type[G], model: str, keys: Mapping[str, Any]) -> G:
    """The keys under `model` alone."""
    defaults = resolve(_group_option("model", model))["model"]
    return validate(kind, defaults | _plain(dict(keys)), prefix="model.")


def analysis_settings(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> AnalysisSettings:
    return validate(AnalysisSettings, {**base, **_plain(dict(overrides))}, prefix="analysis.")


def report_settings(saved: Mapping[str, Any], overrides: Sequence[str]) -> AnalysisSettings:
    """A run's `analysis.*` keys under those of a command line. Its roster is in its digests."""
    given = {}
    for override in overrides:
        key, _, value = override.removeprefix("analysis.").partition("=")
        is_text = key in ("roster", "arm", "caveat") and value not in ("", "null")
        given[key] = (
            text_of(value)
            if is_text
            else resolve(OmegaConf.from_dotlist([f"value={value}"]))["value"]
        )
    return analysis_settings(
        {**resolve(_group_option("analysis", "default")), **saved, "roster": None}, given
    )


def _composed(kind: type[G], model: Any, overrides: Mapping[str, Any], groups: dict[str, str]) -> G:
    """`model` is a name or a class. `trainer` and `logger` are a group's options, or its keys."""
    options = {key: _plain(value) for key, value in overrides.items()}
    if not isinstance(model, str):
        # The class's own arguments go to it, even those named as our keys are, such as K.
        arguments = inspect.signature(model).parameters.keys() - {"seed"} if callable(model) else ()
        options = {f"model.{k}" if k in arguments else k: value for k, value in options.items()}
        model, options = "custom", options | {TARGET: model}
    chosen: dict[str, Any] = {"trainer": "cpu", **groups}
    for group in chosen.keys() & {"trainer", "logger"}:
        if isinstance(options.get(group), str | list):
            chosen[group] = options.pop(group)
    pairs = [
        (g, n)
        for g, names in chosen.items()
        for n in ([names] if isinstance(names, str) else names)
    ]
    merged = _shipped(model, *pairs)
    known = {key: value for key, value in merged.items() if key in kind.model_fields}
    config = OmegaConf.create(known, flags={"allow_objects": True})
    for key, value in options.items():
        first = key.split(".")[0]
        is_ours = first in kind.model_fields
        of_model = first in known["model"] or (model == "custom" and not is_ours)
        OmegaConf.update(
            config,
            f"model.{key}" if of_model else key,
            escaped(value) if key in ("analysis", CAVEAT) else value,
        )
    return validate(kind, config)


@cache
def _shipped(model: str, *groups: tuple[str, str]) -> Any:
    """The defaults of a model and of these groups' options. Read only."""
    options = [{group: _group_option(group, name)} for group, name in groups]
    merged = OmegaConf.merge(
        OmegaConf.load(CONF / "config.yaml"), _group_option("model", model), *options
    )
    return OmegaConf.to_container(merged)


def _shipped_data(data: Any) -> str | None:
    """The option of `data=` by its name; under a name of the user's, by its keys."""
    if not isinstance(data, dict):
        return None
    options = {name: _group_option("data", name) for name in _options("data")}
    if TARGET in data:
        return "custom"
    named = [name for name, option in options.items() if option.name == data.get("name")]
    fitting = [name for name, option in options.items() if data.keys() <= {*option}]
    if "cgm" in fitting:  # most of its keys are a wearable's too
        fitting = [name for name in fitting if name != "wearable"]
    return named[0] if named else fitting[0] if len(fitting) == 1 else None


def _options(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


@cache
def _group_option(group: str, name: str) -> DictConfig:
    """One file of a config group, on top of those that its defaults list names. Read only."""
    if name not in (names := _options(group)):
        raise InputError(f"There is no {group}={name}. Choose from {', '.join(names)}.")
    option = OmegaConf.load(CONF / group / f"{name}.yaml")
    assert isinstance(option, DictConfig)
    bases = [
        OmegaConf.load(CONF / f"{base[1:].partition('@')[0]}.yaml")
        if base[0] == "/"
        else _group_option(group, base)
        for base in option.pop("defaults", [])
        if base != "_self_"
    ]
    merged = OmegaConf.merge(*bases, option)
    assert isinstance(merged, DictConfig)
    return merged


def _filled(values: Any, defaults: Any) -> Any:
    if not isinstance(values, dict) or not isinstance(defaults, dict):
        return values
    return defaults | {key: _filled(value, defaults.get(key)) for key, value in values.items()}


def _plain(value: Any) -> Any:
    """NumPy and torch values, paths and dates, as the built-in types that a config can hold."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if str(getattr(value, "dtype", "")).startswith("datetime64["):  # `tolist` may give integers
        value = value.astype(str)
    is_array = hasattr(value, "tolist") and not isinstance(value, type)
    return _plain(value.tolist()) if is_array else value
