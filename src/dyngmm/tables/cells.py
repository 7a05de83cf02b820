"""Cells as text, whatever held them, each with the place that a message should point to."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dyngmm.errors import InputError

MISSING = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "-", "--", "---", ".")
_PADDING = " \t\n\0\xa0\u202f\u3000\ufeff"
_BATCH_ROWS = 100_000
BATCH_CELLS = 2**21


@lru_cache(maxsize=4096)
def squash(text: str) -> str:
    """Letters and digits alone, without case or accents: the form in which names are compared."""
    text = text[:200].rpartition("ï»¿")[2]  # a byte-order mark that was encoded twice
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).casefold())


def any_of(words: str) -> str:
    """A pattern for any of some words, which are written as in their own language."""
    return f"({'|'.join(map(squash, words.split()))})"


class CellError(InputError):
    """Names the first cell that cannot be read. A reader may go on without all of `lines`."""

    lines: np.ndarray


@dataclass(frozen=True)
class Column:
    cells: pa.Array  # trimmed text, never null
    lines: np.ndarray
    place: str  # such as "a.csv, line"
    name: str
    private: bool  # no message may show a cell

    @staticmethod
    def joined(parts: Sequence["Column"]) -> "Column":
        cells = pa.concat_arrays([part.cells for part in parts])
        return replace(parts[0], cells=cells, lines=np.concatenate([part.lines for part in parts]))

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, mask: np.ndarray) -> "Column":
        if mask.all():
            return self
        return replace(self, cells=self.cells.filter(mask), lines=self.lines[mask])

    def where(self, row: int) -> str:
        return f"{self.place} {self.lines[row]}, column {self.name!r}"

    def refuse(self, bad: np.ndarray, cause: str) -> None:
        """Raise for the first row of a mask, if it has one."""
        if bad.any():
            row = int(bad.argmax())
            cell = "the cell" if self.private else repr(self.cells[row].as_py()[:40])
            error = CellError(f"{self.where(row)}: {cell} {cause}.")
            error.lines = self.lines[bad]
            raise error

    def distinct(self) -> tuple[list[str], np.ndarray]:
        """The distinct cells, and each row's index into them."""
        return self._distinct

    @cached_property
    def _distinct(self) -> tuple[list[str], np.ndarray]:
        encoded = self.cells.dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()

    def map(self, parse: Callable[[str], Any], dtype: type) -> np.ndarray:
        """Parse each distinct cell once. A ValueError's text ends the sentence "The cell ..."."""
        texts, codes = self.distinct()
        values = []
        for code, text in enumerate(texts):
            try:
                values.append(parse(text))
            except ValueError as error:
                self.refuse(codes == code, str(error))
        return np.array(values, dtype)[codes]

    def means(self, pattern: str) -> np.ndarray:
        """Where the squashed cell is what the pattern says. For columns of a few keywords."""
        return self.map(lambda text: bool(re.fullmatch(pattern, squash(text))), bool)

    def is_one_of(self, wanted: Iterable[str]) -> np.ndarray:
        """Whatever the case or spacing of words."""
        cells = set(map(_comparable, wanted))
        return self.map(lambda text: _comparable(text) in cells, bool)

    def contains(self, pattern: str) -> np.ndarray:
        return as_mask(pc.match_substring_regex(self.cells, pattern))

    def has_digit(self) -> np.ndarray:
        """As `contains` would tell, but quick where cells begin with one."""
        found = as_mask(pc.greater_equal(self.cells, "0")) & as_mask(pc.less(self.cells, ":"))
        if not found.all():
            found[~found] = self[~found].contains(r"\d")
        return found

    def among(self, texts: Iterable[str]) -> np.ndarray:
        return as_mask(pc.is_in(self.cells, pa.array(texts, pa.string())))

    def missing(self) -> np.ndarray:
        return as_mask(pc.is_in(pc.ascii_lower(self.cells), pa.array(MISSING)))

    def labels(self) -> np.ndarray:
        return self.map(label, object)


