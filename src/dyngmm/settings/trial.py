"""The keys of a simulated trial, and of a public trial release."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from dyngmm.settings.base import Count, Location, Natural, NonNegative, Positive, Seed, Share
from dyngmm.settings.limits import at_most
from dyngmm.settings.spelling import DateOrder, Unit
from dyngmm.settings.windowing import Windowing


class TrialData(Windowing):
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
    seed: Seed


class JaebData(Windowing):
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
