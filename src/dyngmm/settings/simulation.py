"""The keys of `data=simulation`."""

from typing import Annotated, Literal

from pydantic import Field

from dyngmm.settings.base import Count, Group, Seed


class SimulationData(Group):
    name: Literal["simulation"]
    process: Literal["paper", "curved", "birth", "heavy", "fixed", "cycle", "switch"]
    d: Count
    n: Count
    times: Annotated[int, Field(ge=2)]
    seed: Seed
    subjects: Count = 1  # a run of format 1 has no such key
