"""The check that turns a config into settings, and its one line on what is wrong."""

from collections.abc import Mapping
from typing import Any, TypeVar

from omegaconf import Container, DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from pydantic import ValidationError

from dyngmm.errors import InputError
from dyngmm.settings.base import Group
from dyngmm.settings.literal import unescaped
from dyngmm.settings.suggestions import keys_of, suggestion

G = TypeVar("G", bound=Group)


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
    written["analysis"] = analysis | {"caveat": None}
    values = _interpolated(OmegaConf.create(written, flags={"allow_objects": True}))
    values["analysis"]["caveat"] = unescaped(analysis["caveat"])
    return values


def _interpolated(config: Container) -> Any:
    try:
        return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} is needed. Add {error.full_key}=...") from None
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None


def _describe(
    error: ValidationError, kind: type[Group], values: Mapping[str, Any], prefix: str
) -> str:
    problems = error.errors()
    for problem in problems:  # the tag of a mixture's settings is also the name of one of its keys
        if problem["loc"][:1] == ("model",):
            problem["loc"] = ("model", *problem["loc"][2:])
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
