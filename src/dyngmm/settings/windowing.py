"""The keys that all CGM sources share."""

from typing import Annotated

from pydantic import Field, field_validator

from dyngmm.settings.base import Group, Names, Share


class Windowing(Group):
    """How CGM readings become snapshots."""

    features: Annotated[Names, Field(min_length=1)]
    window_days: Annotated[float, Field(ge=0.001, le=36500)]
    min_coverage: Share
    lag_minutes: Annotated[float, Field(ge=1, le=1440)] | None

    @field_validator("features")
    @classmethod
    def _glucose_first(cls, features: list[str]) -> list[str]:
        if features != ["glucose", "rate", "acceleration"][: len(features)]:
            raise ValueError("use [glucose], [glucose,rate] or [glucose,rate,acceleration]")
        return features
