"""The maths of forecasts: slices, the average over trends, and the search for a season."""

import numpy as np
import pytest
import torch
from scipy.stats import norm

from dyngmm.core.dynamics.seasons import find_period
from dyngmm.core.dynamics.smoother import PaddedSeries
from dyngmm.core.dynamics.trends import Settings, Trends
from dyngmm.core.mixture import GaussianMixture
from dyngmm.core.slices import blurred, mixture_slices, place_and_spread, row_slices

NO_FLOOR = torch.tensor(1e-9).double()
WEIGHTS = torch.tensor([[0.3, 0.7]]).double()
MEANS = torch.tensor([[[-2.0, 1], [1, 0]]]).double()
SDS = torch.tensor([[[0.5, 2], [1, 1]]]).double()


def series(times, values):
    """One series, with a column of values for each channel."""
    times = torch.tensor(times).double()[None]
    values = torch.tensor(values).double().reshape(*times.shape, -1)
    return PaddedSeries(times, values, torch.ones_like(times))


def test_slices_of_rows_of_any_number():
    sizes = np.array([1, 7, 10, 33, 3])
    x = np.random.default_rng(0).normal(size=(sizes.sum(), 2))
    for rows, found in zip(np.split(x, sizes.cumsum()[:-1]), row_slices(x, sizes), strict=True):
        tenfold = np.sort(rows.repeat(10, 0), axis=0).reshape(10, -1, 2)
        np.testing.assert_allclose(found, tenfold.mean(1).T, atol=1e-5)


def test_slices_of_a_mixture_are_means_of_its_quantiles():
    mixture = GaussianMixture(WEIGHTS[0], MEANS[0], SDS[0].square().diag_embed())
    quantiles = mixture.quantile((np.arange(2000) + 0.5) / 2000).view(10, -1, 2)
    found = mixture_slices(WEIGHTS, MEANS, SDS)[0]
    np.testing.assert_allclose(found, quantiles.mean(1).T, atol=0.04)


def test_a_full_blur_is_the_gaussian_of_the_same_moments():
    mixture = GaussianMixture(WEIGHTS[0], MEANS[0], SDS[0].square().diag_embed())
    half = GaussianMixture(
        WEIGHTS[0], *(p[0] for p in blurred(WEIGHTS, MEANS, mixture.covariances[None], WEIGHTS[0]))
    )
    torch.testing.assert_close((half.mean, half.variance), (mixture.mean, mixture.variance))
    means, variances = blurred(WEIGHTS, MEANS, SDS.square(), torch.ones(2).double())
    slices = mixture_slices(WEIGHTS, means, variances.sqrt())[0]
    found = place_and_spread(slices, slices.isfinite())
    torch.testing.assert_close(found, (mixture.mean, mixture.stddev), atol=0.01, rtol=0)


def test_a_random_walk_is_forecast_as_by_the_kalman_filter():
    times, y = np.array([0, 1, 1.5, 4, 5]), np.array([0.3, 1, 0.2, 2, 1.4])
    grid = Settings.grid()
    walk = grid.select((grid.walk[:, 0] == 1) & ~grid.trend.flatten(1).any(1))
    level, variance, predictions, squares = y[0], 1.0, [], []
    for gap, value in zip(np.diff(times), y[1:], strict=True):
        predictions.append(level)
        variance += gap
        squares.append((value - level) ** 2 / (variance + 1))
        gain = variance / (variance + 1)
        level, variance = level + gain * (value - level), (1 - gain) * variance
    trends = Trends(walk, series(times, y), NO_FLOOR)
    np.testing.assert_allclose(trends.one_step.flatten(), predictions)
    mean, spread = trends.predict(series(times, y), torch.tensor([[8.0]]).double())
    np.testing.assert_allclose(
        [mean.item(), spread.item()], [level, np.mean(squares) * (variance + 4)]
    )


def test_no_step_of_the_back_test_sees_its_target_or_a_later_one():
    times, y = np.arange(9), np.random.default_rng(0).normal(size=9).cumsum()
    first, second = (
        Trends(Settings.grid(), series(times, y + jump * (times >= 5)), NO_FLOOR).one_step[0, :, 0]
        for jump in (0, 30)
    )
    torch.testing.assert_close(first[:5], second[:5])
    assert second[5] > first[5] + 10


def test_padding_counts_for_nothing():
    y = np.random.default_rng(0).normal(size=6)
    whole = series(np.arange(6), y)
    padded = series([0, 1, 2, 3, 3, 3], y)._replace(precision=(whole.times < 4).double())
    trends, ahead = Trends(Settings.grid(), whole, NO_FLOOR), torch.tensor([[5.0]]).double()
    torch.testing.assert_close(
        trends.predict(padded, ahead), trends.predict(series(np.arange(4), y[:4]), ahead)
    )


def test_limits_cover_noisy_trends():
    t = np.arange(19)
    y = np.random.default_rng(0).normal(0.3 * t[:, None], 0.2, (19, 300))
    past = series(t[:16], y[:16])
    trends = Trends(Settings.grid(), past, NO_FLOOR)
    mean, variance = trends.predict(past, torch.tensor(t[None, 16:]).double())
    errors = (mean[0] - torch.tensor(y[16:])).abs()
    assert errors.mean() < 0.25
    assert 0.85 < (errors < norm.ppf(0.95) * variance[0].sqrt()).double().mean() < 0.95


@pytest.mark.parametrize(
    ("pattern", "period"),
    [
        (lambda t: np.sin(2 * np.pi * t / 12) + 0.05 * t, 12),
        (lambda t: np.sin(2 * np.pi * t / 9.4), 9.4),
        (lambda t: 2.0 * (t % 7 > 4), 7),
    ],
)
def test_a_plain_season_is_found(pattern, period):
    t = np.delete(np.arange(44), [3, 17, 18])
    y = np.random.default_rng(0).normal(pattern(t), 0.15)
    assert find_period(series(t, y), NO_FLOOR[None], []) == pytest.approx(period, rel=0.02)


def test_noise_and_walks_have_no_season():
    noise = np.random.default_rng(0).normal(size=(10, 24))
    for y in (*noise, *noise.cumsum(1)):
        assert find_period(series(np.arange(24), y), NO_FLOOR[None], []) is None
