"""SAS transport and sas7bdat files, a batch of rows at a time."""

import codecs
import re
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dyngmm.errors import InputError
from dyngmm.tables import limits
from dyngmm.tables.cells import BATCH_CELLS, Grid, Rows, as_texts, trimmed
from dyngmm.tables.discovery import File
from dyngmm.tables.formats import encodings

_TRANSPORT = b"HEADER RECORD*******LIB"
MAGIC = (_TRANSPORT, bytes(12) + bytes.fromhex("c2ea8160b31411cfbd920800"))
_ORIGIN = np.datetime64("1960-01-01", "s")
_DAY = 86400  # seconds
# A sas7bdat file states its encoding in one byte. These stand for none, ASCII, Latin-1, Latin-9
# and Windows-1252, which SAS states by default whatever the text is in.
_ENCODING_BYTE, _DEFAULT_ENCODINGS = 70, {0, 28, 29, 40, 62}
# Only its display format tells a number of seconds or days from any other number. Users name
# formats of their own, such as DTRT, so these are whole names.
_NATIONAL = "(MD|YM|YQ)?[LMS]?|MN|W|WN|YR|YW"
_MOMENT = re.compile(
    rf"DATETIME|DATEAMPM|MDYAMPM|NLDATM({_NATIONAL}|AP|DT|TM|TZ|WZ|Z)"
    r"|DT(DATE|MONYY|WEEKV|WKDATX|YEAR|YYQC)|(E|B|IS)8601(D[TNXZ]|LX)"
)
_DATE = re.compile(
    rf"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|NLDATE({_NATIONAL})|(WEEK|WORD)DAT[EX]|MONYY"
    r"|(E|B|IS)8601DA"
)
_TIME_OF_DAY = re.compile(r"TOD|TIMEAMPM|NLTIME|NLTIMAP")
_DURATION = re.compile(r"TIME|HHMM|(E|B|IS)8601T[MXZ]")


def grids(file: File, magic: bytes) -> Iterator[Grid]:
    if magic.startswith(_TRANSPORT):  # which states no encoding
        yield Dataset(file, "read_xport", as_bytes=True).grid()
    else:
        as_bytes = bool(file.encoding and _has_default_encoding(file))
        yield Dataset(file, "read_sas7bdat", as_bytes).grid()


class Dataset:
    """A file that pyreadstat's function `reader` reads. With `as_bytes`, text is decoded here."""

    def __init__(self, file: File, reader: str, as_bytes: bool) -> None:
        self._file, self._reader, self._as_bytes = file, reader, as_bytes
        self.guessed = ""

    def grid(self) -> Grid:
        names, first = self.read(0, limits.HEADER_ROWS)
        return Grid(
            f"{self._file.name}, row",
            [trimmed(names)],
            lambda _: self.batches(2 * BATCH_CELLS // max(len(names), 1)),
            preview=lambda: first,
            guessed_encoding=lambda: self.guessed,
        )

    def batches(self, size: int) -> Iterator[Rows]:
        unpacked = 0
        for start in count(0, size):
            rows = self.read(start, size)[1]
            unpacked += rows.cells.nbytes
            limits.check_unpacked(self._file.name, unpacked, self._file.packed_size)
            yield rows
            if len(rows) < size:
                return

    def read(self, start: int, size: int) -> tuple[list[str], Rows]:
        import pyreadstat  # slow to load

        read = getattr(pyreadstat, self._reader)
        try:
            with self._file.open() as stream:
                if self._reader == "read_xport" and start == 0 and stream.seek(0, 2) % 80:
                    raise EOFError("it ends inside a record")
                stream.seek(0)
                frame, about = read(
                    stream,
                    row_offset=start,
                    row_limit=size,
                    disable_datetime_conversion=True,
                    encoding="ISO-8859-1" if self._as_bytes else None,  # keeps every byte
                )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            message = f"{self._file.name}: cannot be read ({error}). Copy or export it again."
            raise InputError(message) from error
        columns = [self.cells(frame[name], about) for name in frame]
        names = self.decoded(list(frame))
        return names, Rows.of_columns(columns, start + 1 + np.arange(len(frame)))

    def cells(self, column: pd.Series, about: Any) -> pa.Array:
        """One column as text. `about` is pyreadstat's metadata."""
        if not pd.api.types.is_numeric_dtype(column):
            return self.texts(column)
        display = about.original_variable_types.get(column.name) or ""
        return spelled(column.to_numpy(float), display.upper())

    def texts(self, column: pd.Series) -> pa.Array:
        codes, texts = pd.factorize(column.fillna(""))
        return pa.array(self.decoded(list(texts)), pa.string()).take(codes)

    def decoded(self, texts: list[str]) -> list[str]:
        if not self._as_bytes or all(map(str.isascii, texts)):
            return texts
        texts = [codecs.decode(text.encode("latin-1"), errors="surrogateescape") for text in texts]
        if not encodings.STRAY_BYTES.search(whole := "\n".join(texts)):
            return texts
        if not self._file.encoding:
            self.guessed = self.guessed or encodings.code_page(whole)
        return [encodings.decoded(text, self._file.encoding or self.guessed) for text in texts]


def _has_default_encoding(file: File) -> bool:
    with file.open() as stream:
        return stream.read(_ENCODING_BYTE + 1)[-1] in _DEFAULT_ENCODINGS


def spelled(numbers: np.ndarray, display: str) -> pa.Array:
    """Numbers as text: as dates or times, if that is what the display format makes of them."""
    name = display.rstrip("0123456789.")  # without the width and the decimals
    if _MOMENT.fullmatch(name):
        return _moments(numbers).cast(pa.string())
    if _DATE.fullmatch(name):
        return _moments(numbers * _DAY).cast(pa.date32()).cast(pa.string())
    if _TIME_OF_DAY.fullmatch(name):
        return _durations(np.rint(numbers) % _DAY)
    if _DURATION.fullmatch(name):
        return _durations(np.rint(numbers))
    return as_texts(pa.array(numbers, mask=np.isnan(numbers)))


def _moments(seconds: np.ndarray) -> pa.Array:
    whole = np.rint(np.nan_to_num(seconds)).astype(np.int64)
    return pa.array(_ORIGIN + whole, mask=np.isnan(seconds))


def _durations(seconds: np.ndarray) -> pa.Array:
    """As SAS shows them: the hours may be negative, or pass 24."""
    texts = _moments(seconds).cast(pa.time32("s")).cast(pa.string())
    wrapped = (seconds < 0) | (seconds >= _DAY)
    exact = [
        f"{'-' if value < 0 else ''}{size // 3600:02.0f}:{size // 60 % 60:02.0f}:{size % 60:02.0f}"
        for value, size in zip(seconds[wrapped], np.abs(seconds[wrapped]), strict=True)
    ]
    return pc.replace_with_mask(texts, wrapped, pa.array(exact, pa.string()))
