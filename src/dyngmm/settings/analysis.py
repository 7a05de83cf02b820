"""The keys under `analysis`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from dyngmm.settings.base import Group, Location, Names, NonNegative
from dyngmm.settings.spelling import Unit

Hour = Annotated[int, Field(ge=0, le=24)]
Columns = Annotated[Names, BeforeValidator(lambda names: [] if names is None else names)]


def _as_mapping(given: object) -> object:
    """A name or a list of names stands for columns without a baseline."""
    names = [given] if isinstance(given, str) else given or []
    return dict.fromkeys(names) if isinstance(names, list) else given


class AnalysisSettings(Group):
    """What is compared, and how."""

    roster: Location | None
    arm: str | None
    arms: Annotated[list[str], Field(min_length=2)] | None
    covariates: Columns
    strata: Columns
    subgroups: Columns
    hierarchy: Annotated[Names, Field(min_length=1)]
    margins: Annotated[dict[str, float], BeforeValidator(lambda given: given or {})]
    outcomes: Annotated[dict[str, str | None], BeforeValidator(_as_mapping)]
    start: float | None
    end: float | None
    min_baseline_hours: NonNegative
    min_follow_up_hours: NonNegative
    night: Annotated[list[Hour], Field(min_length=2, max_length=2)]
    unit: Unit
    caveat: str | None
    resamples: Annotated[int, Field(ge=19, le=100_000)]  # fewer cannot give a p-value of 0.05
    calibration: Literal["auto", "wild", "permutation"]
    change_from: Literal["baseline", "start"]

    @property
    def columns(self) -> list[str]:
        """All the characteristics that are named."""
        baselines = filter(None, self.outcomes.values())
        return [*self.covariates, *self.strata, *self.subgroups, *baselines, *self.outcomes]

    @field_validator("night")
    @classmethod
    def _leaves_a_day(cls, night: list[int]) -> list[int]:
        if night[0] % 24 == night[1] % 24:
            raise ValueError("give the hour at which night starts and another at which it ends")
        return night
