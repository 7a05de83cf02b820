"""A table from Python as a DataFrame, and its columns as checked arrays."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dyngmm.errors import InputError
from dyngmm.settings.suggestions import suggestion
from dyngmm.tables.cells import MISSING, Column, as_text

IS_MISSING = "is missing (NaN). Fill it in or remove the row"
OR_DROP = ", or set data.drop_missing=true"
KINDS_OF_TABLE = "a pandas, polars or Arrow table, or a dict of arrays"


def as_frame(table: Any, name: str = "data", kinds: str = KINDS_OF_TABLE) -> pd.DataFrame:
    """Any table in memory as a pandas DataFrame. `name` and `kinds` word the error."""
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, Mapping):
        return _of_arrays(table)
    if isinstance(table, np.ndarray) and table.dtype.names:
        return pd.DataFrame(table)
    import narwhals.stable.v2 as narwhals

    frame = narwhals.from_native(table, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, narwhals.DataFrame):
        return frame.to_pandas()
    if hasattr(table, "to_pandas") and hasattr(table, "schema"):  # as a batch of Arrow records
        return table.to_pandas()
    raise InputError(f"The {name} must be {kinds}, not {type(table).__name__}.")


def _of_arrays(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """By position: pandas would pair up Series by their index."""
    series = {}
    for name, values in columns.items():
        values = values.numpy(force=True) if hasattr(values, "requires_grad") else values
        if np.ndim(values) != 1:
            raise InputError(f"Column {name!r} has {np.ndim(values)} axes. Give it one.")
        series[name] = pd.Series(values).reset_index(drop=True)
    if len({len(values) for values in series.values()}) > 1:
        lengths = ", ".join(f"{name} {len(values)}" for name, values in series.items())
        raise InputError(f"The columns differ in length ({lengths}). Give each a value per row.")
    return pd.DataFrame(series)


def require_columns(frame: pd.DataFrame, names: Iterable[Hashable]) -> None:
    columns = list(frame.columns)
    for name in names:
        if name not in columns:
            listed, near = (
                ", ".join(map(str, columns[:30])),
                suggestion(str(name), map(str, columns)),
            )
            raise InputError(f"The table has no column {name!r}. Its columns: {listed}.{near}")
        if columns.count(name) > 1:
            raise InputError(f"The table has more than one column {name!r}. Rename the others.")


class Cells:
    """A frame's columns as arrays, or an error that points at the first unusable cell."""

    def __init__(
        self, frame: pd.DataFrame, locate: Callable[[Hashable], str] = "Row {}".format
    ) -> None:
        self._frame, self._locate = frame, locate

    def refuse(self, name: str | None, bad: np.ndarray, cause: str) -> None:
        """`Column.refuse`, so that a frame's errors are worded as a file's are."""
        if bad.any():
            self.column(name, np.flatnonzero(bad)[:1]).refuse(np.ones(1, bool), cause)

    def column(self, name: Any, rows: np.ndarray) -> Column:
        """The cells at these positions, as text."""
        texts = pa.array(list(map(str, self._frame[name].iloc[rows])), pa.string())
        places = [place.rpartition(" ") for place in self.places(rows)]
        lines = np.array([line for _, _, line in places], object)
        return Column(texts, lines, places[0][0], name, private=False)

    def places(self, rows: np.ndarray) -> list[str]:
        return list(map(self._locate, self._frame.index[rows]))

    def missing(self, name: str) -> np.ndarray:
        """Where a cell is empty, or is text such as `NA`."""
        column = self._frame[name]
        if column.dtype.kind != "O":
            return column.isna().to_numpy()
        return (column.isna() | column.astype(str).str.strip().str.lower().isin(MISSING)).to_numpy()

    def numbers(self, name: str) -> np.ndarray:
        column = self._frame[name]
        self.refuse(name, self.missing(name), IS_MISSING)
        if column.dtype.kind in "mMc":
            raise InputError(f"Column {name!r} holds {column.dtype}, not real numbers.")
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        self.refuse(name, np.isnan(values), "is not a number. Correct it or remove the row")
        self.refuse(name, np.isinf(values), "is infinite. Correct it or remove the row")
        return values

    def labels(self, name: str) -> np.ndarray:
        """The cells as text; "" where one is missing."""
        codes, distinct = pd.factorize(self._frame[name])
        return np.array([*map(label, distinct), ""], dtype=object)[codes]


def label(value: object) -> str:
    return as_text(value).strip()
