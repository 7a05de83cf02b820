import numpy as np
import pytest
import torch
from scipy.spatial.distance import pdist
from scipy.stats import multivariate_normal

from dyngmm.core.bandwidth import median_distance
from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.dictionary import Components
from dyngmm.core.mmd import KernelSample, component_gram, sample_affinity

SIGMA = torch.tensor([0.8, 2.0], dtype=torch.float64)


def components(d):
    rng = np.random.default_rng(d)
    factors = 0.4 * rng.normal(size=(3, d, d))
    covariances = factors @ factors.transpose(0, 2, 1) + 0.3 * np.eye(d)
    return torch.tensor(rng.normal(size=(1, 3, d))), torch.tensor(covariances)[None]


def ragged(d):
    rng = np.random.default_rng(0)
    return PaddedSnapshots.pad(
        [torch.tensor(rng.normal(size=(n, d))) for n in (7, 3)], torch.zeros(2)
    )


def quadrature(means, covariances):
    """Nodes on an even grid, and each component's mass at them."""
    axis = np.linspace(-7, 7, 47)
    nodes = np.stack(np.meshgrid(*[axis] * means.shape[-1]), -1).reshape(-1, means.shape[-1])
    cell = (axis[1] - axis[0]) ** means.shape[-1]
    parts = zip(means[0], covariances[0], strict=True)
    return nodes, cell * np.array([multivariate_normal(*part).pdf(nodes) for part in parts])


def kernel(x, y, sigma):
    return np.exp(-((x[:, None] - y) ** 2).sum(-1) / (2 * sigma**2))


@pytest.mark.parametrize("d", [1, 2])
def test_i_and_j_match_quadrature(d):
    means, covariances = components(d)
    batch, (nodes, mass) = ragged(d), quadrature(means, covariances)
    gram = component_gram(means, covariances, SIGMA)
    affinity = sample_affinity(KernelSample(batch, SIGMA), means, covariances)
    for w, sigma in enumerate(SIGMA.tolist()):
        rows = batch.x[w, : batch.sizes[w]].numpy()
        np.testing.assert_allclose(gram[w], mass @ kernel(nodes, nodes, sigma) @ mass.T, atol=1e-6)
        np.testing.assert_allclose(
            affinity[w], mass @ kernel(rows, nodes, sigma).mean(0), atol=1e-6
        )


@pytest.mark.parametrize("form", ["full", "tied", "spherical", "moving means", "all moving"])
def test_the_closed_form_gradients_match_finite_differences(form):
    means, covariances = components(2)
    factors = torch.linalg.cholesky(covariances)
    if form == "tied":
        factors = factors[:, :1].clone()
    if form == "spherical":  # equal eigenvalues, where eigh has no gradient
        factors = torch.eye(2).double().repeat(1, 3, 1, 1)
    if "moving" in form:
        means = torch.cat([means, means + 0.3])
    if form == "all moving":
        factors = torch.cat([factors, 1.2 * factors])

    def both(means, factors):
        parts = means, factors @ factors.mT
        return component_gram(*parts, SIGMA), sample_affinity(
            KernelSample(ragged(2), SIGMA), *parts
        )

    assert torch.autograd.gradcheck(both, (means.requires_grad_(), factors.requires_grad_()))


def test_a_tied_spherical_covariance_equals_its_full_form():
    means, _ = components(2)
    tied = Components(means, torch.full((1, 1, 1, 1), 0.5).double()).at(torch.zeros(1))
    full = means, 0.5 * torch.eye(2).double().expand(1, 3, 2, 2)
    torch.testing.assert_close(component_gram(*tied, SIGMA), component_gram(*full, SIGMA))
    batch = ragged(2)
    torch.testing.assert_close(
        *(sample_affinity(KernelSample(batch, SIGMA), *form) for form in (tied, full))
    )


@pytest.mark.parametrize(("n", "tolerance"), [(2, 1e-12), (5, 1e-12), (250, 1e-12), (2000, 0.03)])
def test_median_distance(n, tolerance):
    x = np.random.default_rng(n).normal(size=(n, 2))
    assert median_distance(torch.tensor(x)) == pytest.approx(np.median(pdist(x)), rel=tolerance)


def test_ties_never_make_the_bandwidth_zero():
    assert median_distance(torch.tensor([[0.0]] * 20 + [[3.0]])) == 3
    assert np.isnan(median_distance(torch.ones(5, 1)))
    assert np.isnan(median_distance(torch.ones(1, 1)))


def test_j_of_many_components_is_that_of_each_alone():
    rng, d = np.random.default_rng(0), 6
    means, covariances = torch.tensor(rng.normal(size=(1, 12, d))), components(d)[1][:, :1]
    alone = [
        sample_affinity(KernelSample(ragged(d), SIGMA), one, covariances)
        for one in means.split(1, 1)
    ]
    together = sample_affinity(KernelSample(ragged(d), SIGMA), means, covariances)
    torch.testing.assert_close(together, torch.cat(alone, 1), rtol=1e-10, atol=0)
