"""The keys of `data=cgm`."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from dyngmm.settings.base import Location
from dyngmm.settings.spelling import DateOrder, Unit, spell_ids_from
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

    @model_validator(mode="after")
    def _arm_needs_roster(self) -> Self:
        if self.arm is not None and self.roster is None:
            raise ValueError("data.arm names a column of the roster, so set data.roster too")
        return self
