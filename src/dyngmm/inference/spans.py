"""The spans of time over which arms are compared: single times, or the windows around a visit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dyngmm.data.grids import evenly
from dyngmm.inference.presence import shared_times

_CONTINUOUS = 0.7  # share of windows with data, up to each person's last; below it there are visits
_FULLY_SEEN = 0.5  # share of each arm that gives a span its full weight
_FULLY_WORN = 0.4  # share of the arm's usual wear in a span, below which the rest is filled
_SCHEDULES = 12


class Spans(NamedTuple):
    """How T times make up the compared spans."""

    of_time: np.ndarray  # [T]: the index of each time's span; -1 if it is not compared
    emphasis: np.ndarray  # [2, T]: a factor on each arm's data
    at_visits: bool
    # If one arm alone wears a sensor throughout: its index, and `[T]` masks of the
    # windows in which a sample of the other arm was seen.
    continuous: int | None = None
    schedules: Sequence[np.ndarray] = ()

    @property
    def length(self) -> int:
        return int(self.of_time.max(initial=-1)) + 1

    def timing(self, amounts: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """`[people, T]`: the weight of each time in a visitor's mean, minus that in their arm's."""
        in_span = self.totals(amounts)[:, self.of_time]
        shares = amounts / np.where(in_span > 0, in_span, np.inf)
        usual = shares.sum(0) / (in_span > 0).sum(0).clip(1)
        return (shares - usual * (in_span > 0)) * weights[self.of_time]

    def totals(self, amounts: np.ndarray) -> np.ndarray:
        """`[people, spans]` from `[people, T]`."""
        if not self.length:
            return amounts[:, :0]
        times = np.flatnonzero(self.of_time >= 0)
        starts = np.flatnonzero(np.diff(self.of_time[times], prepend=-1))
        return np.add.reduceat(amounts[:, times], starts, axis=1)


def compared_spans(amounts: np.ndarray, window_numbers: np.ndarray | None) -> Spans:
    """From the hours or rows of each arm, `[2, people, T]`, and the windows' numbers from 1."""
    present, emphasis = amounts > 0, np.ones((2, amounts.shape[2]))
    visiting = [window_numbers is not None and _at_visits(arm, window_numbers) for arm in present]
    if window_numbers is None or not any(visiting):
        shared = shared_times(*present)
        return Spans(np.where(shared, np.cumsum(shared) - 1, -1), emphasis, False)

    visits, other, schedules = np.any(present[visiting], 0), None, []
    if not all(visiting):
        # The other arm counts in the same weeks as much, so that a trend is no difference.
        wear, other = amounts.sum(1), visiting.index(False)
        emphasis[other] = wear[1 - other] / np.where(wear[other] > 0, wear[other], np.inf)
        schedules = _schedules(amounts[1 - other], _usual(amounts)[other])
    of_time = np.where(visits.any(0), _visit_numbers(visits, window_numbers), -1)
    spans = Spans(of_time, emphasis, True, other, schedules)
    # A span that too few share joins the one before it, so that nobody is lost with it.
    shared = shared_times(*(spans.totals(arm) > 0 for arm in amounts * emphasis[:, None]))
    joined = (np.cumsum(shared) - 1).clip(0) if shared.any() else np.full(len(shared), -1)
    return spans._replace(of_time=np.where(of_time >= 0, joined[of_time], -1))


def span_weights(amounts: np.ndarray) -> np.ndarray:
    """Each span's share of the follow-up, from the amounts `[2, people, spans]`.

    It goes by the usual wear, so a last window of two days counts for less than a week. A span
    that most of an arm lacks counts for less too, since it would be mostly filled.
    """
    present = amounts > 0
    seen = present.sum(1) / present.any(2).sum(1, keepdims=True).clip(1)
    weights = _usual(amounts).min(0) * (seen.min(0) / _FULLY_SEEN).clip(max=1)
    return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))


def observed_shares(amounts: np.ndarray) -> np.ndarray:
    """How far each span counts as observed, from 0 to 1, in the shape of the amounts."""
    return (amounts / (_FULLY_WORN * _usual(amounts)[:, None]).clip(1e-9)).clip(max=1)


def _usual(amounts: np.ndarray) -> np.ndarray:
    """`[2, spans]`: the median among those with any."""
    absent = (amounts <= 0).sum(1, keepdims=True)
    middle = ((absent + amounts.shape[1]) // 2).clip(max=amounts.shape[1] - 1)
    return np.take_along_axis(np.sort(amounts, 1), middle, 1)[:, 0]


def _schedules(amounts: np.ndarray, full: np.ndarray) -> list[np.ndarray]:
    """Some people's wear in whole windows, from the earliest to the latest on average."""
    amounts = amounts[amounts.any(1)]
    middle = amounts @ np.arange(amounts.shape[1]) / amounts.sum(1)
    chosen = evenly(amounts[np.argsort(middle, kind="stable")], _SCHEDULES)
    return [(hours > full / 2) | (hours == hours.max()) for hours in chosen]


def _at_visits(present: np.ndarray, window_numbers: np.ndarray) -> bool:
    """Whether people lack many windows before their last, which leaving does not explain."""
    elapsed = (present * window_numbers).max(1, initial=0)
    return bool(present.sum() < _CONTINUOUS * elapsed.sum())


def _visit_numbers(present: np.ndarray, window_numbers: np.ndarray) -> np.ndarray:
    """A new visit begins where most of those who start to wear a sensor have come before."""
    numbers, seen = np.zeros(len(window_numbers), int), np.zeros(len(present), bool)
    for t in range(len(numbers)):
        adjoins = t > 0 and window_numbers[t] - window_numbers[t - 1] < 1.5
        starting = present[:, t] & ~present[:, t - 1] if adjoins else present[:, t]
        if 2 * (starting & seen).sum() > starting.sum():
            numbers[t:] += 1
            seen[:] = False
        seen |= present[:, t]
    return numbers
