"""The keys of `data=table`."""

from typing import Annotated, Literal

from pydantic import Field

from dyngmm.settings.base import Group, Location, Names, Natural
from dyngmm.settings.spelling import DateOrder, Encoding


class RowOptions(Group):
    """How a long table's rows become snapshots, from a file or from Python."""

    time_bins: Natural | Literal["auto"] | None
    drop_missing: bool
    date_order: DateOrder | None


class TableData(RowOptions):
    name: Literal["table"]
    path: Location
    time: str
    features: Annotated[Names, Field(min_length=1)]
    subject: str | None
    arm: str | None
    randomisation: float | None
    decimal: Literal["point", "comma"] | None
    sheet: str | None
    encoding: Encoding | None
