"""The analysed people's snapshots, pooled span by span."""

from typing import NamedTuple

import numpy as np

from dyngmm.analysis.trial.outcomes import Outcomes
from dyngmm.data.averages import OutcomesByPerson
from dyngmm.inference.contrasts import Contrast
from dyngmm.inference.design import Kind
from dyngmm.inference.spans import Spans


class Grid(NamedTuple):
    """The distinct times of a contrast's follow-up."""

    times: np.ndarray
    of_snapshot: np.ndarray  # [S]: an index into them, for the snapshots that count

    def amounts(self, outcomes: Outcomes, masks: list[np.ndarray]) -> np.ndarray:
        """`[2, P, times]`: the hours or rows of each arm's snapshots."""
        shape = len(outcomes.subjects), len(self.times)
        cell = outcomes.person * shape[1] + self.of_snapshot
        sums = [np.bincount(cell[mask], outcomes.size[mask], shape[0] * shape[1]) for mask in masks]
        return np.reshape(sums, (2, *shape))

    def at_snapshots(self, of_time: np.ndarray) -> np.ndarray:
        """For each snapshot, the entry of its time. Without any follow-up, that is 0."""
        if not len(of_time):
            return np.zeros_like(self.of_snapshot, of_time.dtype)
        return of_time[self.of_snapshot]


class Course(NamedTuple):
    """The n analysed people of one contrast, or of one of its periods, over the spans."""

    means: np.ndarray  # [n, spans, F]: of all columns of the outcomes
    observed: np.ndarray  # [n, spans]: from 0 to 1
    # `[schedules, n, F]`: the means that the other arm's visits would have given; else NaN
    at_visits: np.ndarray
    timing: OutcomesByPerson  # `[n]`: what a visitor owes to the weeks of their visits


def courses_of(
    outcomes: Outcomes,
    contrast: Contrast,
    masks: list[np.ndarray],
    grid: Grid,
    spans: Spans,
    shares: np.ndarray,
    weights: np.ndarray,
) -> list[Course]:
    """One for each treatment of a crossover, and otherwise one for everyone."""
    place = np.full(len(outcomes.subjects), -1)
    place[contrast.people] = np.arange(n := len(contrast.people))
    cell = place[outcomes.person] * spans.length + grid.at_snapshots(spans.of_time)
    emphasis = np.where(masks[0], *(grid.at_snapshots(side) for side in spans.emphasis))
    columns = [*outcomes.columns]

    def means(mask: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
        counted = np.where(mask & (place[outcomes.person] >= 0), group, -1)
        return outcomes.means(counted, count, columns, emphasis)

    def course(sides: list[int]) -> Course:
        by_span = means(np.any([masks[side] for side in sides], 0), cell, n * spans.length)
        at_visits = [np.full((n, len(columns)), np.nan)]
        if spans.continuous is not None and spans.continuous in sides:
            worn, person = masks[spans.continuous], place[outcomes.person]
            at_visits = [
                means(worn & grid.at_snapshots(seen), person, n) for seen in spans.schedules
            ]
        timing = {}
        if spans.continuous is not None and 1 - spans.continuous in sides:
            # The other arm shows each week's level. Taking it out keeps a trend out of the errors.
            weekly = means(masks[spans.continuous], grid.of_snapshot, len(grid.times))
            wear = grid.amounts(outcomes, masks)[1 - spans.continuous, contrast.people]
            offsets = spans.timing(wear, weights)
            timing = {k: offsets @ _filled(v) for k, v in outcomes.with_derived(weekly).items()}
        observed = shares[sides].max(0)[contrast.people]
        return Course(by_span.reshape(n, spans.length, -1), observed, np.array(at_visits), timing)

    return [course([0]), course([1])] if contrast.kind is Kind.CROSSOVER else [course([0, 1])]


def _filled(levels: np.ndarray) -> np.ndarray:
    known = ~np.isnan(levels)
    return np.where(known, levels, levels[known].mean() if known.any() else 0)
