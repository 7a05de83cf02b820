"""The keys under `data`."""

import os.path
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from dyngmm.settings.base import Count, Group, Natural, NonNegative, Positive, Seed, Share

_UNITS = {"mgdl": "mg/dL", "mg": "mg/dL", "mmoll": "mmol/L", "mmol": "mmol/L"}
_DATE_ORDERS = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd"}


def spell_unit(unit: str) -> str:
    """`mg/dL` or `mmol/L`, from any spelling of them."""
    if _letters(unit) not in _UNITS:
        raise ValueError("use mg/dL or mmol/L")
    return _UNITS[_letters(unit)]


def spell_date_order(order: str) -> str:
    """`dmy`, `mdy` or `ymd`, from these, from `day_first` and the like, or from `DD/MM/YYYY`."""
    letters = re.sub(r"(.)\1+", r"\1", _letters(order))
    letters = _DATE_ORDERS.get(letters, _DATE_ORDERS.get(f"{letters}first", letters))
    if letters not in _DATE_ORDERS.values():
        raise ValueError("use dmy (day first), mdy (month first) or ymd (year first)")
    return letters


def spell_ids_from(source: str) -> str:
    if _letters(source) not in ("file", "folder"):
        raise ValueError("use file or folder")
    return _letters(source)


def _letters(text: str) -> str:
    return re.sub("[^a-z]", "", text.lower())


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Location = Annotated[str, Field(min_length=1), AfterValidator(os.path.expanduser)]
Unit = Annotated[str, AfterValidator(spell_unit)]
DateOrder = Annotated[str, AfterValidator(spell_date_order)]


class Windowing(Group):
    """How CGM readings become snapshots."""

    features: Annotated[list[str], BeforeValidator(_as_list), Field(min_length=1)]
    window_days: Annotated[float, Field(ge=0.001, le=36500)]
    min_coverage: Share
    lag_minutes: Annotated[float, Field(ge=1, le=1440)] | None

    @field_validator("features")
    @classmethod
    def _glucose_first(cls, features: list[str]) -> list[str]:
        if features != ["glucose", "rate", "acceleration"][: len(features)]:
            raise ValueError("use [glucose], [glucose,rate] or [glucose,rate,acceleration]")
        return features


class TrialData(Windowing):
    name: Literal["trial"]
    treated: Count
    controls: Count
    weeks: Count
    baseline_weeks: Natural
    effect: Literal["none", "level", "rate"]
    level_factor: Positive
    rate_factor: Positive
    responders: Share
    onset_weeks: NonNegative
    seed: Seed


class SimulationData(Group):
    name: Literal["simulation"]
    process: Literal["paper", "curved", "birth", "heavy", "fixed"]
    d: Count
    n: Count
    times: Annotated[int, Field(ge=2)]
    seed: Seed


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


class JaebData(Windowing):
    """A public trial release. Its tables are found by name, anywhere under `path`."""

    name: Literal["jaeb"]
    trial: str
    path: Location
    readings: str
    roster: str
    arm: str
    visits: str | None
    last_visit: str | None
    stop_at_visit: bool
    unit: Unit | None
    date_order: DateOrder | None

    @model_validator(mode="after")
    def _visit_is_known(self) -> Self:
        if (self.stop_at_visit or self.visits) and not (self.visits and self.last_visit):
            raise ValueError("to find the last visit, set both data.visits and data.last_visit")
        return self


class TableData(Group):
    name: Literal["table"]
    path: Location
    time: str
    features: Annotated[list[str], BeforeValidator(_as_list), Field(min_length=1)]
    subject: str | None
    arm: str | None
    randomisation: float | None
    date_order: DateOrder | None
    decimal: Literal["point", "comma"] | None


DataSettings = Annotated[
    TrialData | SimulationData | CgmData | JaebData | TableData, Field(discriminator="name")
]
