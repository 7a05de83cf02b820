"""The estimand: each outcome's mean over the compared spans, for everyone analysed."""

from typing import NamedTuple

import numpy as np

from dyngmm.analysis.trial.catalogue import TARGET_FAMILY
from dyngmm.analysis.trial.courses import Course
from dyngmm.analysis.trial.endpoints import as_matrix
from dyngmm.analysis.trial.outcomes import Outcomes
from dyngmm.data.averages import OutcomeId, OutcomesByPerson
from dyngmm.inference.contrasts import Contrast
from dyngmm.inference.design import Kind
from dyngmm.inference.dropout import Filled, fill_missing
from dyngmm.inference.linear import Adjustment

_STEP = 1e-3  # of the finite difference


class Estimand(NamedTuple):
    """Arrays have a row for everyone."""

    completed: OutcomesByPerson
    growth: np.ndarray  # [people, trends]: the later half of the spans minus the earlier


def estimate(
    outcomes: Outcomes,
    contrast: Contrast,
    course: Course,
    span_weights: np.ndarray,
    baseline: OutcomesByPerson,
) -> Estimand:
    catalogue, people = outcomes.catalogue, contrast.people
    by_span = _by_span(outcomes, course, span_weights)
    before = {key: column[people] for key, column in baseline.items()}
    sign = 2 * contrast.x - 1 if contrast.kind is Kind.PARALLEL else np.ones(len(people))

    def fill(keys: list[OutcomeId], weights: np.ndarray) -> Filled:
        values, start = as_matrix(by_span, keys), as_matrix(before, keys)
        return fill_missing(values, course.observed, start, contrast.x, sign, weights)

    def of_everyone(values: np.ndarray) -> np.ndarray:
        everyone = np.full((len(outcomes.subjects), values.shape[1]), np.nan)
        everyone[people] = values
        return everyone

    keys = [k for k in dict.fromkeys([*catalogue.headline, *catalogue.compared()]) if k in by_span]
    means, influence = (dict(zip(keys, part.T, strict=True)) for part in fill(keys, span_weights))
    scatter = _scatter_between_visits(outcomes, course.at_visits)
    corrections = {key: influence[key] - course.timing.get(key, 0) for key in keys}
    completed = {key: means[key] + corrections[key] + scatter[key].mean(0) for key in keys}
    if TARGET_FAMILY in catalogue.families and contrast.kind is not Kind.BEFORE_AFTER:
        completed |= _targets(outcomes, means, corrections, scatter, before)
    columns = of_everyone(as_matrix(completed, [*completed])).T

    growth = np.full((len(people), len(catalogue.trends)), np.nan)
    later = np.arange(len(span_weights)) >= len(span_weights) / 2
    halves = span_weights[~later].sum(), span_weights[later].sum()
    if catalogue.trends and min(halves) > 0:
        growth = np.add(
            *fill(catalogue.trends, span_weights / np.where(later, halves[1], -halves[0]))
        )
    return Estimand(dict(zip(completed, columns, strict=True)), of_everyone(growth))


def _by_span(outcomes: Outcomes, course: Course, span_weights: np.ndarray) -> OutcomesByPerson:
    """`[n, spans]` for each outcome, whose mean over a person's spans is their pooled outcome.

    An SD is no such mean, so it is made linear about the person's pooled values: each span has the
    pooled SD, plus the first-order change that its own mean and mean square would make.
    """
    weights = (course.observed * span_weights)[..., None] * ~np.isnan(course.means)
    total = weights.sum(1, keepdims=True)
    pooled = (weights * np.nan_to_num(course.means)).sum(1, keepdims=True)
    pooled /= np.where(total > 0, total, np.nan)
    at_centre = outcomes.with_derived(pooled)
    nudged = outcomes.with_derived(pooled + _STEP * (course.means - pooled))
    derived = {
        key: centre + (nudged[key] - centre) / _STEP
        for key, centre in at_centre.items()
        if key not in outcomes.columns
    }
    return derived | dict(zip(outcomes.columns, np.moveaxis(course.means, 2, 0), strict=True))


def _scatter_between_visits(outcomes: Outcomes, at_visits: np.ndarray) -> OutcomesByPerson:
    """`[schedules, n]`: each outcome under one schedule, minus that under all of them together.

    A week has a smaller SD than a month, and meets a target by chance more often. With this
    scatter, an arm that wears a sensor throughout has those outcomes as if it came to the visits.
    """
    known = (~np.isnan(at_visits)).sum(0)
    together = outcomes.with_derived(np.nansum(at_visits, 0) / np.where(known, known, np.nan))
    each = outcomes.with_derived(at_visits)
    return {key: np.nan_to_num(each[key] - together[key]) for key in each}


def _targets(
    outcomes: Outcomes,
    means: OutcomesByPerson,
    corrections: OutcomesByPerson,
    scatter: OutcomesByPerson,
    baseline: OutcomesByPerson,
) -> OutcomesByPerson:
    """Whether the filled means meet each target, with the correction of the target's metric.

    That is scaled by the slope of the target on its metric, at a given baseline.
    """
    # Each person takes one schedule in turn, so that a target is met or not, as in the other arm.
    scattered = np.any([columns.any(0) for columns in scatter.values()], 0)
    turn = np.cumsum(scattered) % len(next(iter(scatter.values())))
    visited = {key: means[key] + scatter[key][turn, np.arange(len(turn))] for key in means}
    met = outcomes.domain.targets_met(visited, baseline)
    metrics = [outcomes.catalogue.baselines[key] for key in met]
    correction = as_matrix(corrections, metrics)
    if scattered.any():  # as for the visitors, the timing of a schedule is no noise
        timing = as_matrix(scatter, metrics)[:, scattered].mean(1)[turn[scattered]]
        correction[scattered] -= timing - timing.mean(0)

    y = as_matrix(met, [*met])
    adjustment = Adjustment.of(y, np.ones((len(y), 1)), as_matrix(baseline, metrics))
    rest = adjustment.residuals(as_matrix(visited, metrics))
    slopes = np.vecdot(rest, np.nan_to_num(y.T)) / np.vecdot(rest, rest).clip(1e-12)
    return dict(zip(met, (y + slopes * correction).T, strict=True))
