"""Each arm on its own, as a trial paper shows it beside the adjusted differences."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.analysis.trial.endpoints import Endpoints
from dyngmm.data.averages import OutcomeId, OutcomesByPerson
from dyngmm.inference.design import EVERYONE, Kind


class Summary(NamedTuple):
    """Of the people who have a value."""

    n: int
    mean: float
    sd: float
    quartiles: np.ndarray  # [3]
    nonzero: int
    is_yes_or_no: bool  # all are 0 or 100

    @classmethod
    def of(cls, values: np.ndarray) -> "Summary":
        known = values[~np.isnan(values)].astype(float)
        n, binary = len(known), bool(np.isin(known, (0, 100)).all())
        mean, sd = known.mean() if n else np.nan, known.std(ddof=1) if n > 1 else np.nan
        quartiles = np.percentile(known, [25, 50, 75]) if n else np.full(3, np.nan)
        return cls(n, mean, sd, quartiles, int(np.count_nonzero(known)), binary)


class Phase(NamedTuple):
    """One column of the main table: some people's outcomes at baseline or in follow-up."""

    side: int | None  # 0 for the arm, 1 for the reference, None for everyone
    is_baseline: bool
    values: OutcomesByPerson

    def summary(self, key: OutcomeId) -> Summary:
        return Summary.of(self.values[key])


def everyone(comparison: Comparison) -> Phase:
    """All follow-up, for data in which nothing is compared."""
    return Phase(None, False, comparison.outcomes.of_people(comparison.placement.is_follow_up))


def phases(data: Endpoints) -> list[Phase]:
    """The baseline and follow-up of those who are analysed."""
    contrast = data.contrast

    def phase(side: int | None, is_baseline: bool) -> Phase:
        values = data.baseline if is_baseline else data.observed[side or 0]
        members = contrast.people
        if contrast.kind is Kind.PARALLEL:
            members = members[contrast.x == (side == 0)]
        return Phase(side, is_baseline, {key: column[members] for key, column in values.items()})

    layouts: dict[Kind, list[tuple[int | None, bool]]] = {
        Kind.PARALLEL: [(0, True), (0, False), (1, True), (1, False)],
        Kind.CROSSOVER: [(None, True), (0, False), (1, False)],
        Kind.BEFORE_AFTER: [(None, True), (None, False)],
    }
    found = [phase(*column) for column in layouts[contrast.kind]]
    return [p for p in found if not all(np.isnan(column).all() for column in p.values.values())]


def over_time(comparison: Comparison, keys: list[OutcomeId]) -> pd.DataFrame:
    """`arm`, `time`, `n`, and each key's mean over the people with a snapshot there."""
    outcomes, placement, design = comparison.outcomes, comparison.placement, comparison.design
    arm = np.full(len(outcomes.time), EVERYONE, object)
    if design.kind is Kind.PARALLEL:
        arm = np.array([comparison.people.arm(s) for s in outcomes.subjects], object)[
            outcomes.person
        ]
    elif design.kind is Kind.CROSSOVER:
        arm = placement.arm
    listed = np.isin(outcomes.subjects, list(comparison.people.periods))[outcomes.person]
    shown = (placement.is_follow_up | placement.is_baseline) & listed & outcomes.usable
    shown &= np.isin(arm, [*design.arms, EVERYONE])
    labels = pd.DataFrame({"arm": arm, "time": placement.time, "person": outcomes.person})
    cells = labels[shown].groupby(list(labels), sort=False)
    group = np.full(len(arm), -1)
    group[shown] = cells.ngroup()
    means = pd.DataFrame(
        outcomes.means(group, cells.ngroups, keys), cells.size().index, [k.outcome for k in keys]
    )
    people = means.groupby(["arm", "time"])
    return people.mean().assign(n=people.size()).reset_index()
