"""Forecasting numbers that may wander, trend and have a season, by averaging over many settings.

    y(t) = level + random walk + damped trend + season + noise

Each part is a Gaussian process with stationary increments, so uneven gaps need no special case. A
setting gives each part's variance as a multiple of the noise's. The trend's slope is an
Ornstein-Uhlenbeck process. Walk and trend may run on the logarithm of time, as a response does that
slows down. Settings count by their posterior probability, which all series of a cohort share.

Shapes: G settings, P series of m snapshots, C channels. Time is in usual gaps from a series' start.
"""

import math
from itertools import product
from typing import NamedTuple

import torch
from torch import Tensor

from dyngmm.core.dynamics.smoother import PaddedSeries

_SLOPE_MEMORIES = (1.5, 6.0, 40.0, 1e5)  # in gaps
_SEASON_SHAPES = ((2.0, math.inf), (0.6, math.inf), (2.0, 20.0))  # smoothness; memory in seasons
# Each option, with its prior probability. A trend is a variance of the slope, and its memory.
_WALKS = {0.0: 0.45, 0.1: 0.1, 1.0: 0.1, 10.0: 0.15, 300.0: 0.2}
_TRENDS = {
    (0.0, 0): 0.6,
    **dict.fromkeys(product((1.0, 20.0, 400.0), (0, 1)), 0.03),
    **dict.fromkeys(product((0.1, 3.0, 100.0), (2,)), 0.02),
    **dict.fromkeys(product((0.03, 1.0, 30.0, 1000.0), (3,)), 0.04),
}
_WALKS_IN_SEASON = {0.0: 0.5, 0.3: 0.3, 10.0: 0.2}
_TRENDS_IN_SEASON = {(0.0, 0): 0.55, (0.03, 3): 0.15, (3.0, 3): 0.15, (1.0, 1): 0.15}
_SEASONS = list(product((2.0, 20.0, 200.0, 2000.0), range(len(_SEASON_SHAPES))))
_SLOWING = 0.25  # the prior probability of the logarithmic clock
_NEGLIGIBLE = 1e-3  # posterior probability
_JITTER = 1e-12  # against rounding, where a trend over a huge gap dwarfs the noise
_CHUNK = 2**22  # numbers in one temporary


class Settings(NamedTuple):
    """The variances of the parts. The first axis of length 2 is the clock: even, or slowing."""

    walk: Tensor  # [G, 2]
    trend: Tensor  # [G, 2, memories]
    season: Tensor  # [G, shapes]
    prior: Tensor  # [G]
    period: float | None

    @classmethod
    def grid(cls, period: float | None = None, chance: float = 0) -> "Settings":
        """With a `period`, a season of that length has the prior probability `chance`."""
        plain = product(_WALKS.items(), _TRENDS.items(), [(0.0, 0)], (0, 1))
        seasonal = product(_WALKS_IN_SEASON.items(), _TRENDS_IN_SEASON.items(), _SEASONS, [0])
        rows = []
        for (walk, of_walk), (trend, of_trend), season, clock in [*plain, *seasonal]:
            share = (1 - chance) * (1 - _SLOWING, _SLOWING)[clock]
            share = chance / len(_SEASONS) if season[0] else share
            if share:
                rows.append((walk, *trend, *season, clock, share * of_walk * of_trend))
        walks, trends, memories, seasons, shapes, clocks, prior = torch.tensor(rows).double().T
        clocks, memories, shapes = (
            torch.nn.functional.one_hot(part.long(), count)
            for part, count in (
                (clocks, 2),
                (memories, len(_SLOPE_MEMORIES)),
                (shapes, len(_SEASON_SHAPES)),
            )
        )
        trends = trends[:, None, None] * clocks[..., None] * memories[:, None]
        return cls(walks[:, None] * clocks, trends, seasons[:, None] * shapes, prior, period)

    def select(self, kept: Tensor) -> "Settings":
        walk, trend, season, prior = (part[kept] for part in self[:4])
        return Settings(walk, trend, season, prior, self.period)

    def variogram(self, s: Tensor, t: Tensor, length: float) -> Tensor:
        """The variance of y(t) - y(s) without noise, `[G, ...]`. The clocks agree at `length`."""
        slowed = (t.log1p() - s.log1p()).abs() * length / math.log1p(length)
        lags = [(t - s).abs(), slowed]
        parts = lags + [
            2 * memory * (lag + memory * (-lag / memory).expm1())
            for lag, memory in product(lags, _SLOPE_MEMORIES)
        ]
        if self.period:
            turns = lags[0] / self.period
            apart = (math.pi * turns).sin().square()
            parts += [-(-2 * apart / w**2 - turns / memory).expm1() for w, memory in _SEASON_SHAPES]
        variances = torch.cat([self.walk, self.trend.flatten(1), self.season], 1)
        return torch.tensordot(variances[:, : len(parts)], torch.stack(parts), 1)


class Prediction(NamedTuple):
    """Both `[P, times, C]`. The variance is that of a new snapshot of the usual size."""

    mean: Tensor
    variance: Tensor


