"""Which snapshots inform a contrast, and each person's outcomes over them."""

from dataclasses import dataclass

import numpy as np

from dyngmm.analysis.trial.catalogue import TARGET_FAMILY
from dyngmm.analysis.trial.courses import Grid, courses_of
from dyngmm.analysis.trial.endpoints import Endpoints, as_matrix
from dyngmm.analysis.trial.estimand import Estimand, estimate
from dyngmm.analysis.trial.outcomes import Outcomes
from dyngmm.analysis.trial.placement import Placement, has_hours
from dyngmm.data.averages import OutcomesByPerson
from dyngmm.inference.contrasts import Contrast
from dyngmm.inference.design import Kind
from dyngmm.inference.presence import shared_times
from dyngmm.inference.spans import Spans, compared_spans, observed_shares, span_weights
from dyngmm.settings.analysis import AnalysisSettings

_LATE_START = 7  # days; if nobody has data for longer, the first data is that of a visit


@dataclass(frozen=True, kw_only=True)
class FollowUp(Endpoints):
    """The outcomes that come from the snapshots, for all P people."""

    snapshots: tuple[np.ndarray, np.ndarray]  # a mask of those that count under each arm
    spans: Spans
    seen: np.ndarray  # [2, P]: the share of the compared follow-up that was observed
    too_short: np.ndarray  # [P]: with some follow-up, but too few hours of it
    growth: tuple[np.ndarray, np.ndarray]  # [P, trends]: the later half minus the earlier
    times: np.ndarray  # [T]: the single times at which both arms have usable snapshots
    at_times: tuple[np.ndarray, np.ndarray]  # [P, T, outcomes over time], as observed


def follow_up(
    outcomes: Outcomes,
    placement: Placement,
    contrast: Contrast,
    settings: AnalysisSettings,
    rng: np.random.Generator,
) -> FollowUp:
    """The outcomes over the spans that both arms cover."""
    planned = np.isin(outcomes.person, contrast.people)
    before = planned & placement.is_baseline
    masks = [planned & placement.is_follow_up & (placement.arm == arm) for arm in contrast.arms]
    single = contrast.kind is Kind.BEFORE_AFTER
    if single:  # the follow-up stands on both sides until the baseline takes the second
        masks = [masks[0] & (outcomes.size_of_people(before) > 0)[outcomes.person]] * 2
    times = np.unique(placement.time[placement.is_follow_up])
    grid = Grid(times, times.searchsorted(placement.time).clip(max=len(times) - 1))

    spans = compared_spans(
        grid.amounts(outcomes, masks), _window_numbers(outcomes, times, settings)
    )
    compared = (spans.of_time >= 0) & (spans.emphasis > 0)
    masks = [mask & grid.at_snapshots(side) for mask, side in zip(masks, compared, strict=True)]
    too_short = np.zeros(len(outcomes.subjects), bool)
    for mask in masks:
        enough = has_hours(outcomes, mask, settings.min_follow_up_hours)
        too_short |= (outcomes.size_of_people(mask) > 0) & ~enough
    masks = [mask & ~too_short[outcomes.person] for mask in masks]
    amounts = np.array([spans.totals(side) for side in grid.amounts(outcomes, masks)])
    has_data = np.where(amounts.any(2, keepdims=True), 0.0, np.nan)
    contrast = contrast.among(~np.isnan(contrast.outcomes(*has_data))[:, 0])

    baseline = outcomes.of_people(before)
    observed = [_observed(outcomes, mask, baseline) for mask in masks]
    unknown = np.full((len(outcomes.subjects), len(outcomes.catalogue.trends)), np.nan)
    estimands, seen = [Estimand(side, unknown) for side in observed], np.zeros(amounts.shape[:2])
    if len(contrast.x) and outcomes.catalogue.compared():
        weights, shares = span_weights(amounts), observed_shares(amounts)
        courses = courses_of(outcomes, contrast, masks, grid, spans, shares, weights)
        estimands = [estimate(outcomes, contrast, course, weights, baseline) for course in courses]
        seen = shares @ weights
    times, at_times = _at_times(outcomes, masks, grid)
    arm, reference = estimands[0], estimands[-1]
    if single:
        masks[1], observed[1] = before, baseline
        reference = Estimand(baseline, np.zeros_like(unknown))
        if outcomes.catalogue.over_time:
            at_times[1][:] = as_matrix(baseline, outcomes.catalogue.over_time)[:, None]
    return FollowUp(
        contrast=contrast,
        labellings=contrast.labellings(settings.resamples, rng),
        observed=(observed[0], observed[1]),
        completed=(arm.completed, reference.completed),
        baseline=baseline,
        baseline_of=outcomes.catalogue.baselines,
        snapshots=(masks[0], masks[1]),
        spans=spans,
        seen=seen,
        too_short=too_short,
        growth=(arm.growth, reference.growth),
        times=times,
        at_times=(at_times[0], at_times[1]),
    )


def _window_numbers(
    outcomes: Outcomes, times: np.ndarray, settings: AnalysisSettings
) -> np.ndarray | None:
    days = outcomes.schema.window_days
    if days is None or not len(times):
        return None
    start, first = max(settings.start or 0, 0), times[0] - days / 2
    return (times - (first if first - start <= _LATE_START else start)) / days + 0.5


def _observed(outcomes: Outcomes, mask: np.ndarray, baseline: OutcomesByPerson) -> OutcomesByPerson:
    """In one arm, targets are already columns, met or not in each snapshot."""
    pooled = outcomes.of_people(mask)
    if TARGET_FAMILY not in outcomes.catalogue.families:
        return pooled
    return outcomes.domain.targets_met(pooled, baseline) | pooled


def _at_times(
    outcomes: Outcomes, masks: list[np.ndarray], grid: Grid
) -> tuple[np.ndarray, list[np.ndarray]]:
    masks, keys = [mask & outcomes.usable for mask in masks], outcomes.catalogue.over_time
    shared = shared_times(*(grid.amounts(outcomes, masks) > 0))
    people, length = len(outcomes.subjects), int(shared.sum())
    cell = outcomes.person * length + grid.at_snapshots(np.cumsum(shared) - 1)
    means = [
        outcomes.means(np.where(mask & grid.at_snapshots(shared), cell, -1), people * length, keys)
        for mask in masks
    ]
    return grid.times[shared], [side.reshape(people, length, len(keys)) for side in means]
