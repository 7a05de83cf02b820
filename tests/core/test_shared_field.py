"""The shared field against autograd, SciPy's solver and the matrix exponential."""

import numpy as np
import pytest
import torch
from scipy.integrate import quad_vec, solve_ivp
from scipy.linalg import expm

from dyngmm.core.dynamics.extended_kalman import find_rotation, smooth_along
from dyngmm.core.dynamics.shared_field import SharedField
from dyngmm.core.dynamics.smoother import PaddedSeries, average_errors

STATE = torch.tensor([[0.5, -1, 0.3, 0.2, 0.4]]).double()


def tensor(values):
    return torch.tensor(values, dtype=torch.float64)


def random_field(sizes=(8,), neural=True, step=0.05):
    field = SharedField(0.01 * torch.eye(2).double(), 10, list(sizes), step)
    field.randomise(0)
    generator = torch.Generator().manual_seed(1)
    for parameter in field.parameters():
        parameter.data += 0.3 * torch.randn(parameter.shape, generator=generator)
    field.set_spin(tensor([[0, -1], [1, 0]]))
    field.set_neural(neural)
    return field.requires_grad_(False)


@pytest.mark.parametrize("sizes", [(8,), (8, 6), (4, 5, 6)])
def test_the_jacobian(sizes):
    field = random_field(sizes)
    velocity, t = field.velocity(field.matrices()), tensor([3.0])
    expected = torch.autograd.functional.jacobian(lambda x: velocity(x[None], t)[0][0], STATE[0])
    torch.testing.assert_close(velocity(STATE, t)[1][0], expected)


def test_a_neural_transition_is_the_solution_and_its_derivative():
    field = random_field()
    velocity = field.velocity(field.matrices())

    def solve(x):
        def slope(t, x):
            return np.r_[velocity(tensor(x)[None], tensor([t]))[0][0], 0, 0, 0]

        return solve_ivp(slope, (1, 2.33), x, rtol=1e-10, atol=1e-10).y[:, -1]

    matrix, shift, _ = field.advance(field.matrices(), STATE, tensor([1.0]), tensor([1.33]))
    x = STATE[0].numpy()
    np.testing.assert_allclose(matrix[0] @ STATE[0] + shift[0, :, 0], solve(x), atol=1e-5)
    slopes = [(solve(x + nudge) - solve(x - nudge)) / 2e-3 for nudge in 1e-3 * np.eye(5)]
    np.testing.assert_allclose(matrix[0].T, slopes, atol=1e-4)


@pytest.mark.parametrize("gap", [0.3, 5.0, 200.0])
def test_a_linear_transition(gap):
    field = random_field(neural=False)
    matrices, drift = field.matrices(), np.zeros((5, 5))
    drift[:2, :2] = np.array([[0, -1], [1, 0]]) - matrices.decay.numpy()
    rate = torch.block_diag(matrices.departure_noise, matrices.level_noise, tensor([[0]])).numpy()
    noise, _ = quad_vec(lambda t: expm(drift * t) @ rate @ expm(drift * t).T, 0, gap)
    ours = field.advance(matrices, STATE, tensor([0.0]), tensor([gap]))
    np.testing.assert_allclose(ours.matrix[0], expm(drift * gap), atol=1e-6)
    np.testing.assert_allclose(ours.noise[0], noise, atol=1e-2 if gap > 64 else 1e-4)


def test_a_time_between_snapshots_is_like_a_snapshot_that_was_not_seen():
    field = random_field(neural=False)
    values = torch.randn(1, 5, 2, generator=torch.Generator().manual_seed(0)).double()
    series = PaddedSeries(tensor([[0, 1, 1.7, 3, 4.5]]), values, tensor([[1, 2, 0, 1, 0]]))
    seen = PaddedSeries(*(part[:, [0, 1, 3]] for part in series))
    ours = smooth_along(field, seen).at(torch.tensor([0, 0]), tensor([1.7, 4.5]))
    for part, expected in zip(ours, smooth_along(field, series).smoothed, strict=True):
        torch.testing.assert_close(part, expected[[2, 4], 0], atol=1e-4, rtol=0)


@pytest.mark.parametrize("rate", [-2.4, 0.0, 1.2])
def test_fast_turning_is_found(rate):
    rng = np.random.default_rng(0)
    times = rng.uniform(0.5, 1.5, (30, 8)).cumsum(1)
    angles = rate * times + rng.uniform(0, 7, (30, 1))
    values = np.stack([np.cos(angles), np.sin(angles)], -1) + rng.normal(0, 0.2, (30, 8, 2))
    field = SharedField(0.01 * torch.eye(2).double(), 10, [1], 0.5)
    find_rotation(field, PaddedSeries(tensor(times), tensor(values), torch.ones(30, 8).double()))
    _, jacobian = field.velocity(field.matrices())(STATE, tensor([0.0]))
    assert jacobian[0, 1, 0].item() == pytest.approx(rate, abs=0.45)


def test_exponential_averages_run_from_the_mean_to_the_last_value():
    series = PaddedSeries(tensor([[0, 1, 2, 4]]), tensor([[[1], [3], [8], [2]]]), torch.ones(1, 4))
    errors = average_errors(series)[:, 0, :, 0]
    np.testing.assert_allclose(errors[0], [2, 6, -2], atol=0.01)
    np.testing.assert_allclose(errors[-1], [2, 5, -6], atol=0.01)
