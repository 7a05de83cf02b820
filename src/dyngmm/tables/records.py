"""JSON records, in an array or one to a line, as a grid with a column for each key."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from dyngmm.errors import InputError
from dyngmm.tables import limits
from dyngmm.tables.cells import Grid, Rows, batches, trimmed
from dyngmm.tables.text import Text

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_SPACE = re.compile(r"\s*")
_WRAPPERS = ("entries", "result", "records", "data")
_SURROGATE = re.compile("[\ud800-\udfff]")


def grids(text: Text) -> Iterator[Grid]:
    name = text.file.name
    source = "".join(text.blocks(2**24, limits.WHOLE_BYTES))
    if _depth(source) > limits.JSON_DEPTH:
        raise InputError(
            f"{name}: the JSON is nested deeper than the limit of {limits.JSON_DEPTH} levels. "
            "Give an array of records."
        )
    try:
        records = list(_records(source))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: broken JSON at character {error.colno} ({error.msg}). "
            "Export it again."
        ) from error
    for number, record in enumerate(records, start=1):
        if not isinstance(record, dict):
            raise InputError(
                f"{name}, entry {number}: not a JSON object. Give an array of records."
            )
    keys = list(dict.fromkeys(key for record in records for key in record))
    if len(keys) > limits.JSON_KEYS:
        raise InputError(
            f"{name}: the records have more than the limit of {limits.JSON_KEYS} keys."
        )
    yield Grid(f"{name}, entry", [trimmed(keys)], partial(_rows, records, keys))


def _rows(records: list[dict[str, Any]], keys: list[str], _: int) -> Iterator[Rows]:
    return batches(([_text(record.get(key)) for key in keys] for record in records), 1)


def _depth(source: str) -> int:
    brackets = np.frombuffer(re.sub(r"[^][{}]+", "", _STRING.sub("", source)).encode(), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def _records(source: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
    position = 0
    while (space := _SPACE.match(source, position)) and space.end() < len(source):
        value, position = decoder.raw_decode(source, space.end())
        if isinstance(value, dict):  # an API's answer wraps the array
            value = next((value[k] for k in _WRAPPERS if isinstance(value.get(k), list)), value)
        yield from value if isinstance(value, list) else [value]


def _text(value: object) -> str:
    if isinstance(value, dict):  # as MongoDB exports large numbers
        value = value.get("$numberLong", value.get("$numberDouble", value))
    text = "" if value is None else str(value)
    return text if text.isascii() else _SURROGATE.sub("\ufffd", text)
