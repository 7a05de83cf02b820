"""A Gaussian mixture as a torch distribution, and the exact L2 distance between two."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from scipy.stats import multivariate_normal
from torch import Tensor
from torch.distributions import Distribution, constraints

from dyngmm.core.gaussians import log_densities
from dyngmm.errors import InputError

_CHUNK = 2**20  # numbers in one temporary


class Density(Distribution):
    """A distribution of rows `[..., d]`, in float64."""

    support = constraints.real_vector

    def __init__(self, d: int) -> None:
        super().__init__(event_shape=torch.Size([d]), validate_args=False)

    @property
    def arg_constraints(self) -> dict[str, Any]:
        return {}

    def _rows(self, value: Tensor) -> Tensor:
        (d,) = self.event_shape
        if value.shape[-1:] != (d,):
            raise InputError(f"Points need the shape [..., {d}], not {list(value.shape)}.")
        return value.reshape(-1, d).double()


class GaussianMixture(Density):
    """Weights `[K]`, means `[K, d]` and covariances `[K, d, d]`.

    Unlike `MixtureSameFamily` it has a joint CDF, and its memory is bounded for a KDE's many
    components.
    """

    def __init__(self, weights: Tensor, means: Tensor, covariances: Tensor) -> None:
        super().__init__(means.shape[1])
        self.weights, self.means, self.covariances = weights, means, covariances

    @property
    def mean(self) -> Tensor:
        return self.weights @ self.means

    @property
    def variance(self) -> Tensor:
        within = self.covariances.diagonal(dim1=1, dim2=2)
        return self.weights @ (within + (self.means - self.mean).square())

    def log_prob(self, value: Tensor) -> Tensor:
        log_weights = self.weights.log()[:, None]
        parts = [
            (log_densities(rows, self.means, self.covariances) + log_weights).logsumexp(0)
            for rows in self._chunks(value)
        ]
        return torch.cat(parts).reshape(value.shape[:-1])

    def cdf(self, value: Tensor) -> Tensor:
        """P(X <= value in every coordinate): exact for d = 1, and within about 1e-5 above."""
        if self.event_shape == (1,):
            sd = self.covariances.flatten().sqrt()
            parts = [torch.special.ndtr((x - self.means.T) / sd) for x in self._chunks(value)]
            return (torch.cat(parts) @ self.weights).reshape(value.shape[:-1])
        rows = self._rows(value)
        total = torch.zeros_like(rows[:, 0])
        for weight, mean, covariance in zip(
            self.weights, self.means, self.covariances, strict=True
        ):
            sd = covariance.diagonal().sqrt()
            normal = multivariate_normal(cov=covariance / sd / sd[:, None], seed=0)
            total += weight * torch.from_numpy(np.atleast_1d(normal.cdf((rows - mean) / sd)))
        return total.reshape(value.shape[:-1])

    def sample(self, sample_shape: Sequence[int] = ()) -> Tensor:
        chosen = torch.distributions.Categorical(self.weights).sample(torch.Size(sample_shape))
        noise = torch.randn_like(self.means[chosen])[..., None]
        factors = torch.linalg.cholesky(self.covariances)
        return self.means[chosen] + (factors[chosen] @ noise)[..., 0]

    def _chunks(self, value: Tensor) -> tuple[Tensor, ...]:
        return self._rows(value).split(max(_CHUNK // self.means.numel(), 256))


def inner_product(first: GaussianMixture, second: GaussianMixture) -> float:
    """The integral of the product of two densities."""
    total = 0.0
    # Components that share a covariance, as a KDE's do, need one factorisation between them.
    for weights, means, covariance in _by_covariance(first):
        for others, centres, spread in _by_covariance(second):
            overlaps = log_densities(centres, means, (covariance + spread)[None]).exp()
            total += (weights @ overlaps @ others).item()
    return total


def _by_covariance(mixture: GaussianMixture) -> list[tuple[Tensor, Tensor, Tensor]]:
    present = mixture.weights > 0
    weights, means = mixture.weights[present], mixture.means[present]
    distinct, counts = mixture.covariances[present].unique_consecutive(dim=0, return_counts=True)
    sizes = counts.tolist()
    return list(zip(weights.split(sizes), means.split(sizes), distinct, strict=True))
