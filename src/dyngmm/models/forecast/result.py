"""What a forecast gives: mixtures, and limits for each feature's mean and quantiles."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.stats import norm
from scipy.stats import t as student
from torch import Tensor

from dyngmm.core.mixture import Density, GaussianMixture
from dyngmm.core.slices import SLICES
from dyngmm.core.transform import Transform
from dyngmm.errors import InputError
from dyngmm.models.forecast.backtest import Backtest

_NODES, _BISECTIONS = 64, 52


class Limits(NamedTuple):
    """A forecast of a statistic, and limits for its value in a new snapshot."""

    estimate: Tensor
    lower: Tensor
    upper: Tensor


class Mixtures(NamedTuple):
    """N forecasts, and the SDs of their errors in each feature's slices and, last, in its mean."""

    weights: Tensor  # [N, K]
    means: Tensor  # [N, K, d]
    covariances: Tensor  # [N, K, d, d]
    errors: Tensor  # [N, d, SLICES + 1]
    degrees: float  # the errors are Student's t

    def distributions(self) -> list[Density]:
        return [GaussianMixture(*parts) for parts in zip(*self[:3], strict=True)]

    def mean(self, transform: Transform, level: float) -> Limits:
        """`[N, d]` in the data's units. Its error is in the fit's, and so keeps to any bound."""
        means, sds = self.means, self._sds
        if not transform.is_identity:
            nodes, masses = map(torch.from_numpy, np.polynomial.hermite_e.hermegauss(_NODES))
            terms = zip(nodes, masses / masses.sum(), strict=True)
            parts = [mass * transform.inverse(means + z * sds) for z, mass in terms]
            means = torch.stack(parts).sum(0)
        mean = (self.weights[..., None] * means).sum(1).clamp(*transform.bounds)
        middle, reach = transform.forward(mean), self._reach(level) * self.errors[..., -1]
        return Limits(mean, transform.inverse(middle - reach), transform.inverse(middle + reach))

    def quantile(self, q: float, transform: Transform, level: float) -> Limits:
        """`[N, d]` in the data's units. Its error is that of the slices around it."""
        low, high = (self.means + self._sds * norm.ppf(q)).aminmax(dim=1)
        for _ in range(_BISECTIONS):
            below = self._share_below(middle := (low + high) / 2) < q
            low, high = middle.where(below, low), high.where(below, middle)
        centres = (np.arange(SLICES) + 0.5) / SLICES
        shares = torch.tensor([np.interp(q, centres, unit) for unit in np.eye(SLICES)])
        growth = _sampling_error(q) / _sampling_error(np.clip(q, centres[0], centres[-1]))
        reach = self._reach(level) * growth * self.errors[..., :-1] @ shares
        # A quantile in a pile lies deep past the bound, but the pile may shrink.
        middle = high.clamp(*transform.limits)
        return Limits(*(transform.inverse(middle + side * reach) for side in (0, -1, 1)))

    def _share_below(self, z: Tensor) -> Tensor:
        """Each feature's CDF `[N, d]`, at `[N, d]` values in the fit's units."""
        each = torch.special.ndtr((z[..., None, :] - self.means) / self._sds)
        return (self.weights[..., None] * each).sum(1)

    @property
    def _sds(self) -> Tensor:
        return self.covariances.diagonal(0, 2, 3).sqrt()

    def _reach(self, level: float) -> float:
        return student.ppf((1 + level) / 2, self.degrees)


class _Parts(NamedTuple):
    weights: Tensor
    lower: Tensor
    upper: Tensor
    distributions: list[Density]


class Forecast(_Parts):
    """It unpacks as `weights, lower, upper, distributions`.

    Attributes:
        weights, lower, upper: the field's forecast of the fitted components' weights, with limits
            for those of a new snapshot. Each is `[len(times), K]`.
        distributions: the forecast at each time. Only these carry a shift, a trend or a season.
        method: how the distributions were made.
        backtest: how that did on the fitted times. Print it for a summary.
    """

    backtest: Backtest
    _mixtures: Mixtures
    _transform: Transform
    _level: float

    def described(
        self, backtest: Backtest, mixtures: Mixtures, transform: Transform, level: float
    ) -> "Forecast":
        self.backtest, self._mixtures = backtest, mixtures
        self._transform, self._level = transform, level
        return self

    @property
    def method(self) -> str:
        return self.backtest.method

    @cached_property
    def mean(self) -> Limits:
        """Each feature's mean with its limits, all `[len(times), d]`."""
        return self._mixtures.mean(self._transform, self._level)

    def quantile(self, q: ArrayLike) -> Limits:
        """Each feature's quantile and limits: `[len(times), d]`, or `[len(times), len(q), d]`."""
        levels = np.array(q, object)
        if not (
            levels.size
            and all(isinstance(p, float | np.floating) and 0 < p < 1 for p in levels.flat)
        ):
            raise InputError(f"q={q!r} must be probabilities between 0 and 1, as [0.1, 0.5, 0.9].")
        each = [self._mixtures.quantile(p, self._transform, self._level) for p in levels.flat]
        shape = len(self.weights), *levels.shape, self._mixtures.means.shape[2]
        return Limits(*(torch.stack(part, 1).view(shape) for part in zip(*each, strict=True)))

    def __repr__(self) -> str:
        parts = "weights, lower, upper, distributions, mean, quantile(q), method, backtest"
        return f"Forecast of {len(self.weights)} time(s), with {parts}.\n{self.backtest}"


def _sampling_error(q: float) -> float:
    """Of a Gaussian's quantile, up to a factor."""
    return (q * (1 - q)) ** 0.5 / norm.pdf(norm.ppf(q))
