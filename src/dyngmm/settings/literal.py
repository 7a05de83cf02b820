r"""Text that a config must not interpolate. OmegaConf reads `\${` as a plain `${`."""

import re
from collections.abc import Callable
from typing import Any


def escaped(value: Any) -> Any:
    """The text, or every text in nested settings, as a config must hold it."""
    return _on_text(value, lambda text: re.sub(r"(\\*)\$\{", r"\1\1\\${", text))


def unescaped(value: Any) -> Any:
    """The reverse of `escaped`. An interpolation stays as it is written."""
    return _on_text(value, lambda text: re.sub(r"(?<!\\)(\\*)\1\\\$\{", r"\1${", text))


def _on_text(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _on_text(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_on_text(item, change) for item in value]
    return change(value) if isinstance(value, str) else value
