"""Command-line overrides, made safe for Hydra's grammar."""

from collections.abc import Sequence
from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString

# Left bare, `out=2024_01` would be a number and `data.path=a (1).csv` a syntax error.
_TEXT_KEYS = {"out", "run", "dictionary", "analysis.roster", "analysis.arm", "analysis.caveat"} | {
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


def _quoted(argument: str, sweeping: bool) -> str:
    key, _, value = argument.partition("=")
    if key not in _TEXT_KEYS or value in ("", "null") or _is_quoted(value):
        return argument
    is_sweep = (
        sweeping
        and key not in ("out", "data.rows", "analysis.caveat")
        and not Path(value).expanduser().exists()
    )
    parts = value.split(",") if is_sweep else [value]
    quoted = (p if _is_quoted(p) else QuotedString(p, Quote.single).with_quotes() for p in parts)
    return f"{key}={','.join(quoted)}"


def _is_quoted(value: str) -> bool:
    return len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
