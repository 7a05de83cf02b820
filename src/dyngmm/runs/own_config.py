"""A primary config of the user's: `--config-dir RUN --config-name config` repeats a run.

Hydra looks in our folder first, and would take our config of the same name without a word.
"""

import argparse
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

from dyngmm.errors import InputError
from dyngmm.settings.compose import CONF, with_defaults

_NAME = "users_own"
_GROUPS = ("trainer", "logger", "callbacks", "experiment")  # that may still be chosen


def with_own_config(arguments: list[str]) -> list[str]:
    """The arguments, pointing at the user's config if they name one."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config-dir", "-cd", "--config-path", "-cp", dest="folder")
    parser.add_argument("--config-name", "-cn", dest="name")
    named, rest = parser.parse_known_args(arguments)
    is_path = any(word.startswith(("-cp", "--config-path")) for word in arguments)
    name = named.name or ("config" if is_path else None)
    if named.folder is None or name is None:
        return arguments
    folder = Path(named.folder).expanduser().resolve()
    path = folder / f"{name.removesuffix('.yaml')}.yaml"
    if not path.is_file():
        raise InputError(f"There is no {path}. Name a run folder, and the config in it.")
    config: Any = OmegaConf.to_container(OmegaConf.load(path))
    ConfigStore.instance().store(_NAME, config if "defaults" in config else _whole(config))
    return ["--config-dir", str(folder), "--config-name", _NAME, *rest]


def _whole(saved: dict[str, Any]) -> dict[str, Any]:
    """A saved config with our settings for Hydra. The repeat gets a folder of its own."""
    ours: Any = OmegaConf.to_container(OmegaConf.load(CONF / "config.yaml"))
    values = with_defaults({k: v for k, v in saved.items() if k not in ("out", "overwrite")})
    defaults = ["hydra_settings", "_self_", *({group: None} for group in _GROUPS)]
    return {"defaults": defaults, "hydra": ours["hydra"], **values}
