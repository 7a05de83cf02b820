"""Paths without their folders, which tell of the machine and its users."""

import re
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

_FOLDERS = re.compile(r"""(?<![^\s'"(\[=,])(?:[A-Za-z]:)?[\\/]+(?:[^\s\\/]+[\\/]+)+""")


def without_folders(value: Any, settings: Iterable[Any]) -> Any:
    """Shorten each absolute path in a text. Folders among the `settings` may have spaces."""
    if not isinstance(value, str):
        return value
    paths = [PurePath(text) for text in settings if isinstance(text, str)]
    paths = [path for path in paths if path.is_absolute()]
    if PurePath(value) in paths:
        return PurePath(value).name
    folders = {str(folder) for path in paths for folder in path.parents[:-1]}
    for folder in sorted(folders, key=len, reverse=True):
        value = re.sub(rf"(?<![\w.]){re.escape(folder)}[\\/]", "", value)
    return _FOLDERS.sub("", value)
