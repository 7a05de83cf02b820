import numpy as np
import torch
from scipy.stats import multivariate_normal

from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.gaussians import block_rows, log_densities
from dyngmm.core.starts import TYINGS, kmeans_start


def test_far_clusters_keep_their_own_moments_over_many_blocks_of_rows():
    rng, d = np.random.default_rng(0), 12
    clusters = [50 * k + rng.normal(size=(6000, d)) @ rng.normal(size=(d, d)) for k in range(3)]
    rows = torch.tensor(rng.permutation(np.vstack(clusters)))
    batch = PaddedSnapshots.pad([rows[:11_000], rows[11_000:]], torch.tensor([0, 1.0]).double())
    means, covariances = kmeans_start(batch, 3, [TYINGS["full"]], 2, seed=0).at(batch.times)
    assert block_rows(batch.x, means) < 7000 / 1.5

    found = log_densities(batch.x, means, covariances)
    for k, cluster in zip(means[0].sum(1).argsort(), clusters, strict=True):
        np.testing.assert_allclose(means[0, k], cluster.mean(0), atol=1e-8)
        np.testing.assert_allclose(covariances[0, k], np.cov(cluster.T), atol=0.01)
        exact = multivariate_normal(means[0, k], covariances[0, k]).logpdf(batch.x)
        np.testing.assert_allclose(found[:, k], exact, rtol=1e-8)
