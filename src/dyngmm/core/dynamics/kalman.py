"""The Kalman filter and smoother for many series at once, and the gradient of their likelihood.

    x_j = F_j x_{j-1} + c_j + N(0, Q_j),    y_j = H x_j + N(0, R_j)

The first F is zero, so the first c and Q are the prior. Shapes: m snapshots, P series, states of
n numbers and observations of r. Vectors are columns, `[m, P, n, 1]`.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable


class Belief(NamedTuple):
    """A Gaussian."""

    mean: Tensor  # [..., n, 1]
    covariance: Tensor  # [..., n, n]


class Transition(NamedTuple):
    """x -> F x + c + N(0, Q)."""

    matrix: Tensor
    shift: Tensor
    noise: Tensor

    def __call__(self, belief: Belief) -> Belief:
        matrix = self.matrix
        spread = matrix @ belief.covariance @ matrix.mT + self.noise
        return Belief(matrix @ belief.mean + self.shift, spread)


class Observations(NamedTuple):
    """y, R and H. Where `seen` is false they count for nothing."""

    values: Tensor  # [m, P, r, 1]
    noise: Tensor  # [m, P, r, r]
    seen: Tensor  # [m, P]
    matrix: Tensor  # [r, n]


class Filtered(NamedTuple):
    """A forward pass."""

    after: Belief  # each state, given its snapshot and the earlier ones
    errors: Tensor  # [m, P, r, 1]: each snapshot less its prediction
    precision: Tensor  # [m, P, r, r]: the inverse covariance of those errors; 0 if not seen
    gain: Tensor  # [m, P, n, r]
    distance: Tensor  # [m, P]: the errors' squared Mahalanobis length
    volume: Tensor  # [m, P]: the log-determinant of their covariance

    def log_likelihood(self, degrees: float | None = None) -> Tensor:
        """`[m, P]`, less its constant. With `degrees` it is Student's, which forgives outliers."""
        if degrees is None:
            return -(self.volume + self.distance) / 2
        power = degrees + self.errors.shape[2]
        return -(self.volume + power * (self.distance / degrees).log1p()) / 2


def run_filter(transitions: Transition, observations: Observations) -> Filtered:
    values, noise, seen, matrix = observations
    mask, reading = seen.to(values)[..., None, None], matrix.expand(seen.shape[1], -1, -1)
    mean, covariance, steps = transitions.shift[0], transitions.noise[0], []
    # Call overhead dominates, so use baddbmm.
    for f, c, q, y, r, used in zip(*transitions, values, noise, mask, strict=True):
        mean, covariance = c.baddbmm(f, mean), q.baddbmm(f.bmm(covariance), f.mT)
        cross = reading.bmm(covariance)
        spread, error = r.baddbmm(reading, cross.mT), y.baddbmm(reading, mean, alpha=-1)
        precision = torch.linalg.inv_ex(spread).inverse * used
        gain = cross.mT.bmm(precision)
        mean, covariance = mean.baddbmm(gain, error), covariance.baddbmm(gain, cross, alpha=-1)
        covariance = (covariance + covariance.mT) / 2
        steps.append((mean, covariance, error, precision, gain, spread))
    means, covariances, errors, precisions, gains, spreads = _stacked(steps)
    distance, volume = (errors.mT @ precisions @ errors)[..., 0, 0], spreads.logdet() * seen
    return Filtered(Belief(means, covariances), errors, precisions, gains, distance, volume)


def smooth_states(transitions: Transition, observations: Observations, run: Filtered) -> Belief:
    """Each state, given all snapshots."""
    steps = [step.filtered for step in _backward(transitions, observations, run)]
    (score, information), (mean, covariance) = _stacked(steps[::-1]), run.after
    return Belief(mean + covariance @ score, covariance - covariance @ information @ covariance)


