"""Command-line overrides, made safe for Hydra's grammar."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from dyngmm.settings.literal import escaped

CAVEAT = "analysis.caveat"
_SAME_AS = {
    "logger=null": "logger=none",
    "logger=false": "logger=none",
    "callbacks=null": "callbacks=[]",
}
_ADDS_TO_TRAINER = re.compile(r"trainer\.(?!(accelerator|devices|num_nodes|threads|max_epochs)=)")

# Left bare, `out=2024_01` would be a number and `data.path=a (1).csv` a syntax error.
_TEXT_KEYS = {"out", "run", "dictionary", "ckpt_path", "analysis.roster", "analysis.arm"} | {
    f"data.{key}"
    for key in ("path", "roster", "arm", "time", "date", "subject", "glucose", "sheet", "rows")
}


def quote_text(arguments: Sequence[str]) -> list[str]:
    """Quote the values of keys that hold a path or a column's name."""
    sweeping = bool({"-m", "--multirun"} & set(arguments))
    return [_quoted(argument, sweeping) for argument in arguments]


def as_typed(override: str) -> str:
    """Without the quotes that `quote_text` would put back."""
    key, _, value = override.partition("=")
    bare = f"{key}={value[1:-1]}"
    return bare if _is_quoted(value) and _quoted(bare, sweeping=False) == override else override


def value_of(key: str, arguments: Sequence[str]) -> str | None:
    """The last value given for a key, without its quotes."""
    values = [item.removeprefix(f"{key}=") for item in arguments if item.startswith(f"{key}=")]
    return next((value[1:-1] if _is_quoted(value) else value for value in reversed(values)), None)


def text_of(value: str) -> str:
    """A value as it was typed, or what is inside if it is one quoted text."""
    parsed = _parsed(value)
    return parsed if isinstance(parsed, str) else value


def _parsed(value: str) -> object:
    """What Hydra makes of a value in quotes; None if it is not one."""
    if _is_quoted(value):
        with suppress(HydraException):
            return OverridesParser.create().parse_override(f"key={value}").value()
    return None


def _quoted(argument: str, sweeping: bool) -> str:
    key, _, value = argument.partition("=")
    if key.lstrip("+") == CAVEAT and value not in ("", "null"):
        if sweeping and _parsed(value) is not None:  # perhaps several, each in its quotes
            return escaped(argument)
        return f"{key}={QuotedString(escaped(text_of(value)), Quote.single).with_quotes()}"
    if key not in _TEXT_KEYS or value in ("", "null") or _is_quoted(value):
        return argument
    is_sweep = (
        sweeping and key not in ("out", "data.rows") and not Path(value).expanduser().exists()
    )
    parts = value.split(",") if is_sweep else [value]
    quoted = (p if _is_quoted(p) else QuotedString(p, Quote.single).with_quotes() for p in parts)
    return f"{key}={','.join(quoted)}"


def _is_quoted(value: str) -> bool:
    return len(value) > 1 and value[0] == value[-1] and value[0] in "'\""


def keys_in(overrides: Sequence[str]) -> list[str]:
    return [override.partition("=")[0].lstrip("+") for override in overrides]


def with_open_groups(arguments: Sequence[str]) -> list[str]:
    """Any argument of the Trainer needs no `+`, and `logger=null` is no logger."""
    return [_SAME_AS.get(a, f"++{a}" if _ADDS_TO_TRAINER.match(a) else a) for a in arguments]
