"""The distribution of one or two features, the same way for every model."""

import numpy as np
import torch

from dyngmm.core.mixture import Density, GaussianMixture
from dyngmm.core.transform import Transform, Transformed, in_data_units

_DRAWS = 1000


def marginal(distribution: Density, features: slice) -> Density:
    """Exact for a Gaussian mixture; otherwise a KDE of draws."""
    (d,) = distribution.event_shape
    if len(range(d)[features]) == d:
        return distribution
    if isinstance(distribution, Transformed):
        base = marginal(distribution.base, features)
        return Transformed(base, distribution.transform.of_features(features))
    if isinstance(distribution, GaussianMixture):
        covariances = distribution.covariances[:, features, features]
        return GaussianMixture(distribution.weights, distribution.means[:, features], covariances)
    return smoothed(distribution.seeded_sample(_DRAWS, seed=0).numpy()[:, features])


def smoothed(points: np.ndarray, scale: float = 0.7) -> GaussianMixture:
    """A KDE at `scale` times Scott's width, drawn in so that it keeps the points' covariance."""
    n, d = points.shape
    width = scale * n ** (-1 / (d + 4))
    centre, covariance = points.mean(0), np.cov(points.T).reshape(d, d)
    means = centre + np.sqrt(1 - width**2) * (points - centre)
    kernel = torch.from_numpy(width**2 * (covariance + 1e-9 * np.diag(covariance.diagonal())))
    return GaussianMixture(kernel.new_full([n], 1 / n), torch.tensor(means), kernel.expand(n, d, d))


def smoothed_within(points: np.ndarray, transform: Transform, scale: float) -> Density:
    """The same in the fit's units, so that it keeps to the bounds, and their piles stay on them."""
    x = torch.from_numpy(points).clamp(*transform.bounds)
    fitted = transform.for_fit(x, torch.Generator().manual_seed(0))
    return in_data_units(smoothed(fitted.numpy(), scale), transform)


def density_on_grid(distribution: Density, axes: list[np.ndarray]) -> np.ndarray:
    """With one axis of the result for each of `axes`. Point masses are left to `piles`."""
    points = torch.from_numpy(np.stack(np.meshgrid(*axes, indexing="ij"), -1))
    density = distribution.log_prob(points).exp()
    if isinstance(distribution, Transformed):
        density[distribution.transform.sides(points).any(-1)] = 0
    return density.numpy()


def piles(distribution: Density, feature: int = 0) -> dict[float, float]:
    """The mass on each of a feature's bounds on which the fitted rows pile up."""
    if not (isinstance(distribution, Transformed) and distribution.transform.piled.any()):
        return {}
    transform = distribution.transform.of_features(alone := slice(feature, feature + 1))
    base, masses = marginal(distribution.base, alone), {}
    for side in transform.piled[:, 0].nonzero()[:, 0].tolist():
        below = base.cdf(transform.limits[side][None]).item()
        masses[transform.bounds[side].item()] = 1 - below if side else below
    return masses
