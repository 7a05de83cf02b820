"""The keys under `data`: a class for each source."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, field_validator, model_validator

from dyngmm.settings.base import (
    Count,
    Group,
    Location,
    Names,
    Natural,
    NonNegative,
    OpenGroup,
    Positive,
    Seed,
    Share,
)
from dyngmm.settings.limits import MOST_FEATURES, MOST_SIMULATED_VALUES, at_most
from dyngmm.settings.spelling import (
    DateOrder,
    Encoding,
    Unit,
    spell_ids_from,
    spell_rows,
    spell_timezone,
)


class Windowing(Group):
    """How CGM readings become snapshots."""

    features: Annotated[Names, Field(min_length=1)]
    window_days: Annotated[float, Field(ge=0.001, le=36500)]
    min_coverage: Share
    min_window_hours: Positive | None
    baseline_days: Count | None
    first_day: Natural
    lag_minutes: Annotated[float, Field(ge=1, le=1440)] | None

    @property
    def least_share(self) -> float:
        """The share of a window that its readings must cover."""
        hours = self.min_window_hours
        return self.min_coverage if hours is None else hours / 24 / self.window_days

    @field_validator("features")
    @classmethod
    def _glucose_first(cls, features: list[str]) -> list[str]:
        if features != ["glucose", "rate", "acceleration"][: len(features)]:
            raise ValueError("use [glucose], [glucose,rate] or [glucose,rate,acceleration]")
        return features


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


class TrialData(Windowing):
    """A simulated CGM trial."""

    name: Literal["trial"]
    design: Literal["parallel", "crossover", "before_after", "three_arms"]
    treated: Annotated[Count, at_most(100_000)]
    controls: Annotated[Count, at_most(100_000)]
    weeks: Annotated[Count, at_most(1000)]
    baseline_weeks: Annotated[Natural, at_most(1000)]
    effect: Literal["none", "level", "rate"]
    level_factor: Positive
    rate_factor: Positive
    responders: Share
    effect_start_weeks: NonNegative
    onset_weeks: NonNegative
    control_wear: Literal["always", "visits"]
    washout_weeks: Annotated[Natural, at_most(1000)]
    period_factor: Positive
    daily_rhythm: bool
    seed: Seed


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
    keep_visit_day: bool
    unit: Unit | None
    date_order: DateOrder | None

    @model_validator(mode="after")
    def _visit_is_known(self) -> Self:
        if (self.stop_at_visit or self.visits) and not (self.visits and self.last_visit):
            raise ValueError("to find the last visit, set both data.visits and data.last_visit")
        return self


class SimulationData(Group):
    name: Literal["simulation"]
    process: Literal["paper", "curved", "birth", "heavy", "fixed", "cycle", "switch"]
    d: Annotated[Count, at_most(MOST_FEATURES)]
    n: Annotated[Count, at_most(10_000_000)]
    times: Annotated[int, Field(ge=2), at_most(100_000)]
    seed: Seed
    subjects: Annotated[Count, at_most(100_000)] = 1  # a run of format 1 has no such key

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        subjects = self.subjects if self.process in ("cycle", "switch") else 1
        if (values := subjects * self.times * self.n * self.d) > MOST_SIMULATED_VALUES:
            raise ValueError(
                f"it would draw {values:,} values, and the limit is {MOST_SIMULATED_VALUES:,}. "
                "Lower data.n, data.d, data.times or data.subjects"
            )
        return self


class RowOptions(Group):
    """How a long table's rows become snapshots, from a file or from Python."""

    time_bins: Natural | Literal["auto"] | None
    drop_missing: bool
    date_order: DateOrder | None
    weight: str | None = None  # runs of formats 1 and 2 lack this key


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


class CustomData(RowOptions, OpenGroup):
    """A user's function that returns a long table. Further keys are its arguments."""

    model_config = ConfigDict(extra="allow")

    name: Literal["custom"]
    time: str
    features: Annotated[Names, Field(min_length=1)]
    subject: str | None
    arm: str | None
    randomisation: float | None


DataSettings = Annotated[
    TrialData | SimulationData | CgmData | JaebData | TableData | CustomData,
    Field(discriminator="name"),
]