@dataclass(frozen=True)
class Rows:
    """A batch of rows of any widths. Cell `j` of row `i` is `cells[starts[i] + j * stride]`."""

    cells: pa.Array
    starts: np.ndarray
    widths: np.ndarray
    lines: np.ndarray
    stride: int = 1
    _columns: dict[int, pa.Array] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> "Rows":
        widths = np.array([len(row) for row in rows], int)
        cells = pa.array(list(chain.from_iterable(rows)), pa.string())
        return cls(cells, np.cumsum(widths) - widths, widths, np.array(lines, int))

    @classmethod
    def of_columns(cls, columns: Sequence[pa.Array], lines: Sequence[int] | np.ndarray) -> "Rows":
        cells, n = pa.concat_arrays(columns or [pa.array([], pa.string())]), len(lines)
        return cls(cells, np.arange(n), np.full(n, len(columns)), np.array(lines, int), stride=n)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: np.ndarray | slice) -> "Rows":
        """The rows of a mask, a slice or rising indices."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        lines = self.lines[rows]
        if len(lines) == len(self):
            return self
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=lines)

    def column(self, index: int) -> pa.Array:
        if index not in self._columns:
            positions = self.starts + index * self.stride
            if (short := self.widths <= index).any():
                cells = self.cells.take(pa.array(positions, mask=short))
            else:
                cells = self.cells.take(positions)
            cells = cells.fill_null("") if cells.null_count else cells
            self._columns[index] = pc.utf8_trim(cells, _PADDING)
        return self._columns[index]

    def row(self, index: int) -> list[str]:
        positions = self.starts[index] + self.stride * np.arange(self.widths[index])
        return trimmed(self.cells.take(positions).fill_null("").to_pylist())

    def filled(self, first: int = 0) -> np.ndarray:
        """Which rows have any text from column `first` on."""
        filled = self.widths > first
        if filled.any():
            filled = as_mask(pc.not_equal(self.column(first), ""))
            rest = np.where(filled, 0, np.maximum(self.widths - first - 1, 0))
            row = np.repeat(np.arange(len(self)), rest)
            position = np.arange(len(row)) - np.repeat(np.cumsum(rest) - rest, rest) + first + 1
            cells = self.cells.take(self.starts[row] + position * self.stride).fill_null("")
            filled[row[as_mask(pc.not_equal(pc.utf8_trim(cells, _PADDING), ""))]] = True
        return filled


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows: under one separator, one sheet, or one kind of record."""

    place: str
    head: list[list[str]]  # the first rows, among which a header is sought
    rows_from: Callable[[int], Iterator[Rows]]  # an index into `head`
    sheet: int = 0
    title: str = ""  # a sheet's name, or the path to nested records
    preview: Callable[[], Rows] | None = None  # the first rows, where `head` is the header alone
    n_inherited: int = 0  # the last columns, which repeat fields of what encloses the records
    first_line: int = 1  # of `head`
    guessed_encoding: Callable[[], str] = str  # known once the rows have been read
    value_labels: dict[str, dict[str, str]] = field(default_factory=dict)  # by column and cell


def batches(rows: Iterable[Sequence[str]], first_line: int) -> Iterator[Rows]:
    rows = iter(rows)
    while batch := list(islice(rows, _BATCH_ROWS)):
        yield Rows.of(batch, range(first_line, first_line + len(batch)))
        first_line += len(batch)


def trimmed(cells: Iterable[str]) -> list[str]:
    return [cell.strip(_PADDING) for cell in cells]


def as_text(value: object) -> str:
    """A whole float is written as an integer: spreadsheets, SAS and pandas hold the id 7 as 7.0."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def as_texts(column: pa.Array) -> pa.Array:
    """`as_text` for a column. Arrow by itself writes the id 10010010001 as 1.0010010001e+10."""
    if not pa.types.is_float64(column.type):
        return column.cast(pa.string())
    whole = pc.and_(pc.equal(pc.floor(column), column), pc.less(pc.abs(column), 2.0**63))
    integers = pc.if_else(whole, column, None).cast(pa.int64()).cast(pa.string())
    return pc.coalesce(integers, pc.if_else(whole, None, column).cast(pa.string()))


def label(text: str) -> str:
    """An id or an arm, with accents and spaces stored one way, so that what looks alike is."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def as_mask(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)


def _comparable(cell: str) -> str:
    return cell if re.fullmatch(r"[\W\d]*", cell) else squash(cell)


def groups(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray | slice]]:
    """Each distinct key with its rows in their order, as a slice if they stand together."""
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    if len(np.unique(keys[starts])) < len(starts):
        yield from pd.Series(keys).groupby(keys).indices.items()
    else:
        for start, end in pairwise([*starts.tolist(), len(keys)]):
            yield int(keys[start]), slice(start, end)