class Trends:
    """The settings' posterior for each channel, from some series with two or more snapshots.

    Attributes:
        one_step: each later snapshot as it is predicted from those before, `[P, m - 1, C]`. The
            settings are weighed by the earlier steps alone.
        in_hindsight: the same, with the settings weighed by all steps.
        log_evidence: `[C]`, less a constant.
        trend, season, steady: the posterior probabilities, `[C]`, of each of these parts, and of
            neither walk nor trend.
        degrees: of freedom in the noise's variance.
    """

    def __init__(
        self, settings: Settings, series: PaddedSeries, least_noise: Tensor, tied: int = 0
    ) -> None:
        """The last `tied` channels share one posterior. `least_noise`, `[C]`, is a variance."""
        self._length = series.times[:, -1].median().clamp_min(1).item()
        factor, errors = self._whiten(settings, series)
        later = (series.precision[:, 1:] > 0).to(errors)
        sds = factor.diagonal(0, -2, -1)
        squares = errors.square().sum(1).cumsum(1)  # [G, m - 1, C], as are those below
        if tied:
            squares[..., -tied:] = squares[..., -tied:].mean(-1, keepdim=True)
        counts = later.sum(0).cumsum(0)[:, None]
        noise = (squares / counts).maximum(least_noise)
        volume = (sds.log() * later).sum(1).cumsum(1)[..., None]
        prior = settings.prior.log()[:, None, None]
        evidence = prior - volume - (counts * noise.log() + squares / noise) / 2
        shares = torch.cat([prior.expand_as(evidence[:, :1]), evidence], 1).softmax(0)

        misses = errors.mul_(sds[..., None])
        self.one_step, self.in_hindsight = (
            series.values[:, 1:] - (misses * known[:, None]).sum(0)
            for known in (shares[:, :-1], shares[:, -1:])
        )
        self.log_evidence, self.degrees = evidence[:, -1].logsumexp(0), int(counts[-1])
        shares = shares[:, -1]
        trending = settings.trend.flatten(1).any(1)
        self.trend = shares[trending].sum(0)
        self.steady = shares[~trending & ~settings.walk.any(1)].sum(0)
        self.season = shares[settings.season.any(1)].sum(0)
        kept = shares.amax(1) > _NEGLIGIBLE
        self._settings, self._noise = settings.select(kept), noise[kept, -1]
        self._shares = shares[kept] / shares[kept].sum(0)

    def predict(self, series: PaddedSeries, times: Tensor) -> Prediction:
        """Of any series, at `[P, H]` times."""
        m, channels = series.values.shape[1:]
        size = max(_CHUNK // (len(self._shares) * (m + times.shape[1]) * (m + channels)), 1)
        groups = torch.arange(len(times)).split(size)
        parts = [self._predict(series.select(group), times[group]) for group in groups]
        return Prediction(*map(torch.cat, zip(*parts, strict=True)))

    def _predict(self, series: PaddedSeries, times: Tensor) -> Prediction:
        factor, errors = self._whiten(self._settings, series)
        cross = self._covariance(self._settings, series, times)
        reach = torch.linalg.solve_triangular(factor, cross, upper=False)
        reach = reach * (series.precision[:, 1:, None] > 0)
        own = self._settings.variogram(torch.zeros_like(times), times, self._length)
        left = own + _noise(series)[:, :1] + 1 - reach.square().sum(2)
        means, shares = series.values[:, :1] + reach.mT @ errors, self._shares[:, None, None]
        mean = (shares * means).sum(0)
        variances = left.clamp_min(1)[..., None] * self._noise[:, None, None]
        # A geometric mean, since an unlikely wide setting adds to the tails and not to the limits.
        return Prediction(mean, (shares * (variances + (means - mean).square()).log()).sum(0).exp())

    def _whiten(self, settings: Settings, series: PaddedSeries) -> tuple[Tensor, Tensor]:
        """The Cholesky factor of the changes since the first snapshot, and their innovations."""
        covariance = self._covariance(settings, series, series.times[:, 1:])
        covariance.diagonal(0, -2, -1).mul_(1 + _JITTER).add_(_noise(series)[:, 1:])
        factor = torch.linalg.cholesky(covariance)
        changes = series.values[:, 1:] - series.values[:, :1]
        errors = torch.linalg.solve_triangular(factor, changes, upper=False)
        return factor, errors.mul_(series.precision[:, 1:, None] > 0)

    def _covariance(self, settings: Settings, series: PaddedSeries, times: Tensor) -> Tensor:
        """Of the changes to the later snapshots with those to `times`, `[G, P, m - 1, H]`."""
        times = torch.nn.functional.pad(times, (1, 0))
        v = settings.variogram(series.times[:, :, None], times[:, None], self._length)
        shared = v[..., 1:, :1] / 2 + _noise(series)[:, :1, None]
        return (v[..., :1, 1:] - v[..., 1:, 1:]).mul_(0.5).add_(shared)


def _noise(series: PaddedSeries) -> Tensor:
    """Half of a usual snapshot's noise is taken to fall with its size."""
    return (1 + 1 / series.precision.where(series.precision > 0, 1)) / 2
