"""The defaults in conf/, and the check that turns a config into settings."""

import datetime
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from omegaconf import Container, DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from pydantic import ValidationError

from dyngmm.errors import InputError
from dyngmm.settings.analysis import AnalysisSettings
from dyngmm.settings.base import Group
from dyngmm.settings.data import RowOptions
from dyngmm.settings.literal import escaped, unescaped
from dyngmm.settings.overrides import CAVEAT, text_of
from dyngmm.settings.run import FitSettings, FrameSettings, RunSettings
from dyngmm.settings.suggestions import keys_of, suggestion

G = TypeVar("G", bound=Group)

_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package in a wheel, and at the top level in a checkout.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"


def run_settings(config: DictConfig) -> RunSettings:
    """The checked config. Keys that a user's file from an earlier release lacks take defaults."""
    values = resolve(config)
    data, model = (values.get(group, {}).get("name") for group in ("data", "model"))
    shipped: list[Any] = [
        OmegaConf.load(CONF / "config.yaml"),
        {"analysis": _group_option("analysis", "default")},
    ]
    with suppress(InputError):  # an unknown name is for `validate` to refuse
        shipped.append(_group_option("model", model))
        shipped.append({"data": _group_option("data", "pedap" if data == "jaeb" else data)})
    defaults: Any = OmegaConf.to_container(OmegaConf.merge(*shipped))
    known = {key: defaults[key] for key in RunSettings.model_fields if key in defaults}
    return validate(RunSettings, _filled(values, known))


def fit_settings(model: str, overrides: Mapping[str, Any]) -> FitSettings:
    """What `train model=MODEL KEY=VALUE ...` would fit with, without Hydra's global state."""
    return _composed(FitSettings, model, overrides, {})


def frame_settings(model: str, overrides: Mapping[str, Any]) -> FrameSettings:
    """The same with the keys of a table's rows, which may drop their `data.`."""
    table = _group_option("data", "table")
    defaults = {f"data.{key}": table[key] for key in RowOptions.model_fields}
    given = {
        f"data.{key}" if key in RowOptions.model_fields else key: value
        for key, value in overrides.items()
    }
    return _composed(FrameSettings, model, defaults | given, {})


def cgm_run_settings(
    model: str, overrides: Mapping[str, Any], paths: dict[str, str]
) -> RunSettings:
    """The same for `train data=cgm`, with the keys of the data and the analysis."""
    groups = {"data": "cgm", "analysis": "default", "logger": "csv"}
    literal = {f"data.{key}": escaped(path) for key, path in paths.items()}
    return _composed(RunSettings, model, {"out": "", **overrides, **literal}, groups)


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


def _composed(kind: type[G], model: str, overrides: Mapping[str, Any], groups: dict[str, str]) -> G:
    options = {key: _plain(value) for key, value in overrides.items()}
    groups = {**groups, "trainer": options.pop("trainer", "cpu")}
    config = OmegaConf.merge(
        OmegaConf.load(CONF / "config.yaml"),
        _group_option("model", model),
        {group: _group_option(group, name) for group, name in groups.items()},
    )
    assert isinstance(config, DictConfig)
    config = OmegaConf.masked_copy(config, list(kind.model_fields))
    for key, value in options.items():
        of_model = key.split(".")[0] in config.model
        OmegaConf.update(
            config,
            f"model.{key}" if of_model else key,
            escaped(value) if key in ("analysis", CAVEAT) else value,
        )
    return validate(kind, config)


def validate(kind: type[G], config: DictConfig | Mapping[str, Any], prefix: str = "") -> G:
    """Check every key, and name the first that is wrong."""
    values = resolve(config) if isinstance(config, DictConfig) else config
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise InputError(_describe(error, kind, values, prefix)) from None


def resolve(config: DictConfig) -> Any:
    """The config's values. The caveat is the user's text, and is never interpolated."""
    written: Any = OmegaConf.to_container(config)
    analysis = written.get("analysis")
    if not isinstance(analysis, dict) or analysis.get("caveat") is None:
        return _interpolated(config)
    values = _interpolated(OmegaConf.merge(config, {"analysis": {"caveat": None}}))
    values["analysis"]["caveat"] = unescaped(analysis["caveat"])
    return values


def _interpolated(config: Container) -> Any:
    try:
        return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} is needed. Add {error.full_key}=...") from None
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None


def _group_option(group: str, name: str) -> DictConfig:
    """One file of a config group, on top of those that its defaults list names."""
    names = sorted(path.stem for path in (CONF / group).glob("*.yaml"))
    if name not in names:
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
    return _plain(value.tolist()) if hasattr(value, "tolist") else value


def _describe(
    error: ValidationError, kind: type[Group], values: Mapping[str, Any], prefix: str
) -> str:
    problems = error.errors()
    key, value = _locate(problems[0]["loc"], values)
    if problems[0]["type"] == "extra_forbidden":
        near = suggestion(prefix + key, keys_of(kind, prefix))
        return f"There is no setting {prefix}{key}.{near or ' Remove it, or check its spelling.'}"
    if problems[0]["type"] == "missing":
        return f"The setting {problems[0]['loc'][-1]} is missing{f' from {key}' if key else ''}."
    # A key with several allowed types fails once for each; a failed range says the most.
    of_key = [problem for problem in problems if _locate(problem["loc"], values)[0] == key]
    telling = [problem for problem in of_key if problem["type"] == "value_error"]
    telling = (
        telling
        or [problem for problem in of_key if not problem["type"].endswith("_type")]
        or of_key
    )
    reasons = " or ".join(
        dict.fromkeys(problem["msg"].removeprefix("Value error, ") for problem in telling)
    )
    reasons = reasons.replace("Input should", "it should", 1).replace("Input should ", "")
    shown = "" if isinstance(value, Mapping) else f"={value}"
    return f"{prefix}{key}{shown} is not valid: {reasons.rstrip('.')}."


def _locate(location: tuple[int | str, ...], values: Any) -> tuple[str, Any]:
    """The dotted key and its value. Pydantic's location also holds the names of types."""
    path = []
    for part in location:
        if isinstance(values, Mapping) and part in values:
            path.append(str(part))
            values = values[part]
    return ".".join(path), values
