"""Which snapshots inform a contrast, and each person's outcomes over them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dyngmm.analysis.trial.catalogue import TARGET_FAMILY
from dyngmm.analysis.trial.outcomes import Outcomes
from dyngmm.data.averages import OutcomeId, OutcomesByPerson
from dyngmm.data.rosters.participants import Participants
from dyngmm.inference.contrasts import Contrast
from dyngmm.inference.design import AFTER, Design, Kind
from dyngmm.inference.presence import shared_times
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
    enough = _has_hours(outcomes, before, settings.min_baseline_hours)
    start, end = (
        default if limit is None else limit
        for limit, default in ((settings.start, -np.inf), (settings.end, np.inf))
    )
    inside = ~before & (time >= start) & (time <= end)
    return Placement(arm, time, before & enough[outcomes.person], inside)


@dataclass(frozen=True)
class FollowUp:
    """One contrast's data. Arrays have a row for each of all P people, and NaN for no value."""

    contrast: Contrast  # of those who are analysed
    times: np.ndarray  # [T]: those that both arms cover
    snapshots: tuple[np.ndarray, np.ndarray]  # a mask of those that count under each arm
    present: tuple[np.ndarray, np.ndarray]  # [P, T]
    too_short: np.ndarray  # [P]: with some follow-up, but too few hours of it
    values: tuple[OutcomesByPerson, OutcomesByPerson]
    baseline: OutcomesByPerson
    at_times: tuple[np.ndarray, np.ndarray]  # [P, T, outcomes over time]
    growth: tuple[np.ndarray, np.ndarray]  # [P, trends]: the later half minus the earlier
    baseline_of: Mapping[OutcomeId, OutcomeId]

    def outcomes(
        self, keys: list[OutcomeId], logged: set[OutcomeId] | None = None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """y and the baselines that it is adjusted for, both `[n, keys]`."""

        def matrix(values: OutcomesByPerson, names: list[OutcomeId]) -> np.ndarray:
            columns = np.column_stack([values[key] for key in names])
            log = [key in (logged or ()) for key in names]
            columns[:, log] = np.log(columns[:, log].clip(1e-6))
            return columns

        y = self.contrast.outcomes(*(matrix(values, keys) for values in self.values))
        if self.contrast.kind is not Kind.PARALLEL:  # each person is their own control
            return y, None
        names = [self.baseline_of.get(key, key) for key in keys]
        return y, matrix(self.baseline, names)[self.contrast.people]


def follow_up(
    outcomes: Outcomes, placement: Placement, contrast: Contrast, settings: AnalysisSettings
) -> FollowUp:
    """The outcomes over the times that both arms cover."""
    count, catalogue = len(outcomes.subjects), outcomes.catalogue
    planned = np.isin(outcomes.person, contrast.people)
    grid, step = np.unique(placement.time, return_inverse=True)
    masks = [planned & placement.is_follow_up & (placement.arm == arm) for arm in contrast.arms]
    present = np.zeros((2, count, len(grid)), bool)
    for side, mask in zip(present, masks, strict=True):
        side[outcomes.person[mask], step[mask]] = True
    before = planned & placement.is_baseline
    single = contrast.kind is Kind.BEFORE_AFTER
    if single:
        present[1] = present[0] & (outcomes.size_of_people(before) > 0)[:, None]
    shared = shared_times(*present)
    masks = [mask & shared[step] for mask in masks]

    followed = masks[:1] if single else masks
    sizes = np.array([outcomes.size_of_people(mask) for mask in followed])
    enough = [_has_hours(outcomes, mask, settings.min_follow_up_hours) for mask in followed]
    too_short = ((sizes > 0) & ~np.array(enough)).any(0)
    masks = [mask & ~too_short[outcomes.person] for mask in masks]
    baseline = outcomes.of_people(before)
    values = [outcomes.of_people(masks[0]), baseline if single else outcomes.of_people(masks[1])]
    if (
        TARGET_FAMILY in catalogue.families and not single
    ):  # there each snapshot has met them or not
        values = [side | outcomes.domain.targets_met(side, baseline) for side in values]

    length, step = shared.sum(), np.cumsum(shared)[step] - 1

    def by_group(group: np.ndarray, groups: int, keys: list[OutcomeId]) -> list[np.ndarray]:
        cells = [np.where(mask, outcomes.person * groups + group, -1) for mask in masks]
        means = [
            outcomes.means(c, count * groups, keys).reshape(count, groups, len(keys)) for c in cells
        ]
        if single:
            means[1][:] = np.array([baseline[key] for key in keys]).reshape(-1, count).T[:, None]
        return means

    at_times = by_group(step, length, catalogue.over_time)
    halves = by_group(step >= length / 2, 2, catalogue.trends)
    has_data = [
        outcomes.size_of_people(m)[:, None] > 0 for m in (masks[0], before if single else masks[1])
    ]
    analysed = ~np.isnan(contrast.outcomes(*(np.where(side, 0.0, np.nan) for side in has_data)))[
        :, 0
    ]
    return FollowUp(
        contrast.among(analysed),
        grid[shared],
        (masks[0], before if single else masks[1]),
        (present[0][:, shared], present[1][:, shared]),
        too_short,
        (values[0], values[1]),
        baseline,
        (at_times[0], at_times[1]),
        (np.diff(halves[0], axis=1)[:, 0], np.diff(halves[1], axis=1)[:, 0]),
        catalogue.baselines,
    )


def _has_hours(outcomes: Outcomes, snapshots: np.ndarray, hours: float) -> np.ndarray:
    return outcomes.size_of_people(snapshots) >= (
        hours - 1e-6 if outcomes.schema.has_windows else 0
    )
