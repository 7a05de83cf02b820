"""An iterated extended Kalman filter and smoother, for subjects' states on the shared field.

Each gap is linearised at a guess of the state that starts it, so all gaps of all subjects take one
solve. The filter then gives better guesses. Repeating with its own means leads to the extended
Kalman filter, and with the smoother's means to the most probable path.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from dyngmm.core.dynamics.kalman import (
    Belief,
    Filtered,
    Observations,
    Transition,
    given_later,
    run_filter,
    smooth_states,
)
from dyngmm.core.dynamics.shared_field import SharedField
from dyngmm.core.dynamics.smoother import PaddedSeries

_ROUNDS = 3  # of linearising
_TURNING_RATES = [0.4 * step for step in range(8)]  # radians in a usual gap


def linearised(
    field: SharedField, series: PaddedSeries, points: Tensor
) -> tuple[Transition, Observations]:
    """The linear model about `points`, `[m, P, n]`."""
    matrices, times = field.matrices(), series.times.T
    gaps = times.diff(dim=0)
    steps = field.advance(matrices, points[:-1].flatten(0, 1), times[:-1].flatten(), gaps.flatten())
    prior = field.prior(matrices)
    parts = [
        torch.cat([first.expand(1, times.shape[1], -1, -1), rest.view(*gaps.shape, *first.shape)])
        for first, rest in zip((torch.zeros_like(prior.covariance), *prior), steps, strict=True)
    ]
    return Transition(*parts), field.observations(matrices, series)


def first_guess(field: SharedField, series: PaddedSeries) -> Tensor:
    """Each state from its own snapshot alone, `[m, P, n]`."""
    matrices = field.matrices()
    (mean, covariance), seen = field.prior(matrices), field.observations(matrices, series)
    cross = covariance @ seen.matrix.T
    errors = torch.linalg.solve(seen.matrix @ cross + seen.noise, seen.values - seen.matrix @ mean)
    return (mean + cross @ errors)[..., 0]


@torch.no_grad()
def extended_filter(field: SharedField, series: PaddedSeries) -> Filtered:
    """No prediction in it depends on a later snapshot."""
    run = run_filter(*linearised(field, series, first_guess(field, series)))
    for _ in range(_ROUNDS - 1 if field.neural else 0):
        run = run_filter(*linearised(field, series, run.after.mean[..., 0]))
    return run


@torch.no_grad()
def find_rotation(field: SharedField, series: PaddedSeries) -> None:
    """Start a linear field at the likeliest rate of turning, in each plane in which subjects turn.

    The likelihood has many peaks in that rate, and gradients find only the nearest. The planes are
    those of the antisymmetric part of the covariance between one snapshot and the next.
    """
    values, points = series.values, first_guess(field, series)
    pairs = values[:, 1:, :, None] * values[:, :-1, None, :]
    pairs = (pairs - pairs.mT)[series.precision[:, 1:] > 0]
    left, _, right = torch.linalg.svd(pairs.mean(0))

    def fit(spin: Tensor) -> float:
        field.set_spin(spin)
        return run_filter(*linearised(field, series, points)).log_likelihood().sum().item()

    spin = torch.zeros_like(left)
    for u, v in zip(left.T[:-1:2], right[:-1:2], strict=True):
        if (turns := u @ pairs @ v).mean() > 4 * turns.std(correction=0) / len(turns) ** 0.5:
            plane = u.outer(v) - v.outer(u)
            spin = max((spin + rate * plane for rate in _TURNING_RATES), key=fit)
    field.set_spin(spin)


class SmoothedStates(NamedTuple):
    """The states of P subjects at their snapshots, `[m, P, ...]`."""

    field: SharedField
    series: PaddedSeries
    points: Tensor
    filtered: Belief
    smoothed: Belief

    def at(self, subjects: Tensor, t: Tensor) -> Belief:
        """The states at `[N]` times, none of them before its subject's first snapshot."""
        field, times = self.field, self.series.times[subjects]
        last = (self.series.precision[subjects] > 0).sum(1) - 1
        left = ((times <= t[:, None]).sum(1) - 1).clamp_max(last)
        start = self.series.times[subjects, left]
        between = (t > start) & (left < last)

        mean, covariance = (
            torch.where(between[:, None, None], early[left, subjects], late[left, subjects])
            for early, late in zip(self.filtered, self.smoothed, strict=True)
        )
        if (t == start).all() and not t.requires_grad:
            return Belief(mean, covariance)
        matrices = field.matrices()
        points = torch.where(between[:, None], self.points[left, subjects], mean[..., 0])
        forward = field.advance(matrices, points, start, t - start)
        belief = forward(Belief(mean, covariance))

        right = left[between] + 1, subjects[between]
        points = (forward.matrix @ points[..., None] + forward.shift)[between, :, 0]
        onward = field.advance(
            matrices, points, t[between], self.series.times.T[right] - t[between]
        )
        inner = given_later(
            Belief(*(part[between] for part in belief)),
            onward,
            Belief(*(part[right] for part in self.smoothed)),
        )
        return Belief(*map(lambda whole, part: whole.index_put([between], part), belief, inner))


def smooth_along(field: SharedField, series: PaddedSeries) -> SmoothedStates:
    """Smooth each subject's snapshots along the field."""
    guess = first_guess(field, series)
    for _ in range(_ROUNDS + 1 if field.neural else 1):
        points, model = guess, linearised(field, series, guess)
        run = run_filter(*model)
        smoothed = smooth_states(*model, run)
        guess = smoothed.mean[..., 0]
    return SmoothedStates(field, series, points, run.after, smoothed)
