"""The keys of `data=table`."""

from typing import Annotated, Literal

from pydantic import Field

from dyngmm.settings.base import Group, Location, Names
from dyngmm.settings.spelling import DateOrder, Encoding


class TableData(Group):
    name: Literal["table"]
    path: Location
    time: str
    features: Annotated[Names, Field(min_length=1)]
    subject: str | None
    arm: str | None
    randomisation: float | None
    date_order: DateOrder | None
    decimal: Literal["point", "comma"] | None
    sheet: str | None
    encoding: Encoding | None
