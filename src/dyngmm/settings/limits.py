"""Sizes past which a run would exhaust the memory or never end. All are far above real use."""

from typing import Annotated

from pydantic import AfterValidator

from dyngmm.settings.base import Count

MOST_COMPONENTS = 200
MOST_FEATURES = 500
MOST_SIMULATED_VALUES = 200_000_000
MOST_OVERLAP_VALUES = 500_000_000  # snapshots x (components x features)^2, in stage 1


def at_most(limit: int) -> AfterValidator:
    def check(value: int) -> int:
        if value > limit:
            raise ValueError(f"the limit is {limit:,}. Choose a smaller value")
        return value

    return AfterValidator(check)


Width = Annotated[Count, at_most(4096)]  # of a network's layer
Depth = Annotated[Count, at_most(100)]
SplineSize = Annotated[Count, at_most(200)]
