"""Tables out of nested records, as JSON and XML hold them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, repeat
from typing import Any, NamedTuple

import pyarrow as pa

from dyngmm.errors import InputError
from dyngmm.tables import limits
from dyngmm.tables.cells import BATCH_CELLS, Grid, Rows, trimmed
from dyngmm.tables.formats.text import Text

Fields = dict[str, Any]


class Record(NamedTuple):
    path: str  # of keys or tags, such as "body/samples". Records on one path are one table
    fields: Fields
    inherited: Fields  # the fields of whatever encloses it
    number: int  # of the entry or the line


@dataclass
class _Shape:
    keys: dict[str, Any] = field(default_factory=dict)
    inherited: dict[str, Any] = field(default_factory=dict)
    first: list[Record] = field(default_factory=list)


def grids(text: Text, records: Callable[[], Iterable[Record]], counted: str) -> Iterator[Grid]:
    """A grid for each path. `records` is called again for the rows, so none need be held."""
    name = text.file.name
    for sheet, (path, shape) in enumerate(_shapes(name, records()).items(), start=1):
        # Keys of nested objects come last, so that it is they that a limit on the width cuts.
        keys = sorted(shape.keys, key=lambda key: key.count("."))[: limits.KEYS]
        inherited = [key for key in shape.inherited if key not in shape.keys][: limits.KEYS]
        yield Grid(
            f"{name}, {counted}",
            [trimmed(map(_text, [*keys, *inherited]))],
            partial(_rows, records, path, keys, inherited),
            sheet=sheet,
            title=path,
            preview=partial(_batch, shape.first, keys, inherited),
            n_inherited=len(inherited),
            guessed_encoding=lambda: text.guessed,
        )


def handed_down(owner: str, fields: Fields) -> dict[str, Any]:
    """Fields as the records inside them see them: by their last name, but an id by its owner's."""
    paths = (f"{owner}.{key}".strip(".").split(".") for key in fields)
    names = (".".join(path[-2:]) if path[-1].lower() == "id" else path[-1] for path in paths)
    return dict(zip(names, fields.values(), strict=True))


def _shapes(name: str, records: Iterable[Record]) -> dict[str, _Shape]:
    shapes: dict[str, _Shape] = {}
    for record in records:
        if (shape := shapes.get(record.path)) is None:
            shape = shapes[record.path] = _Shape()
        shape.keys |= record.fields
        shape.inherited |= record.inherited
        if len(shape.first) < limits.HEADER_ROWS:
            shape.first.append(record)
        if len(shapes) > limits.NESTED_NAMES or len(shape.keys) > limits.NESTED_NAMES:
            break
    for shape in shapes.values():
        n_keys = sum("." not in key for key in shape.keys)
        if n_keys > limits.KEYS or max(len(shapes), len(shape.keys)) > limits.NESTED_NAMES:
            raise InputError(
                f"{name}: the records have more than the limit of {limits.KEYS} keys. "
                "Give records that share their keys."
            )
    return shapes


def _rows(
    records: Callable[[], Iterable[Record]],
    path: str,
    keys: list[str],
    inherited: list[str],
    _: int,
) -> Iterator[Rows]:
    on_path = (record for record in records() if record.path == path)
    size = min(BATCH_CELLS // max(len(keys) + len(inherited), 1), 100_000)
    while batch := list(islice(on_path, size)):
        yield _batch(batch, keys, inherited)


def _batch(records: list[Record], keys: list[str], inherited: list[str]) -> Rows:
    fields, above = [r.fields for r in records], [r.inherited for r in records]
    columns = [_column(fields, key) for key in keys] + [_column(above, key) for key in inherited]
    return Rows.of_columns(columns, [record.number for record in records])


def _column(records: list[Fields], key: str) -> pa.Array:
    cells = list(map(dict.get, records, repeat(key)))
    try:
        return pa.array(cells, pa.string())
    except (pa.ArrowException, UnicodeError):
        return pa.array(map(_text, cells), pa.string())


def _text(value: object) -> str:
    return "" if value is None else str(value).encode(errors="replace").decode()
