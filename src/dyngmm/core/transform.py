"""The map from the data's units to those of a fit: logarithms, asinh and bounds.

A bound censors. All that a model puts past it, in the fit's units, lies exactly on it in the
data's. So a pile of rows on a bound is fitted as a narrow bump well past it, by any model. The
likelihood of such a row is the integral over all that maps to it, as in a Tobit model.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor
from torch.distributions import HalfCauchy, Normal

from dyngmm.core.mixture import Density, GaussianMixture, Points

DEPTH = 6.0  # of a pile's centre past its bound, in the bump's SDs
_FAR = 1e4  # in the bump's SDs; a CDF is 0 or 1 there
_NODES, _MOMENT_NODES, _MOST_COMPONENTS = 32, 4096, 200
_ROWS_AT_ONCE = 4096

# Log-densities `[m, ...]` at points `[m, d]` in the fit's units, given the row that each is for.
Evaluate = Callable[[Tensor, Tensor], Tensor]


class Transform(NamedTuple):
    """What is done to each of d features."""

    logged: Tensor  # [d]
    knees: Tensor  # [d]; the feature is fitted as asinh(x / knee), unless this is 0
    bounds: Tensor  # [2, d]; lower and upper, in the data's units, and infinite if there is none
    piled: Tensor  # [2, d]; whether so many rows lie on the bound that they get a bump
    bump_sds: Tensor  # [d], in the fit's units

    @classmethod
    def of_logs(cls, logged: Sequence[bool]) -> Self:
        zeros = torch.zeros(len(logged), dtype=torch.float64)
        unbounded = torch.stack([zeros - torch.inf, zeros + torch.inf])
        return cls(torch.tensor(logged), zeros, unbounded, unbounded.isnan(), zeros + 1)

    @property
    def bounded(self) -> Tensor:
        return self.bounds.isfinite().any(0)

    @property
    def is_logs_alone(self) -> bool:
        return not (self.bounded.any() or self.knees.any())

    @property
    def is_identity(self) -> bool:
        return self.is_logs_alone and not self.logged.any()

    @property
    def limits(self) -> Tensor:
        """The bounds in the fit's units."""
        return self.forward(self.bounds).where(self.bounds.isfinite(), self.bounds)

    def of_features(self, features: slice) -> "Transform":
        return Transform(*(part[..., features] for part in self))

    def equals(self, other: "Transform") -> bool:
        return all(a.cpu().equal(b.cpu()) for a, b in zip(self, other, strict=True))

    def forward(self, x: Tensor) -> Tensor:
        """Rows `[..., d]` in the fit's units. Those on a bound stay on it."""
        z = x.clamp(min=0).log().where(self.logged, x) if self.logged.any() else x
        return (x / self.knees).asinh().where(self.knees > 0, z) if self.knees.any() else z

    def inverse(self, z: Tensor) -> Tensor:
        x = (self.knees * z.sinh()).where(self.knees > 0, z.exp().where(self.logged, z))
        (low, high), (first, last) = self.bounds, self.limits
        return x.clamp(low, high).where(z > first, low).where(z < last, high)

    def log_slope(self, z: Tensor) -> Tensor:
        """The logarithm of `forward`'s derivative, for each value in the fit's units."""
        return -(self.knees * z.cosh()).log().where(self.knees > 0, z.where(self.logged, 0))

    def sides(self, x: Tensor) -> Tensor:
        """For each value: -1 on its lower bound, 1 on its upper, and otherwise 0."""
        return (x == self.bounds[1]).to(x) - (x == self.bounds[0]).to(x)

    def outside(self, x: Tensor) -> Tensor:
        """For each value, whether no model can give it."""
        return (x < self.bounds[0]) | (x > self.bounds[1]) | (self.logged & (x <= 0))

    def for_fit(self, x: Tensor, generator: torch.Generator) -> Tensor:
        """`forward`, with the values on a bound drawn from its bump, or else just past it."""
        if not (sides := self.sides(x)).any():
            return self.forward(x)
        depth = DEPTH * self.piled[0].where(sides < 0, self.piled[1])
        past = (depth + torch.randn(x.shape, dtype=x.dtype, generator=generator)).abs()
        return self.forward(x) + sides * self.bump_sds * past

    def thresholds(self, x: Tensor) -> Tensor:
        """The z for which P(Z <= z) is P(X <= x)."""
        (first, last), far = self.limits, _FAR * self.bump_sds
        z = self.forward(x).where(x >= self.bounds[0], first - far)
        return z.where(x < self.bounds[1], (last + far).nan_to_num())

    def log_densities(self, x: Tensor, evaluate: Evaluate, groups: Tensor | None = None) -> Tensor:
        """Of rows `[n, d]` in the data's units. For a value on a bound it holds a log-probability.

        Rows of the same one of `groups` share a density, so equal ones are integrated once.
        """
        if self.is_identity:
            return evaluate(x, torch.arange(len(x)))
        outside, sides = self.outside(x), self.sides(x)
        z = self.forward(x).masked_fill(outside, 0)
        result = evaluate(z, torch.arange(len(x))).clone()
        if len(censored := sides.any(1).nonzero()[:, 0]):
            keys = np.c_[censored if groups is None else groups[censored], z[censored]]
            _, firsts, copies = np.unique(keys, True, True, axis=0)
            parts = censored[np.sort(firsts)].split(_ROWS_AT_ONCE)
            integrals = torch.cat([self._integrals(z[p], sides[p], p, evaluate) for p in parts])
            result[censored] = integrals[firsts.argsort().argsort()[copies.ravel()]]
        log_jacobian = self.log_slope(z).where(sides == 0, 0).sum(1)
        log_jacobian = log_jacobian.masked_fill(outside.any(1), -torch.inf)
        return (result.movedim(0, -1) + log_jacobian).movedim(-1, 0)

    def moments(self, means: Tensor, covariances: Tensor) -> tuple[Tensor, Tensor]:
        """The means `[K, d]` and covariances `[K, d, d]` of Gaussians, in the data's units."""
        if self.is_logs_alone:
            return _lognormal_moments(means, covariances, self.logged)
        noise = torch.special.ndtri(_even_points(_MOMENT_NODES, means.shape[1]))
        x = self.inverse(means[:, None] + noise @ torch.linalg.cholesky(covariances).mT)
        gaps = x - x.mean(1, keepdim=True)
        return x.mean(1), gaps.mT @ gaps / len(noise)

    def _integrals(self, z: Tensor, sides: Tensor, rows: Tensor, evaluate: Evaluate) -> Tensor:
        """By importance sampling at even points: half from the bump, and half from a long tail."""
        bump, tail = Normal(z.new_tensor(DEPTH), 1), HalfCauchy(z.new_tensor(DEPTH))
        even = _even_points(_NODES, z.shape[1])
        past = torch.cat([bump.icdf(even), tail.icdf(even)])  # [nodes, d]
        points = z[:, None] + sides[:, None] * self.bump_sds * past
        values = evaluate(points.flatten(0, 1), rows.repeat_interleave(len(past)))
        parts = (sides.abs() @ (q.log_prob(past) - self.bump_sds.log()).T for q in (bump, tail))
        log_weights = -torch.logaddexp(*parts) - math.log(_NODES)  # [rows, nodes]
        terms = values.movedim(0, -1).unflatten(-1, log_weights.shape) + log_weights
        return terms.logsumexp(-1).movedim(-1, 0)


