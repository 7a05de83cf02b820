"""A Gaussian mixture as a torch distribution, and the exact L2 distance between two."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.stats import multivariate_normal
from torch import Tensor
from torch.distributions import Distribution, constraints

from dyngmm.core.gaussians import log_densities
from dyngmm.errors import InputError

_CHUNK = 2**20  # numbers in one temporary
_DRAWS = 2**14  # for what has no formula
_BISECTIONS = 52

Points: TypeAlias = Tensor | ArrayLike


def as_points(value: Points, d: int) -> Tensor:
    """A float64 tensor `[..., d]`. With one feature, a plain list of values will do."""
    try:
        points = value if isinstance(value, Tensor) else torch.from_numpy(np.array(value, float))
    except (TypeError, ValueError) as error:
        raise InputError(f"Points must be numbers in the shape [..., {d}]: {error}.") from None
    points = points[..., None] if d == 1 and points.ndim < 2 else points
    if points.shape[-1:] != (d,):
        raise InputError(f"Points need the shape [..., {d}], not {list(points.shape)}.")
    return points.double()


class Density(Distribution):
    """A distribution of rows `[..., d]`, in float64."""

    support = constraints.real_vector

    def __init__(self, d: int) -> None:
        super().__init__(event_shape=torch.Size([d]), validate_args=False)

    @property
    def arg_constraints(self) -> dict[str, Any]:
        return {}

    def sample(self, sample_shape: Sequence[int] = ()) -> Tensor:
        return self.draw(sample_shape, torch.default_generator)

    def seeded_sample(self, n: int, seed: int) -> Tensor:
        """`[n, d]`, from a generator of its own, which no other thread can disturb."""
        return self.draw([n], torch.Generator().manual_seed(seed))

    def draw(self, shape: Sequence[int], generator: torch.Generator) -> Tensor:
        """`[*shape, d]` random rows."""
        raise NotImplementedError

    def quantile(self, q: Points) -> Tensor:
        """Each feature's quantiles, `[*q.shape, d]`."""
        try:
            levels = torch.tensor(np.asarray(q), dtype=torch.float64)
        except (TypeError, ValueError):
            levels = torch.tensor(torch.nan)
        if not ((levels > 0) & (levels < 1)).all():
            raise InputError(f"q={q!r} must be probabilities between 0 and 1, as [0.1, 0.5, 0.9].")
        return self._quantiles(levels.flatten()).reshape(*levels.shape, *self.event_shape)

    def _quantiles(self, q: Tensor) -> Tensor:
        return self._draws.quantile(q, dim=0)

    @cached_property
    def _draws(self) -> Tensor:
        return self.seeded_sample(_DRAWS, seed=0)

    def _points(self, value: Points) -> Tensor:
        """As torch has it, one number in an array is one point, and not a list of them."""
        points = as_points(value, self.event_shape[0])
        return points[0] if points.shape == (1, 1) and np.ndim(value) == 1 else points

    def _rows(self, points: Tensor) -> Tensor:
        return points.reshape(-1, *self.event_shape)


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

    def log_prob(self, value: Points) -> Tensor:
        value = self._points(value)
        log_weights = self.weights.log()[:, None]
        parts = [
            (log_densities(rows, self.means, self.covariances) + log_weights).logsumexp(0)
            for rows in self._chunks(value)
        ]
        return torch.cat(parts).reshape(value.shape[:-1])

    def cdf(self, value: Points) -> Tensor:
        """P(X <= value in every coordinate): exact for d = 1, and within about 1e-5 above."""
        value = self._points(value)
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

    def draw(self, shape: Sequence[int], generator: torch.Generator) -> Tensor:
        chances = self.weights / self.weights.sum()
        chosen = chances.multinomial(math.prod(shape), True, generator=generator).view(tuple(shape))
        noise = torch.empty_like(self.means[chosen]).normal_(generator=generator)[..., None]
        factors = torch.linalg.cholesky(self.covariances)
        return self.means[chosen] + (factors[chosen] @ noise)[..., 0]

    def _quantiles(self, q: Tensor) -> Tensor:
        """By bisection, between the least and the greatest of the components' own."""
        sds = self.covariances.diagonal(dim1=1, dim2=2).sqrt()
        low, high = (self.means + sds * torch.special.ndtri(q)[:, None, None]).aminmax(dim=1)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            shares = self.weights @ torch.special.ndtr((middle[:, None] - self.means) / sds)
            below = shares < q[:, None]
            low, high = middle.where(below, low), high.where(below, middle)
        return high

    def __repr__(self) -> str:
        return f"GaussianMixture({len(self.weights)} components, {self.event_shape[0]} features)"

    def _chunks(self, value: Tensor) -> tuple[Tensor, ...]:
        return self._rows(value).split(max(_CHUNK // self.means.numel(), 256))


def row_log_densities(
    x: Tensor, sizes: Tensor, weights: Tensor, means: Tensor, covariances: Tensor
) -> Tensor:
    """`[n]`, for rows that are grouped into W snapshots of `sizes`, with weights `[W, K]`.

    Means are `[W or 1, K, d]` and covariances `[W or 1, K, d, d]`.
    """
    if max(len(means), len(covariances)) > 1:
        count = len(sizes)
        moving = weights, means.expand(count, -1, -1), covariances.expand(count, -1, -1, -1)
        parts = zip(x.split(sizes.tolist()), *moving, strict=True)
        return torch.cat([GaussianMixture(*mixture).log_prob(rows) for rows, *mixture in parts])
    step, log_weights = max(_CHUNK // 8 // means.numel(), 256), weights.log().T.contiguous()
    chunks = zip(x.split(step), torch.repeat_interleave(sizes).split(step), strict=True)
    return torch.cat(
        [
            (log_densities(rows, means[0], covariances[0]) + log_weights[:, owners]).logsumexp(0)
            for rows, owners in chunks
        ]
    )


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
