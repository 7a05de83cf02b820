import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal
from torch.distributions import MultivariateNormal, kl_divergence

from dyngmm.core.gaussians import divergences
from dyngmm.core.mixture import GaussianMixture, inner_product

AXIS = torch.linspace(-12, 12, 161, dtype=torch.float64)
STEP = (AXIS[1] - AXIS[0]).item()


def mixture(seed, d):
    rng = np.random.default_rng(seed)
    factors = 0.4 * rng.normal(size=(3, d, d))
    covariances = factors @ factors.transpose(0, 2, 1) + 0.2 * np.eye(d)
    parts = rng.dirichlet(np.ones(3)), rng.normal(size=(3, d)), covariances
    return GaussianMixture(*map(torch.tensor, parts))


def grid(d):
    return torch.cartesian_prod(*[AXIS] * d).reshape(-1, d)


@given(st.integers(0, 999), st.integers(1, 2))
def test_the_density_integrates_to_one(seed, d):
    assert mixture(seed, d).log_prob(grid(d)).exp().sum() * STEP**d == pytest.approx(1, abs=1e-6)


def test_log_prob_matches_scipy():
    fitted, x = mixture(0, 4), np.random.default_rng(1).normal(size=(2, 5, 4))
    parts = zip(fitted.weights.numpy(), fitted.means, fitted.covariances, strict=True)
    expected = sum(weight * multivariate_normal(*moments).pdf(x) for weight, *moments in parts)
    np.testing.assert_allclose(fitted.log_prob(torch.tensor(x)), np.log(expected))


@pytest.mark.parametrize("d", [1, 2])
def test_moments_and_cdf_match_the_samples(d):
    fitted, point = mixture(3, d), torch.full([d], 0.3, dtype=torch.float64)
    torch.manual_seed(0)
    x = fitted.sample([100_000])
    np.testing.assert_allclose(x.mean(0), fitted.mean, atol=0.02)
    np.testing.assert_allclose(x.var(0), fitted.variance, rtol=0.03)
    assert (x <= point).all(1).double().mean() == pytest.approx(fitted.cdf(point).item(), abs=0.005)


def test_inner_product_matches_quadrature():
    first, second = mixture(0, 2), mixture(1, 2)
    product = (first.log_prob(grid(2)) + second.log_prob(grid(2))).exp()
    assert inner_product(first, second) == pytest.approx(product.sum().item() * STEP**2)


def test_divergences_match_torch():
    pairs = [(part.means, part.covariances) for part in (mixture(0, 3), mixture(1, 3))]
    expected = kl_divergence(*(MultivariateNormal(*pair) for pair in pairs))
    torch.testing.assert_close(divergences(*pairs), expected)
