"""Readings that are in a DataFrame already, as `read_cgm` returns them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dyngmm.cgm.reading.joining import Joiner
from dyngmm.data.long_tables.frames import Cells
from dyngmm.data.windows.readings import Readings
from dyngmm.errors import InputError
from dyngmm.settings.data import CgmData

_POSSIBLE = (20, 600)  # mg/dL
_OFFSET = r"(:\d\d(?:\.\d+)?) ?(Z|[+-]\d\d(:?\d\d)?)$"


class FrameCohort:
    """The people of a frame, which `data.subject`, `data.time` and `data.glucose` can rename."""

    def __init__(self, frame: pd.DataFrame, settings: CgmData) -> None:
        names = {role: getattr(settings, role) or role for role in ("subject", "time", "glucose")}
        for role, name in names.items():
            if list(frame.columns).count(name) != 1:
                raise InputError(
                    f"The readings need one column {name!r}, and have "
                    f"{', '.join(map(str, frame.columns[:30]))}. Rename one, or set data.{role}."
                )
        if frame.empty:
            raise InputError("The frame of readings is empty: it has no rows.")
        cells = Cells(frame, "Row {}".format)
        ids = cells.labels(names["subject"])
        cells.refuse(names["subject"], ids == "", "is no id. Fill it in or remove the row")
        self._rows = dict(sorted(pd.Series(ids).groupby(ids).indices.items()))
        self._time, self._ahead = _clock_times(frame[names["time"]])
        self._glucose = _in_mg_dl(frame[names["glucose"]], cells, settings.unit)
        self.subjects: list[str] = list(self._rows)
        self.notes: list[str] = []  # complete when all people have been taken

    def __iter__(self) -> Iterator[Readings]:
        joiner = Joiner()
        for subject, rows in self._rows.items():
            ahead = None if self._ahead is None else self._ahead[rows]
            person = Readings(subject, self._time[rows], self._glucose[rows], ahead=ahead)
            person = person.without(np.isnat(person.time) | np.isnan(person.values), "missing")
            impossible = (person.values < _POSSIBLE[0]) | (person.values > _POSSIBLE[1])
            yield joiner.join([person.without(impossible, "impossible")])
        self.notes += joiner.notes


def _clock_times(column: pd.Series) -> tuple[np.ndarray, np.ndarray | None]:
    """The times on the wearer's own clock, and their seconds ahead of UTC if all tell."""
    try:
        local, utc = _local_and_utc(column)
    except ValueError:
        raise InputError(
            f"Column {column.name!r} holds no dates with times. Convert it with pd.to_datetime."
        ) from None
    time = local.to_numpy().astype("datetime64[s]")
    if utc is None:
        return time, None
    return time, (time - utc.dt.tz_convert(None).to_numpy().astype(time.dtype)).astype(np.int64)


def _local_and_utc(column: pd.Series) -> tuple[pd.Series, pd.Series | None]:
    if column.dtype.kind == "M":
        return column.dt.tz_localize(None), column if column.dt.tz else None
    stamps = column.astype("string")
    local = stamps.str.replace(_OFFSET, r"\1", regex=True)
    utc = pd.to_datetime(stamps, format="ISO8601", utc=True) if (local != stamps).all() else None
    return pd.to_datetime(local, format="ISO8601"), utc


def _in_mg_dl(column: pd.Series, cells: Cells, unit: str | None) -> np.ndarray:
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    unread = np.isnan(values) & column.notna().to_numpy()
    cells.refuse(column.name, unread, "is not a number. Correct it or remove the row")
    if unit == "mmol/L":
        return np.rint(18 * values)
    if (values < 35).sum() > (values >= 35).sum():
        raise InputError(
            f"Column {column.name!r} is too low for mg/dL. If it is in mmol/L, pass "
            'data={"unit": "mmol/L"}.'
        )
    return values
