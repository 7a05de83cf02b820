"""Readings that are in a DataFrame already, as `read_cgm` returns them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dyngmm.data.long_tables.frames import Cells
from dyngmm.data.windows.readings import Readings
from dyngmm.errors import InputError
from dyngmm.settings.data import CgmData

_POSSIBLE = (20, 600)  # mg/dL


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
        self._time = _clock_times(frame[names["time"]])
        self._glucose = _in_mg_dl(frame[names["glucose"]], cells, settings.unit)
        self.subjects: list[str] = list(self._rows)

    def __iter__(self) -> Iterator[Readings]:
        for subject, rows in self._rows.items():
            person = Readings(subject, self._time[rows], self._glucose[rows])
            person = person.without(np.isnat(person.time) | np.isnan(person.values), "missing")
            impossible = (person.values < _POSSIBLE[0]) | (person.values > _POSSIBLE[1])
            yield person.without(impossible, "impossible")


def _clock_times(column: pd.Series) -> np.ndarray:
    """The times on the wearer's own clock, which tells night from day."""
    try:
        times = (
            column
            if column.dtype.kind == "M"
            else pd.to_datetime(column.astype("string"), format="ISO8601")
        )
    except ValueError:
        raise InputError(
            f"Column {column.name!r} holds no dates with times. Convert it with pd.to_datetime."
        ) from None
    return times.dt.tz_localize(None).to_numpy().astype("datetime64[s]")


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
