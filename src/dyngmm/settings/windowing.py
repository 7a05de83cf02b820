"""The keys that all CGM sources share."""

from typing import Annotated

from pydantic import Field, field_validator

from dyngmm.settings.base import Count, Group, Names, Natural, Positive, Share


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
