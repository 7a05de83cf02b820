"""The keys under `analysis`."""

from typing import Annotated, Literal

from pydantic import Field

from dyngmm.settings.base import Group


class AnalysisSettings(Group):
    arms: Annotated[list[str], Field(min_length=2, max_length=2)] | None
    start: float | None
    end: float | None
    calibration: Literal["auto", "wild", "permutation"]
    resamples: Annotated[int, Field(ge=19, le=100_000)]  # fewer cannot give a p-value of 0.05
