"""SAS transport and sas7bdat files, a batch of rows at a time."""

import codecs
import re
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dyngmm.errors import InputError
from dyngmm.tables import encodings, limits
from dyngmm.tables.cells import BATCH_CELLS, Grid, Rows, trimmed
from dyngmm.tables.discovery import File

_TRANSPORT = b"HEADER RECORD*******LIB"
MAGIC = (_TRANSPORT, bytes(12) + bytes.fromhex("c2ea8160b31411cfbd920800"))
_ORIGIN = np.datetime64("1960-01-01", "s")
# Only its display format tells a number of seconds or days from any other number.
_MOMENT = re.compile(r"DATETIME|DATEAMPM|MDYAMPM|NLDATM|DT|(E|B|IS)8601(D[TNXZ]|LX)")
_DATE = re.compile(r"DATE|DDMMYY|MMDDYY|YYMMDD|NLDATE|WEEKDAT|WORDDAT|MONYY|(E|B|IS)8601DA")
_CLOCK = re.compile(r"TIME|TOD|HHMM|NLTIM|(E|B|IS)8601T")


def grids(file: File, magic: bytes) -> Iterator[Grid]:
    dataset = _Dataset(file, is_transport=magic.startswith(_TRANSPORT))
    names, first = dataset.read(0, limits.HEADER_ROWS)
    yield Grid(
        f"{file.name}, row",
        [trimmed(names)],
        lambda _: dataset.batches(2 * BATCH_CELLS // max(len(names), 1)),
        preview=lambda: first,
        guessed_encoding=lambda: dataset.guessed,
    )


class _Dataset:
    def __init__(self, file: File, is_transport: bool) -> None:
        self._file, self._is_transport = file, is_transport
        self.guessed = ""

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

        read: Any = pyreadstat.read_xport if self._is_transport else pyreadstat.read_sas7bdat
        try:
            with self._file.open() as stream:
                if self._is_transport and start == 0 and stream.seek(0, 2) % 80:
                    raise EOFError("it ends inside a record")
                stream.seek(0)
                frame, about = read(
                    stream,
                    row_offset=start,
                    row_limit=size,
                    disable_datetime_conversion=True,
                    # A transport file does not state its encoding. This one keeps every byte.
                    encoding="ISO-8859-1" if self._is_transport else None,
                )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            message = f"{self._file.name}: cannot be read ({error}). Copy or export it again."
            raise InputError(message) from error
        formats = about.original_variable_types
        columns = [self._cells(frame[name], formats.get(name) or "") for name in frame]
        return list(frame), Rows.of_columns(columns, start + 1 + np.arange(len(frame)))

    def _cells(self, column: pd.Series, display: str) -> pa.Array:
        if pd.api.types.is_numeric_dtype(column):
            return _spelled(column.to_numpy(float), display.upper())
        codes, texts = pd.factorize(column.fillna(""))
        texts = self._decoded(list(texts)) if self._is_transport else list(texts)
        return pa.array(texts, pa.string()).take(codes)

    def _decoded(self, texts: list[str]) -> list[str]:
        if all(map(str.isascii, texts)):
            return texts
        texts = [codecs.decode(text.encode("latin-1"), errors="surrogateescape") for text in texts]
        if not encodings.STRAY_BYTES.search(whole := "\n".join(texts)):
            return texts
        if not self._file.encoding:
            self.guessed = self.guessed or encodings.code_page(whole)
        return [encodings.decoded(text, self._file.encoding or self.guessed) for text in texts]


def _spelled(numbers: np.ndarray, display: str) -> pa.Array:
    is_moment, missing = _MOMENT.match(display), np.isnan(numbers)
    if not (is_moment or _DATE.match(display) or _CLOCK.match(display)):
        return pa.array(numbers, mask=missing).cast(pa.string())
    is_date = not is_moment and _DATE.match(display)
    seconds = np.rint(np.nan_to_num(numbers) * (86400 if is_date else 1)).astype(np.int64)
    moments = pa.array(_ORIGIN + seconds, mask=missing)
    kind = moments.type if is_moment else pa.date32() if is_date else pa.time32("s")
    return moments.cast(kind).cast(pa.string())
