"""A long table, one row per observation, as snapshots."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import pandas as pd

from dyngmm.data.dataset import Dataset
from dyngmm.data.notes import arm_notes
from dyngmm.data.snapshots import SINGLE_SERIES, Schema, Series, Snapshots
from dyngmm.errors import InputError

_DAY = pd.Timedelta(days=1)
_FEW_ROWS = 5


def frame_dataset(
    frame: pd.DataFrame,
    time: str,
    features: Sequence[str],
    subject: str | None = None,
    arm: str | None = None,
    *,
    source: str = "table",
    randomisation: float | None = None,
    origin: np.datetime64 | None = None,
    locate: Callable[[Hashable], str] = "Row {}".format,
) -> Dataset:
    """Rows that share a subject and a time form one snapshot.

    Durations in the `time` column become days. So do dates, counted for all subjects from
    `origin`, which by default is the midnight before the earliest. `locate` words a row's
    index label for messages.
    """
    features = [features] if isinstance(features, str) else list(features)
    _check_columns(frame, time, features, subject, arm)
    cells = Cells(frame, locate)
    times, start = cells.times(time, origin)
    x = np.column_stack([cells.numbers(name) for name in features])
    ids = cells.labels(subject) if subject is not None else np.full(len(frame), SINGLE_SERIES)
    cells.refuse(subject, ids == "", "is no id. Fill it in or remove the row")
    arms = cells.labels(arm) if arm is not None else np.full(len(frame), "")

    label = f"days from {start}" if start else str(time)
    names = [str(name) for name in features]
    snapshots = Snapshots(Schema(names, [""] * len(names), label, source, randomisation))
    for name, rows in sorted(pd.Series(ids).groupby(ids).indices.items()):
        own = [label for label in pd.unique(arms[rows]) if label] or [""]
        if len(own) > 1:
            cells.refuse(
                arm,
                (ids == name) & (arms == own[1]),
                f"puts subject {name!r} in a second arm, after {own[0]!r}. Give each subject one",
            )
        rows = rows[np.argsort(times[rows], kind="stable")]
        distinct, sizes = np.unique(times[rows], return_counts=True)
        snapshots.append(Series(str(name), str(own[0]), distinct, sizes, x[rows]))
    arm_of = dict(zip(snapshots.subjects, snapshots.arms, strict=True))
    notes = [] if arm is None else arm_notes(arm_of)
    return Dataset(snapshots, _quality(snapshots, start), notes=notes + _few_rows(snapshots, time))


def _few_rows(snapshots: Snapshots, time: str) -> list[str]:
    if np.median(np.concatenate(snapshots.sizes)) >= _FEW_ROWS:
        return []
    return [
        f"Most snapshots have under {_FEW_ROWS} rows, too few to show a distribution. Rows are "
        f"pooled only where {time!r} is equal, so round it to longer steps."
    ]


def _check_columns(
    frame: pd.DataFrame, time: str, features: list[str], subject: str | None, arm: str | None
) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The data must be a pandas DataFrame, not {type(frame).__name__}.")
    if not features:
        raise InputError("No features are named. Name at least one column of numbers.")
    if arm is not None and subject is None:
        raise InputError(f"The arms in column {arm!r} need subjects. Name the subject column too.")
    columns = list(frame.columns)
    for name in [time, *features, *(name for name in (subject, arm) if name is not None)]:
        if name not in columns:
            listed = ", ".join(map(str, columns[:30]))
            raise InputError(f"The table has no column {name!r}. Its columns: {listed}.")
        if columns.count(name) > 1:
            raise InputError(f"The table has more than one column {name!r}. Rename the others.")
        if [time, *features].count(name) > 1:
            raise InputError(f"Column {name!r} is named twice among the time and the features.")
    if frame.empty:
        raise InputError("The table is empty: it has no rows.")


class Cells:
    """A frame's columns as arrays, or an error that points at the first unusable cell."""

    def __init__(self, frame: pd.DataFrame, locate: Callable[[Hashable], str]) -> None:
        self._frame, self._locate = frame, locate

    def refuse(self, name: str | None, bad: np.ndarray, cause: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            cell = str(self._frame[name].iloc[row])[:40]
            where = self._locate(self._frame.index[row])
            raise InputError(f"{where}, column {name!r}: {cell!r} {cause}.")

    def numbers(self, name: str) -> np.ndarray:
        column = self._frame[name]
        self.refuse(
            name, column.isna().to_numpy(), "is missing (NaN). Fill it in or remove the row"
        )
        if column.dtype.kind in "mMc":
            raise InputError(f"Column {name!r} holds {column.dtype}, not real numbers.")
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        self.refuse(name, np.isnan(values), "is not a number. Correct it or remove the row")
        self.refuse(name, np.isinf(values), "is infinite. Correct it or remove the row")
        return values

    def times(self, name: str, origin: np.datetime64 | None) -> tuple[np.ndarray, str]:
        """The times as numbers, and the date of day 0 if they were dates."""
        column, start = self._frame[name], ""
        if pd.api.types.infer_dtype(column) in ("date", "datetime"):
            column = pd.to_datetime(column, utc=True)
        if column.dtype.kind not in "mM":
            return self.numbers(name), start
        self.refuse(name, column.isna().to_numpy(), "is no time. Fill it in or remove the row")
        if column.dtype.kind == "M":
            start = str(column.min().date() if origin is None else origin)
            column = column - pd.Timestamp(start, tz=column.dt.tz)
        return (column / _DAY).to_numpy(float), start

    def labels(self, name: str) -> np.ndarray:
        """The cells as text; "" where one is missing."""
        codes, distinct = pd.factorize(self._frame[name])
        return np.array([*map(_label, distinct), ""], dtype=object)[codes]


def _label(value: object) -> str:
    """pandas turns whole numbers into floats in a column with a gap; the id 7 stays `7`."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def _quality(snapshots: Snapshots, origin: str) -> pd.DataFrame:
    rows = [int(sizes.sum()) for sizes in snapshots.sizes]
    return pd.DataFrame(
        {
            "subject": snapshots.subjects,
            "arm": snapshots.arms,
            **({"origin": origin} if origin else {}),
            "readings_read": rows,
            "readings_kept": rows,
            "windows_kept": [len(times) for times in snapshots.times],
            "windows_dropped": 0,
        }
    )
