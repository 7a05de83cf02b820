"""The Kalman filter and smoother for many series at once, and the gradient of their likelihood.

    x_j = F_j x_{j-1} + c_j + N(0, Q_j),    y_j = H x_j + N(0, R_j)

The first F is zero, so the first c and Q are the prior. Shapes: m snapshots, P series, states of
n numbers and observations of r. Vectors are columns, `[m, P, n, 1]`.
"""

from typing import NamedTuple

import torch
from torch import Tensor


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
    means, covariances, errors, precisions, gains, spreads = map(
        torch.stack, zip(*steps, strict=True)
    )
    distance, volume = (errors.mT @ precisions @ errors)[..., 0, 0], spreads.logdet() * seen
    return Filtered(Belief(means, covariances), errors, precisions, gains, distance, volume)


def smooth_states(transitions: Transition, observations: Observations, run: Filtered) -> Belief:
    """Each state, given all snapshots."""
    _, (score, information) = _backward(transitions, observations, run)
    mean, covariance = run.after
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
    """The total, differentiable once in F, c, Q and R.

    The smoother's backward pass holds its derivatives in each predicted mean and covariance, and
    in each R (Koopman and Shephard). So autograd need not retrace the filter's many small steps.
    """
    with torch.no_grad():
        run = run_filter(transitions, observations)
        before, after = _backward(transitions, observations, run)
    predicted = transitions(Belief(*(part.roll(1, 0) for part in run.after)))
    score = run.precision @ run.errors - run.gain.mT @ after.score
    of_noise = _Evidence(score, run.precision + run.gain.mT @ after.information @ run.gain)
    tangent = (
        (before.score * predicted.mean).sum()
        + (before.by_covariance() * predicted.covariance).sum()
        + (of_noise.by_covariance() * observations.noise).sum()
    )
    return run.log_likelihood().sum() + (tangent - tangent.detach())


class _Evidence(NamedTuple):
    """The gradient and the negative Hessian of a log-likelihood in a Gaussian's mean."""

    score: Tensor
    information: Tensor

    def by_covariance(self) -> Tensor:
        """The gradient in that Gaussian's covariance."""
        return (self.score * self.score.mT - self.information) / 2


def _backward(
    transitions: Transition, observations: Observations, run: Filtered
) -> tuple[_Evidence, _Evidence]:
    """What the snapshots from each one on, and those after it, say about its state."""
    matrix = observations.matrix
    kept = torch.eye(matrix.shape[1]).to(matrix) - run.gain @ matrix
    weighted = matrix.T @ run.precision
    current = _Evidence(weighted @ run.errors, weighted @ matrix)
    later, steps = _Evidence(*(torch.zeros_like(part[0]) for part in current)), []
    for j in reversed(range(len(kept))):
        score = torch.baddbmm(current.score[j], kept[j].mT, later.score)
        information = torch.baddbmm(
            current.information[j], kept[j].mT, later.information.bmm(kept[j])
        )
        steps.append((score, information, *later))
        back = transitions.matrix[j]
        later = _Evidence(back.mT.bmm(score), back.mT.bmm(information).bmm(back))
    parts = [torch.stack(part) for part in zip(*reversed(steps), strict=True)]
    return _Evidence(*parts[:2]), _Evidence(*parts[2:])
