"""Times as users give them: numbers, durations, dates, or dates as text."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from dyngmm.errors import InputError
from dyngmm.tables.cells import Column
from dyngmm.tables.dates.stamps import SECOND, Calendar, is_date
from dyngmm.tables.numbers import interpretations

_DAY = pd.Timedelta(days=1)


class Clock(NamedTuple):
    """How a fit turned dates into days."""

    origin: str | None = None  # day 0, in ISO form; None if the times were no dates
    timezone: str | None = None
    date_order: str | None = None

    def numbers(self, times: Any, name: str = "time") -> np.ndarray:
        """One time or many, as a flat array in the fit's unit. A missing one is NaN."""
        if not isinstance(times, pd.Series):
            plain = times.tolist() if hasattr(times, "requires_grad") else times
            times = np.asarray(plain).ravel()
            if times.dtype.kind in "fiu":
                return times.astype(float)
        column, _ = typed_times(pd.Series(times), name, self.date_order)
        if column.dtype.kind == "M":
            column = self._since_origin(column)
        if column.dtype.kind == "m":
            column = column / _DAY
        try:
            return pd.to_numeric(column).to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"A {name} must be a number or a date: {error}.") from None

    def _since_origin(self, dates: pd.Series) -> pd.Series:
        """Dates without a zone are in the fit's. If that has none, those with one count in UTC."""
        if self.origin is None:
            raise InputError("The fitted times are numbers, not dates. Give a number.")
        origin = pd.Timestamp(self.origin)
        if dates.dt.tz is None and origin.tz is not None:
            dates = dates.dt.tz_localize(self.timezone or origin.tz, True, "shift_forward")
        elif dates.dt.tz is not None and origin.tz is None:
            origin = origin.tz_localize("UTC")
        return dates - origin


def typed_times(
    column: pd.Series, name: str, date_order: str | None
) -> tuple[pd.Series, str | None]:
    """The column with its dates and durations as pandas' own, and the order of dates in text."""
    if isinstance(column.dtype, pd.CategoricalDtype) or (
        isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind in "mM"
    ):
        column = column.astype(object)
    kind = pd.api.types.infer_dtype(column)
    if kind in ("date", "datetime"):
        zones = {getattr(value, "tzinfo", None) for value in column.dropna().unique()}
        return pd.to_datetime(column, utc=len(zones) > 1), date_order
    if kind == "timedelta":
        return pd.to_timedelta(column), date_order
    if kind == "string" and column.notna().any():
        texts = pa.array(column.fillna("").str.strip().tolist(), pa.string())
        cells = Column(texts, column.index.to_numpy(), "Row", name, private=False)
        if holds_dates(cells):
            dates, date_order = read_dates(cells, date_order)
            return dates.set_axis(column.index), date_order
    return column, date_order


def holds_dates(column: Column) -> bool:
    """Whether the first cell is a date, and cannot be a number."""
    first = column.cells[0].as_py()
    return is_date(first) and not interpretations(first)


def read_dates(column: Column, date_order: str | None) -> tuple[pd.Series, str]:
    """Times that state an offset are taken to UTC, so that their differences are elapsed time."""
    calendar = Calendar()
    stamps, offsets = calendar.read(column)
    order = date_order or calendar.settle()
    calendar.check(order)
    in_utc = stamps - np.nan_to_num(offsets).astype(int) * 60 * SECOND
    dates = pd.Series(calendar.resolve(in_utc, order))
    return dates if np.isnan(offsets).all() else dates.dt.tz_localize("UTC"), order
