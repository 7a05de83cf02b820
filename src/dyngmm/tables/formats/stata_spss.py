"""Stata and SPSS files. Their cells are the stored numbers, and `labelled` gives the words."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dyngmm.tables.cells import Column, Grid, as_text, squash, trimmed
from dyngmm.tables.discovery import File
from dyngmm.tables.formats import sas

_SPSS = re.compile(rb"\$FL[23]")
_STATA_BEFORE_UNICODE = re.compile(rb"[h-s][\x01\x02]\x01|<stata_dta><header><release>117")
MAGIC = re.compile(b"|".join([_SPSS.pattern, _STATA_BEFORE_UNICODE.pattern, b"<stata_dta>"]))
_DAY = 86400  # seconds
_SPSS_ORIGIN = -137_775 * _DAY  # 14 October 1582, counted from 1960 as in SAS and Stata
# Each kind of display format, with SAS's for it, and the factor and shift that lead to SAS's unit.
_AS_IN_SAS = {
    r"%-?T?D.*": ("DATE", 1, 0),
    r"%-?TC.*": ("DATETIME", 1e-3, 0),
    r"([AEJS]?DATE|MOYR|QYR|WKYR)[\d.]*": ("DATE", 1 / _DAY, _SPSS_ORIGIN / _DAY),
    r"(DATETIME|YMDHMS)[\d.]*": ("DATETIME", 1, _SPSS_ORIGIN),
    r"[DM]?TIME[\d.]*": ("TIME", 1, 0),
}
_MEANS_MISSING = re.compile(
    "(system)?missing(value|data)?|unknown|refused|do?no?tknow|noanswer|na"
    "|not(known|done|available|applicable|recorded|measured|reported|answered)"
)


def grids(file: File, magic: bytes) -> Iterator[Grid]:
    dataset = _Dataset(file, magic)
    yield replace(dataset.grid(), value_labels=dataset.value_labels)


def labelled(grid: Grid, column: Column) -> Column:
    """The column in its value labels, if most of its values have one. Else the column itself."""
    if not (labels := grid.value_labels.get(column.name)):
        return column
    codes, rows = column.distinct()
    if 2 * sum(code in labels for code in codes) <= sum(map(bool, codes)):
        return column
    texts = pa.array([labels.get(code, code) for code in codes], pa.string())
    return replace(column, cells=texts.take(rows))


class _Dataset(sas.Dataset):
    def __init__(self, file: File, magic: bytes) -> None:
        reader = "read_sav" if _SPSS.match(magic) else "read_dta"
        super().__init__(file, reader, as_bytes=bool(_STATA_BEFORE_UNICODE.match(magic)))
        self.value_labels: dict[str, dict[str, str]] = {}

    def cells(self, column: pd.Series, about: Any) -> pa.Array:
        """pyreadstat empties the codes that are declared missing, and this those labelled so."""
        labels = about.variable_value_labels.get(column.name, {})
        words = trimmed(self.decoded(list(labels.values())))
        pairs = list(zip(labels, words, strict=True))
        self.value_labels[str(column.name)] = {as_text(code): word for code, word in pairs if word}
        column = column.mask(
            column.isin([c for c, word in pairs if _MEANS_MISSING.fullmatch(squash(word))])
        )
        stored_as = about.readstat_variable_types[column.name]
        if stored_as == "string":
            return self.texts(column)
        numbers = column.to_numpy(float, na_value=np.nan)
        if stored_as == "float":  # of four bytes, in which 8.3 is 8.30000019
            numbers = np.where(
                numbers % 1, numbers.astype(np.float32).astype(str).astype(float), numbers
            )
        display = (about.original_variable_types.get(column.name) or "").upper()
        for pattern, (in_sas, factor, shift) in _AS_IN_SAS.items():
            if re.fullmatch(pattern, display):
                return sas.spelled(numbers * factor + shift, in_sas)
        return sas.spelled(numbers, "")
