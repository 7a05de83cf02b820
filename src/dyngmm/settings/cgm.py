"""The keys of `data=cgm`."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from dyngmm.settings.base import Location
from dyngmm.settings.spelling import (
    DateOrder,
    Encoding,
    Unit,
    spell_ids_from,
    spell_rows,
    spell_timezone,
)
from dyngmm.settings.windowing import Windowing


class CgmData(Windowing):
    name: Literal["cgm"]
    path: Location
    roster: Location | None
    arm: str | None
    time: str | None
    glucose: str | None
    subject: str | None
    ids_from: Annotated[str, AfterValidator(spell_ids_from)] | None
    unit: Unit | None
    date_order: DateOrder | None
    skip_unreadable: bool
    date: str | None
    sheet: str | None
    rows: Annotated[str, AfterValidator(spell_rows)] | None
    encoding: Encoding | None
    timezone: Annotated[str, AfterValidator(spell_timezone)] | None
    check_trace: bool

    @model_validator(mode="after")
    def _arm_needs_roster(self) -> Self:
        if self.arm is not None and self.roster is None:
            raise ValueError("data.arm names a column of the roster, so set data.roster too")
        return self
