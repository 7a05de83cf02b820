"""A density that was fitted to the logarithms of some features, in the data's own units."""

from collections.abc import Sequence
from functools import cached_property

import torch
from torch import Tensor

from dyngmm.core.mixture import Density, GaussianMixture, Points


def take_logs(x: Tensor, logged: Tensor) -> tuple[Tensor, Tensor]:
    """Rows `[n, d]` in the fit's units, and the log of that map's Jacobian, `[n]`.

    A row with a value that has no logarithm gets minus infinity, and so the density 0.
    """
    outside = logged & (x <= 0)
    logs = x.where(logged & ~outside, 1).log()
    return logs.where(logged, x), (-logs.sum(1)).masked_fill(outside.any(1), -torch.inf)


def undo_logs(x: Tensor, logged: Tensor) -> Tensor:
    return x.exp().where(logged, x)


def lognormal_moments(means: Tensor, covariances: Tensor, logged: Tensor) -> tuple[Tensor, Tensor]:
    """The means `[..., d]` and covariances `[..., d, d]` of Gaussians after `undo_logs`."""
    means = (means + covariances.diagonal(0, -2, -1) / 2).exp().where(logged, means)
    factors = means.where(logged, 1)
    inner = covariances.expm1().where(logged & logged[:, None], covariances)
    return means, inner * factors[..., None] * factors[..., None, :]


class Exponentiated(Density):
    """`base`, with the exponential of the features that `logged` marks."""

    def __init__(self, base: Density, logged: Tensor) -> None:
        super().__init__(len(logged))
        self.base, self.logged = base, logged

    @property
    def mean(self) -> Tensor:
        return self._moments[0]

    @property
    def variance(self) -> Tensor:
        return self._moments[1]

    def log_prob(self, value: Points) -> Tensor:
        value = self._points(value)
        rows, log_jacobian = take_logs(self._rows(value), self.logged)
        return (self.base.log_prob(rows) + log_jacobian).reshape(value.shape[:-1])

    def cdf(self, value: Points) -> Tensor:
        value = self._points(value)
        rows, _ = take_logs(self._rows(value), self.logged)
        outside = (self.logged & (self._rows(value) <= 0)).any(1)
        return self.base.cdf(rows).masked_fill(outside, 0).reshape(value.shape[:-1])

    def draw(self, shape: Sequence[int], generator: torch.Generator) -> Tensor:
        return undo_logs(self.base.draw(shape, generator), self.logged)

    def _quantiles(self, q: Tensor) -> Tensor:
        return undo_logs(self.base.quantile(q), self.logged)

    @cached_property
    def _moments(self) -> tuple[Tensor, Tensor]:
        """Exact for a Gaussian mixture, and otherwise from a fixed set of draws."""
        base = self.base
        if isinstance(base, GaussianMixture):
            parts = lognormal_moments(base.means, base.covariances, self.logged)
            alike = GaussianMixture(base.weights, *parts)
            return alike.mean, alike.variance
        return self._draws.mean(0), self._draws.var(0)
