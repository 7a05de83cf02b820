"""The keys of `data=simulation`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dyngmm.settings.base import Count, Group, Seed
from dyngmm.settings.limits import MOST_FEATURES, MOST_SIMULATED_VALUES, at_most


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
