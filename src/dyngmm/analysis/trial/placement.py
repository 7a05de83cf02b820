"""Where each snapshot lies in the trial: under which arm, and in the baseline or the follow-up."""

from dataclasses import dataclass

import numpy as np

from dyngmm.analysis.trial.outcomes import Outcomes
from dyngmm.data.rosters.participants import Participants
from dyngmm.inference.design import AFTER, Design, Kind
from dyngmm.settings.analysis import AnalysisSettings


@dataclass(frozen=True)
class Placement:
    """Where each of S snapshots lies in the trial."""

    arm: np.ndarray  # [S]: under which it was taken; "" for none
    time: np.ndarray  # [S]: since the start of its period
    is_baseline: np.ndarray  # [S]; not for someone with too few hours of it
    is_follow_up: np.ndarray  # [S]: after randomisation, and inside the span


def place_snapshots(
    outcomes: Outcomes, people: Participants, design: Design, settings: AnalysisSettings
) -> Placement:
    arm, time = np.full(len(outcomes.time), "", object), outcomes.time.copy()
    edges = outcomes.person.searchsorted(np.arange(len(outcomes.subjects) + 1))
    half = (outcomes.schema.window_days or 0) / 2
    for subject, first, end in zip(outcomes.subjects, edges, edges[1:], strict=False):
        person_rows = slice(first, end)
        for period in people.periods.get(subject, ()):
            start, stop = people.days_of(subject, period)
            begins = outcomes.time[person_rows] - half + 1e-6
            rows = first + np.flatnonzero((begins >= start) & (begins < stop))
            arm[rows] = AFTER if design.kind is Kind.BEFORE_AFTER else period.arm
            if design.kind is Kind.CROSSOVER:
                time[rows] = (outcomes.time[rows] - start).round(9)
    before = outcomes.time < (-np.inf if design.randomisation is None else design.randomisation)
    enough = has_hours(outcomes, before, settings.min_baseline_hours)
    start, end = (
        default if limit is None else limit
        for limit, default in ((settings.start, -np.inf), (settings.end, np.inf))
    )
    inside = ~before & (time >= start) & (time <= end)
    inside &= outcomes.usable | (outcomes.time >= min(design.start, 0))
    return Placement(arm, time, before & enough[outcomes.person], inside)


def has_hours(outcomes: Outcomes, snapshots: np.ndarray, hours: float) -> np.ndarray:
    """For each person. Data without windows has no hours, and always passes."""
    return outcomes.size_of_people(snapshots) >= (
        hours - 1e-6 if outcomes.schema.has_windows else 0
    )
