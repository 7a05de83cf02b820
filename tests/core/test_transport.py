"""Transport between Gaussian components, against POT's formulas and a linear programme."""

import numpy as np
import ot
import pytest
import torch
from scipy.optimize import linprog

from dyngmm.core.dynamics.transport import Parcels, Routes
from dyngmm.core.mixture import GaussianMixture

K, TIMES = 4, torch.tensor([0, 1, 3, 3.5]).double()


@pytest.fixture(scope="module")
def routes():
    rng = np.random.default_rng(0)
    factors = rng.normal(0, 0.4, (K, 2, 2))
    covariances = factors @ factors.swapaxes(1, 2) + 0.1 * np.eye(2)
    return Routes(torch.tensor(rng.normal(0, 2, (K, 2))), torch.tensor(covariances))


@pytest.fixture(scope="module")
def weights():
    return torch.tensor(np.random.default_rng(1).dirichlet(np.ones(K), len(TIMES)))


@pytest.fixture(scope="module")
def parcels(routes, weights):
    return Parcels(routes, TIMES, weights)


def test_the_costs_and_maps(routes):
    means, covariances = routes.means.numpy(), routes.covariances.numpy()
    pair = means[0], means[2], covariances[0], covariances[2]
    assert routes.costs[0, 2] == pytest.approx(ot.gaussian.bures_wasserstein_distance(*pair) ** 2)
    np.testing.assert_allclose(routes.maps[0, 2], ot.gaussian.bures_wasserstein_mapping(*pair)[0])


@pytest.mark.parametrize("gap", range(3))
def test_each_plan_is_the_cheapest(routes, weights, parcels, gap):
    margins = np.vstack([np.kron(np.eye(K), np.ones(K)), np.kron(np.ones(K), np.eye(K))])
    best = linprog(
        routes.costs.numpy().ravel(), A_eq=margins, b_eq=weights[gap : gap + 2].numpy().ravel()
    )
    cost = parcels.masses @ routes.costs[parcels.stops[gap], parcels.stops[gap + 1]]
    assert cost == pytest.approx(best.fun, rel=1e-5)
    assert len(parcels.masses) <= len(TIMES) * (K - 1) + 1


@pytest.mark.parametrize("index", range(4))
def test_the_snapshots_are_met(routes, weights, parcels, index):
    points = torch.cartesian_prod(*[torch.linspace(-3, 3, 5).double()] * 2)
    ours = GaussianMixture(parcels.masses, *parcels.at(TIMES[index].item()))
    expected = GaussianMixture(weights[index], routes.means, routes.covariances)
    torch.testing.assert_close(ours.log_prob(points), expected.log_prob(points))


def test_paths_have_no_corner_at_a_snapshot(parcels):
    before, here, after = (parcels.at(1 + step)[0] for step in (-1e-5, 0, 1e-5))
    torch.testing.assert_close((here - before) / 1e-5, (after - here) / 1e-5, atol=1e-2, rtol=0)


def test_one_gaussian_follows_the_geodesic(routes):
    lone = Parcels(routes, TIMES[:2], torch.eye(K).double()[:2])
    pair = routes.means[:2].numpy(), routes.covariances[:2].numpy()
    expected = ot.gaussian.bures_wasserstein_barycenter(*pair, np.array([0.7, 0.3]), eps=1e-12)
    for ours, theirs in zip(lone.at(0.3), expected, strict=True):
        np.testing.assert_allclose(ours[0], theirs, atol=1e-6)


def test_mass_that_need_not_move_stays(routes, weights):
    still = Parcels(routes, TIMES, weights[:1].expand(4, -1))
    torch.testing.assert_close(still.at(2.0)[0], routes.means[still.stops[0]])


@pytest.mark.parametrize(("start", "end"), [(0.4, 3.2), (3.5, 0.5), (1.2, 2.0)])
def test_carried_draws_have_the_later_density(parcels, start, end):
    source, target = (GaussianMixture(parcels.masses, *parcels.at(t)) for t in (start, end))
    with torch.random.fork_rng():
        generator = torch.manual_seed(0)
        moved = parcels.carry(source.sample([20_000]), start, end, generator)
        expected = target.log_prob(target.sample([20_000])).mean().item()
    np.testing.assert_allclose(moved.mean(0), target.mean, atol=0.05)
    np.testing.assert_allclose(moved.var(0), target.variance, rtol=0.05)
    assert target.log_prob(moved).mean().item() == pytest.approx(expected, abs=0.04)
