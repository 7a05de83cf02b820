"""The keys under `data`."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from dyngmm.settings.base import Count, Group, Natural, NonNegative, Positive, Seed, Share


class Windowing(Group):
    """How CGM readings become snapshots."""

    features: Annotated[list[Literal["glucose", "rate", "acceleration"]], Field(min_length=1)]
    window_days: Positive
    min_coverage: Share
    lag_minutes: Positive | None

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
    path: str
    roster: str | None
    arm: str | None
    unit: str | None
    date_order: str | None


class TableData(Group):
    name: Literal["table"]
    path: str
    time: str
    features: Annotated[list[str], Field(min_length=1)]
    subject: str | None
    arm: str | None
    randomisation: float | None


DataSettings = Annotated[
    TrialData | SimulationData | CgmData | TableData, Field(discriminator="name")
]
