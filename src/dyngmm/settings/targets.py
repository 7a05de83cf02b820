"""A user's own classes and functions, which a config names by `_target_`."""

import pkgutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from dyngmm.errors import InputError

TARGET = "_target_"


def imported(target: Any, key: str) -> Any:
    """What a dotted name stands for. Modules in the working folder are found too."""
    if not isinstance(target, str):
        return target
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        return pkgutil.resolve_name(target)
    except Exception as error:  # a user's module may raise anything
        raise InputError(
            f"{key}={target} does not import ({type(error).__name__}: {error}). Give the full "
            "dotted name, from a module that is installed or in the working folder."
        ) from error


def built(value: Any, key: str) -> Any:
    """The value, with an object in place of every mapping that has a `_target_`."""
    if isinstance(value, list):
        return [built(item, key) for item in value]
    if not (isinstance(value, Mapping) and TARGET in value):
        return value
    imported(value[TARGET], f"{key}.{TARGET}")
    try:
        return instantiate(dict(value), _convert_="all")
    except InstantiationException as error:
        cause = error.__cause__ or error
        raise InputError(f"{key} cannot be made ({cause}). Check its keys.") from error


def dotted_name(thing: Any) -> str:
    """Of a class or a function; of any other object, that of its class."""
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    return f"{named.__module__}.{named.__qualname__}"
