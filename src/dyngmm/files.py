"""Writing files whole or not at all, and CSV tables in which text stays text."""

import io
import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# What a spreadsheet would run as a formula. Leading apostrophes are part of the pattern so that
# adding one is reversible.
_FORMULA = re.compile(r"'*(?![+-]?\d+(\.\d+)?\Z)\s*[=+\-@\t\r]")


def write_file(path: Path, content: bytes | str) -> None:
    """Replace `path` in one step, so that a crash or a full disk leaves the old file or none."""
    with staged(path, content) as partial:
        partial.replace(path)


@contextmanager
def staged(path: Path, content: bytes | str) -> Iterator[Path]:
    """The content in a hidden file beside `path`, which is deleted unless the body renames it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    remove_partials(path)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        try:
            with partial.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from error
        yield partial
    finally:
        partial.unlink(missing_ok=True)


def remove_partials(path: Path) -> None:
    """Delete what processes that were killed had staged for `path`."""
    ours = re.compile(rf"\.{re.escape(path.name)}\.\d+\.partial")
    for file in path.parent.glob(".*.partial"):
        if ours.fullmatch(file.name):
            file.unlink(missing_ok=True)


def json_text(content: dict[str, Any]) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(_finite(content), indent=2, ensure_ascii=False) + "\n"


def read_json(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text(encoding="utf-8"))


def csv_text(table: "pd.DataFrame") -> str:
    """A table as CSV, with an apostrophe before any text that a spreadsheet would run."""
    safe = table.copy()
    for place, kind in enumerate(table.dtypes):
        if kind == "float64":  # Python writes the same digits as NumPy, and sooner
            safe.isetitem(place, table.iloc[:, place].astype(object))
        elif kind.kind not in "biufM":
            safe.isetitem(place, _escaped(table.iloc[:, place]))
    return safe.rename(columns=_escape).to_csv(index=False, lineterminator="\n")


def read_csv(source: Path | bytes, text: Sequence[str] = ("subject", "arm")) -> "pd.DataFrame":
    """Read what `csv_text` made. In the `text` columns, `007` and `NA` stay as they are."""
    import pandas as pd  # the command line imports this module before it checks its settings

    content = source if isinstance(source, bytes) else Path(source).read_bytes()
    numeric = pd.read_csv(io.BytesIO(content), nrows=0).columns.difference(list(text))
    missing = {name: [""] for name in numeric}
    converters = dict.fromkeys(text, _unescape)
    table = pd.read_csv(
        io.BytesIO(content), converters=converters, keep_default_na=False, na_values=missing
    )
    return table.rename(columns=_unescape)


def _escaped(column: "pd.Series") -> "pd.Series":
    changed = {cell: safe for cell in column.unique() if (safe := _escape(cell)) is not cell}
    return column.map(lambda cell: changed.get(cell, cell)) if changed else column


def _escape(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
