"""The keys of `data=simulation`."""

from typing import Annotated, Literal

from pydantic import Field

from dyngmm.settings.base import Count, Group, Seed


class SimulationData(Group):
    name: Literal["simulation"]
    process: Literal["paper", "curved", "birth", "heavy", "fixed"]
    d: Count
    n: Count
    times: Annotated[int, Field(ge=2)]
    seed: Seed