def given_later(belief: Belief, onward: Transition, later: Belief) -> Belief:
    """Rauch, Tung and Striebel's step: a filtered belief, given the smoothed one that follows."""
    ahead = onward(belief)
    gain = torch.linalg.solve(ahead.covariance, onward.matrix @ belief.covariance).mT
    return Belief(
        belief.mean + gain @ (later.mean - ahead.mean),
        belief.covariance + gain @ (later.covariance - ahead.covariance) @ gain.mT,
    )


def log_likelihood(transitions: Transition, observations: Observations) -> Tensor:
    """The total, differentiable once in F, c, Q and R."""
    return _LogLikelihood.apply(*transitions, *observations)


class _LogLikelihood(torch.autograd.Function):
    """The smoother's backward pass holds the gradient (Koopman and Shephard).

    So autograd need not retrace the filter's many small steps.
    """

    @staticmethod
    def forward(context: Any, *parts: Tensor) -> Tensor:
        context.model = Transition(*parts[:3]), Observations(*parts[3:])
        context.run = run_filter(*context.model)
        return context.run.log_likelihood().sum()

    @staticmethod
    @once_differentiable
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        (transitions, observations), run = context.model, context.run
        (means, covariances), gradients = run.after, []
        for j, predicted, _, noise, times_f in _backward(transitions, observations, run):
            # By F it is score m' - information F P, where the state before has the smoothed mean m
            # and the filtered covariance P.
            smoothed = means[j - 1].baddbmm(covariances[j - 1], times_f.score)
            by_f = predicted.score * smoothed.mT
            by_f.baddbmm_(times_f.information, covariances[j - 1], alpha=-1)
            by_q, by_r = predicted.by_covariance(), noise.by_covariance()
            gradients.append((by_f, predicted.score, by_q, by_r))
        by_f, by_c, by_q, by_r = (part.mul_(upstream) for part in _stacked(gradients[::-1]))
        return by_f, by_c, by_q, None, by_r, None, None


class _Evidence(NamedTuple):
    """The gradient and the negative Hessian of a log-likelihood in a Gaussian's mean."""

    score: Tensor
    information: Tensor

    def by_covariance(self) -> Tensor:
        """The gradient in that Gaussian's covariance."""
        return (self.score * self.score.mT).sub_(self.information).div_(2)


class _Step(NamedTuple):
    """What the snapshots say at the one with the index j."""

    j: int
    predicted: _Evidence  # about its state, from this one on
    filtered: _Evidence  # about its state, from the next one on
    noise: _Evidence  # about its own noise
    times_f: _Evidence  # the predicted score and information, as F' score and information F


def _backward(
    transitions: Transition, observations: Observations, run: Filtered
) -> Iterator[_Step]:
    """From the last snapshot to the first."""
    reading = observations.matrix.expand(observations.seen.shape[1], -1, -1)
    later = _Evidence(*(torch.zeros_like(part[0]) for part in run.after))
    weighted_errors = run.precision @ run.errors
    for j in reversed(range(len(weighted_errors))):
        gain, f = run.gain[j], transitions.matrix[j]
        cross = gain.mT.bmm(later.information)
        noise = _Evidence(
            weighted_errors[j].baddbmm(gain.mT, later.score, alpha=-1),
            run.precision[j].baddbmm(cross, gain),
        )
        # The information N becomes N - H' cross - cross' H + H' D H, where D is the noise's.
        change = cross.baddbmm(noise.information, reading, beta=-1, alpha=0.5)
        half = later.information.baddbmm(reading.mT, change, beta=0.5)
        predicted = _Evidence(later.score.baddbmm(reading.mT, noise.score), half + half.mT)
        times_f = _Evidence(f.mT.bmm(predicted.score), predicted.information.bmm(f))
        yield _Step(j, predicted, later, noise, times_f)
        later = _Evidence(times_f.score, f.mT.bmm(times_f.information))


def _stacked(steps: Sequence[Sequence[Tensor]]) -> list[Tensor]:
    return [torch.stack(part) for part in zip(*steps, strict=True)]
