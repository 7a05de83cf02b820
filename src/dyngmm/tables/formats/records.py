"""JSON records: in an array, one to a line, or nested at any depth."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from dyngmm.errors import InputError
from dyngmm.tables import limits
from dyngmm.tables.cells import Grid
from dyngmm.tables.formats import nesting
from dyngmm.tables.formats.nesting import Fields, Record
from dyngmm.tables.formats.text import Text

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_SPACE = re.compile(r"\s*")
_CONTAINERS = frozenset([dict, list])


def grids(text: Text) -> Iterator[Grid]:
    name = text.file.name
    source = "".join(text.blocks(2**24, limits.WHOLE_BYTES))
    if _depth(source) > limits.DEPTH:
        raise InputError(
            f"{name}: the JSON is nested deeper than the limit of {limits.DEPTH} levels. "
            "Give an array of records."
        )
    try:
        entries = list(_entries(source))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: broken JSON at character {error.colno} ({error.msg}). "
            "Export it again."
        ) from error
    for number, entry in enumerate(entries, start=1):
        if not isinstance(entry, dict):
            raise InputError(
                f"{name}, entry {number}: not a JSON object. Give an array of records."
            )
    records = list(_records(entries, "", {}, Counter()))
    is_wrapper = len(entries) == 1 and len(records) > 2  # as around an API's answer
    return nesting.grids(text, lambda: records[1:] if is_wrapper else records, "entry")


def _depth(source: str) -> int:
    brackets = np.frombuffer(re.sub(r"[^][{}]+", "", _STRING.sub("", source)).encode(), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def _entries(source: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
    position = 0
    while (space := _SPACE.match(source, position)) and space.end() < len(source):
        value, position = decoder.raw_decode(source, space.end())
        yield from value if isinstance(value, list) else [value]


def _records(
    entries: list[Any], path: str, inherited: Fields, seen: Counter[str]
) -> Iterator[Record]:
    """Each object of an array, followed by those of the arrays inside it."""
    for entry in entries:
        if not isinstance(entry, dict):
            continue
        seen[path] += 1
        if _CONTAINERS.isdisjoint(map(type, entry.values())):
            yield Record(path, entry, inherited, seen[path])
            continue
        flat = dict(_flattened(entry, ""))
        fields = {key: value for key, value in flat.items() if not isinstance(value, list)}
        yield Record(path, fields, inherited, seen[path])
        if len(fields) < len(flat):
            handed_down = {**inherited, **nesting.handed_down(path.rpartition("/")[2], fields)}
            for key in (key for key in flat if key not in fields):
                yield from _records(flat[key], f"{path}/{key}".lstrip("/"), handed_down, seen)


def _flattened(entry: Fields, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in entry.items():
        is_type = prefix and len(entry) == 1 and key.startswith("$")  # as MongoDB marks a value's
        name = prefix[:-1] if is_type else prefix + key
        if isinstance(value, dict):
            yield from _flattened(value, f"{name}.")
        else:
            yield name, value
