"""The filter and smoother against one dense Gaussian of all states and snapshots."""

import pytest
import torch
from torch.distributions import MultivariateNormal

from dyngmm.core.dynamics.kalman import (
    Observations,
    Transition,
    log_likelihood,
    run_filter,
    smooth_states,
)

M, N, R = 5, 3, 2
SEEN = torch.tensor([True, True, False, True, True])


@pytest.fixture
def system():
    generator = torch.Generator().manual_seed(0)

    def normal(*shape):
        return torch.randn(shape, generator=generator, dtype=torch.float64).requires_grad_()

    leaves = matrix, shift, q, r = [normal(M, 1, *s) for s in ((N, N), (N, 1), (N, N), (R, R))]
    later = (torch.arange(M) > 0)[:, None, None, None]
    transitions = Transition(matrix * later / 2, shift, q @ q.mT + torch.eye(N))
    values, reading = normal(M, 1, R, 1).detach(), normal(R, N).detach()
    return leaves, transitions, Observations(values, r @ r.mT, SEEN[:, None], reading)


def dense(transitions, observations):
    """The states' mean and covariance, the matrix that reads the seen values, and their law."""
    steps = torch.block_diag(*transitions.matrix[:, 0]).roll(-N, 1)
    solve = (torch.eye(M * N) - steps).inverse()
    mean = solve @ transitions.shift.flatten()
    covariance = solve @ torch.block_diag(*transitions.noise[:, 0]) @ solve.T
    reading = torch.block_diag(*[observations.matrix] * M)[SEEN.repeat_interleave(R)]
    noise = torch.block_diag(*observations.noise[SEEN, 0])
    law = MultivariateNormal(reading @ mean, reading @ covariance @ reading.T + noise)
    return mean, covariance, reading, law


def test_the_likelihood_and_its_gradient(system):
    leaves, *model = system
    values = model[1].values[SEEN].flatten()
    constant = len(values) / 2 * torch.tensor(2 * torch.pi, dtype=torch.float64).log()
    ours, expected = log_likelihood(*model), dense(*model)[3].log_prob(values) + constant
    torch.testing.assert_close(ours, expected)
    gradients = [torch.autograd.grad(x, leaves, retain_graph=True) for x in (ours, expected)]
    torch.testing.assert_close(*gradients)


@torch.no_grad()
def test_the_smoother(system):
    _, *model = system
    mean, covariance, reading, law = dense(*model)
    gain = covariance @ reading.T @ law.precision_matrix
    smoothed = smooth_states(*model, run_filter(*model))
    errors = model[1].values[SEEN].flatten() - law.mean
    torch.testing.assert_close(smoothed.mean.flatten(), mean + gain @ errors)
    blocks = (covariance - gain @ reading @ covariance).view(M, N, M, N).diagonal(0, 0, 2)
    torch.testing.assert_close(smoothed.covariance[:, 0], blocks.permute(2, 0, 1))
