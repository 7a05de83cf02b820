"""A run's inputs as bytes, and back without running code.

A piece is a row of NumPy arrays. The first holds a tree in JSON, which refers to the others by
their place. Records are made again only as the classes that a field of the root may hold.
"""

import io
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, get_args, get_type_hints

import numpy as np
import pandas as pd
import pyarrow as pa

from dyngmm.data.snapshots import Schema, Series, Snapshots

PIECE_BYTES = 2**24  # of the rows that are in memory at a time
_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}


def pack(value: Any, store: Callable[[bytes], str]) -> bytes:
    """Snapshots go to `store` in pieces, and it returns the name of each."""
    arrays: list[np.ndarray] = []

    def place(array: np.ndarray) -> int:
        arrays.append(array)
        return len(arrays) - 1

    def tree(item: Any) -> Any:
        if item is None or type(item) in (bool, int, float, str):
            return item
        if isinstance(item, np.ndarray | np.generic):
            return ["array", place(np.asarray(item)), isinstance(item, np.generic)]
        if isinstance(item, pd.DataFrame):
            # Arrow would give a column of objects one type.
            loose = {name: list(item[name]) for name in item if item[name].dtype == object}
            return ["frame", place(_arrow(item.assign(**dict.fromkeys(loose, 0)))), tree(loose)]
        if isinstance(item, Snapshots):
            names = [store(pack(group, store)) for group in _groups(item)]
            return ["snapshots", tree(item.schema), names]
        if names := _field_names(type(item)):
            return ["record", _name(type(item)), {n: tree(getattr(item, n)) for n in names}]
        if type(item) is dict:
            return ["dict", [[tree(key), tree(entry)] for key, entry in item.items()]]
        if type(item) in _COLLECTIONS.values():
            return [type(item).__name__, list(map(tree, item))]
        raise TypeError(f"a {type(item).__name__} cannot be stored")

    head, stream = json.dumps([tree(value), len(arrays)]).encode(), io.BytesIO()
    for array in (np.frombuffer(head, np.uint8), *arrays):
        np.save(stream, array, allow_pickle=False)
    arrays.clear()  # `tree` refers to itself, and would keep them until a garbage collection
    return stream.getvalue()


def unpack(content: bytes, root: type, fetch: Callable[[str], bytes]) -> Any:
    """What was packed, as a `root` or a part of one. `fetch` returns the piece of a name."""
    stream = io.BytesIO(content)
    head, count = json.loads(np.load(stream, allow_pickle=False).tobytes())
    arrays = [np.load(stream, allow_pickle=False) for _ in range(count)]

    def value(tree: Any) -> Any:
        match tree:
            case ["array", place, is_scalar]:
                return arrays[place][()] if is_scalar else arrays[place]
            case ["frame", place, loose]:
                frame = pa.ipc.open_stream(arrays[place].data).read_pandas()
                for name, cells in value(loose).items():
                    frame[name] = pd.Series(cells, frame.index, object)
                return frame
            case ["snapshots", schema, names]:
                groups = (unpack(fetch(name), root, fetch) for name in names)
                return Snapshots(value(schema), (series for group in groups for series in group))
            case ["record", name, entries]:
                return _records(root)[name](**{key: value(v) for key, v in entries.items()})
            case ["dict", pairs]:
                return {value(key): value(entry) for key, entry in pairs}
            case [kind, items]:
                return _COLLECTIONS[kind](map(value, items))
        return tree

    unpacked = value(head)
    arrays.clear()  # as in `pack`
    return unpacked


def _arrow(frame: pd.DataFrame) -> np.ndarray:
    table, sink = pa.Table.from_pandas(frame), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def _groups(cohort: Iterable[Series]) -> Iterator[list[Series]]:
    group, size = [], 0
    for series in cohort:
        group.append(series)
        if (size := size + series.x.nbytes) >= PIECE_BYTES:
            yield group
            group, size = [], 0
    if group:
        yield group


def _field_names(kind: Any) -> list[str]:
    """Those of a dataclass or a named tuple. Any other type has none."""
    if is_dataclass(kind):
        return [field.name for field in fields(kind) if field.init]
    return list(getattr(kind, "_fields", ()))


@cache
def _records(root: type) -> dict[str, type]:
    """The classes that the annotations lead to, with their subclasses."""
    found: dict[str, type] = {}
    waiting: list[Any] = [root, Schema, Series]
    while waiting:
        kind = waiting.pop()
        waiting += get_args(kind)
        if isinstance(kind, type) and _field_names(kind) and _name(kind) not in found:
            found[_name(kind)] = kind
            waiting += [*get_type_hints(kind).values(), *kind.__subclasses__()]
    return found


def _name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"
