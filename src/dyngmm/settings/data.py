"""The keys under `data`: a class for each source."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from dyngmm.settings.base import (
    Count,
    Group,
    Location,
    Names,
    Natural,
    NonNegative,
    OneOrMore,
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
    """How timestamped readings become snapshots."""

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


class GlucoseWindowing(Windowing):
    @field_validator("features")
    @classmethod
    def _glucose_first(cls, features: list[str]) -> list[str]:
        if features != ["glucose", "rate", "acceleration"][: len(features)]:
            raise ValueError("use [glucose], [glucose,rate] or [glucose,rate,acceleration]")
        return features


class Recordings(Windowing):
    """People's files of readings."""

    path: Location
    roster: Location | None
    arm: str | None
    time: str | None
    subject: str | None
    ids_from: Annotated[str, AfterValidator(spell_ids_from)] | None
    date_order: DateOrder | None
    skip_unreadable: bool
    date: str | None
    sheet: str | None
    rows: Annotated[str, AfterValidator(spell_rows)] | None
    encoding: Encoding | None
    timezone: Annotated[str, AfterValidator(spell_timezone)] | None


class CgmData(Recordings, GlucoseWindowing):
    name: Literal["cgm"]
    glucose: str | None
    unit: Unit | None
    check_trace: bool

    @model_validator(mode="after")
    def _arm_needs_roster(self) -> Self:
        if self.arm is not None and self.roster is None:
            raise ValueError("data.arm names a column of the roster, so set data.roster too")
        return self


_OR_EMPTY = BeforeValidator(lambda given: {} if given is None else given)


class WearableData(Recordings):
    """Readings of any features, at any interval."""

    name: Literal["wearable"]
    features: Annotated[Names, Field(min_length=1, max_length=MOST_FEATURES)]
    lag_minutes: Positive | None
    decimal: Literal["point", "comma"] | None
    same_time: Literal["keep", "sum", "mean"] | dict[str, Literal["sum", "mean"]]
    epoch_minutes: Annotated[float, Field(ge=1 / 60, le=1440)] | None
    not_worn_hours: Positive | None
    units: Annotated[dict[str, str], _OR_EMPTY]
    above: Annotated[dict[str, OneOrMore[float]], _OR_EMPTY]
    below: Annotated[dict[str, OneOrMore[float]], _OR_EMPTY]

    @model_validator(mode="before")
    @classmethod
    def _date_and_hour(cls, keys: Any) -> Any:
        """`time=[DATE,HOUR]` names both columns."""
        time = keys.get("time") if isinstance(keys, dict) else None
        if isinstance(time, str) and time.startswith("[") and time.endswith("]"):
            time = [name.strip() for name in time[1:-1].split(",")]
        if isinstance(time, list) and len(time) == 2 and not keys.get("date"):
            return keys | {"date": time[0], "time": time[1]}
        return keys

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if len(set(self.features)) < len(self.features):
            raise ValueError("data.features names a column twice. Leave the repeat out")
        for key in ("units", "above", "below"):
            for name in getattr(self, key).keys() - self.features:
                raise ValueError(
                    f"data.{key} names {name!r}, which is no feature. Choose from "
                    f"{', '.join(self.features)}"
                )
        if self.epoch_minutes and self.same_time == "keep":
            raise ValueError(
                "data.epoch_minutes joins rows, so set data.same_time to sum (for counts) or mean"
            )
        return self


class TrialData(GlucoseWindowing):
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


class JaebData(GlucoseWindowing):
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
    TrialData | SimulationData | CgmData | WearableData | JaebData | TableData | CustomData,
    Field(discriminator="name"),
]