class Transformed(Density):
    """A density of the fit's units, in the data's. On a bound, `log_prob` is of a point mass."""

    def __init__(self, base: Density, transform: Transform) -> None:
        super().__init__(len(transform.logged))
        self.base, self.transform = base, transform

    @property
    def mean(self) -> Tensor:
        return self._moments[0]

    @property
    def variance(self) -> Tensor:
        return self._moments[1]

    def log_prob(self, value: Points) -> Tensor:
        value = self._points(value)
        rows = self._rows(value)
        together = torch.zeros(len(rows))
        each = self.transform.log_densities(rows, lambda z, _: self.base.log_prob(z), together)
        return each.reshape(value.shape[:-1])

    def cdf(self, value: Points) -> Tensor:
        value = self._points(value)
        z = self.transform.thresholds(rows := self._rows(value))
        below = (z == -torch.inf) | (rows < self.transform.bounds[0])
        shares = self.base.cdf(z.masked_fill(below, 0)).masked_fill(below.any(1), 0)
        return shares.reshape(value.shape[:-1])

    def draw(self, shape: Sequence[int], generator: torch.Generator) -> Tensor:
        return self.transform.inverse(self.base.draw(shape, generator))

    def _quantiles(self, q: Tensor) -> Tensor:
        return self.transform.inverse(self.base.quantile(q))

    @cached_property
    def _moments(self) -> tuple[Tensor, Tensor]:
        """From those of a mixture's components, and otherwise from a fixed set of draws."""
        base = self.base
        if isinstance(base, GaussianMixture) and (
            self.transform.is_logs_alone or len(base.weights) <= _MOST_COMPONENTS
        ):
            parts = self.transform.moments(base.means, base.covariances)
            alike = GaussianMixture(base.weights, *parts)
            return alike.mean, alike.variance
        return self._draws.mean(0), self._draws.var(0)


def in_data_units(base: Density, transform: Transform) -> Density:
    return base if transform.is_identity else Transformed(base, transform)


def in_fit_units(distribution: Density) -> Density:
    return distribution.base if isinstance(distribution, Transformed) else distribution


def _lognormal_moments(means: Tensor, covariances: Tensor, logged: Tensor) -> tuple[Tensor, Tensor]:
    means = (means + covariances.diagonal(0, -2, -1) / 2).exp().where(logged, means)
    factors = means.where(logged, 1)
    inner = covariances.expm1().where(logged & logged[:, None], covariances)
    return means, inner * factors[..., None] * factors[..., None, :]


@cache
def _even_points(count: int, d: int) -> Tensor:
    """`[count, d]` in the unit cube. Each coordinate takes the midpoints of `count` equal cells."""
    sobol = torch.quasirandom.SobolEngine(d, scramble=True, seed=0)
    return ((sobol.draw(count, dtype=torch.float64) * count).floor() + 0.5) / count
