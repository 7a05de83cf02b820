"""Forecasts through the public interface: trends, seasons, piles, limits and warnings."""

import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import norm

import dyngmm
from dyngmm.analysis.describe.forecasts import forecast_table, outlook
from dyngmm.models.forecast.backtest import METHODS

QUICK = {"model": "transport_gmm", "K": 3, "holdout": 0}


def table(times, mean, sd=lambda t: 1, rows=200):
    t = np.repeat(times, rows)
    return pd.DataFrame({"t": t, "x": np.random.default_rng(0).normal(mean(t), sd(t))})


def changed(model, **state):
    """The same fit and field, with other entries in its state."""
    other = model._with(**state)
    other.field = model.field
    return other


@pytest.fixture(scope="module")
def trend():
    """Uneven times, a rising mean, a growing spread, and a feature that is fitted as logarithms."""
    frame = table([0, 1, 2, 4, 5, 8, 9, 10], lambda t: 0.5 * t, lambda t: np.exp(0.05 * t), 400)
    frame["y"] = np.random.default_rng(1).lognormal(0.1 * frame["t"], 0.3)
    return dyngmm.fit(frame, "t", ["x", "y"], log_features=["y"], **QUICK)


@pytest.fixture(scope="module")
def weather():
    """Three years by month: a seasonal temperature, and rain that is zero on six days in ten."""
    frame = table(np.arange(36), lambda t: 15 + 10 * np.sin(t * np.pi / 6), lambda t: 2, 60)
    rng = np.random.default_rng(1)
    frame["rain"] = rng.exponential(5, len(frame)) * (rng.random(len(frame)) < 0.4)
    frame["t"] = pd.date_range("2020-01-01", periods=36, freq="MS")[frame["t"]]
    return dyngmm.fit(frame, "t", ["x", "rain"], **QUICK | {"K": 6})


def test_a_trend_is_continued(trend):
    ahead = trend.forecast([11, 13])
    assert (ahead.method, ahead.backtest.trend, ahead.backtest.period) == (
        "shift and scale",
        True,
        None,
    )
    assert ahead.backtest.ratio < 0.6
    assert "with a trend" in repr(ahead)
    for t, distribution in zip((11, 13), ahead.distributions, strict=True):
        expected = [0.5 * t, np.exp(0.1 * t + 0.3**2 / 2)]
        np.testing.assert_allclose(distribution.mean, expected, rtol=0.05)
        assert distribution.stddev[0].item() == pytest.approx(np.exp(0.05 * t), rel=0.15)


@pytest.mark.parametrize("method", METHODS)
def test_the_limits_surround_the_distributions_own_statistics(trend, method):
    ahead, narrow = (trend.forecast([11, 14], level=p, method=method) for p in (0.9, 0.5))
    means = torch.stack([each.mean for each in ahead.distributions])
    quantiles = torch.stack([each.quantile([0.01, 0.5]) for each in ahead.distributions])
    for expected, wide, inner in (
        (means, ahead.mean, narrow.mean),
        (quantiles, ahead.quantile([0.01, 0.5]), narrow.quantile([0.01, 0.5])),
    ):
        torch.testing.assert_close(wide.estimate, expected)
        ordered = torch.stack([wide.lower, inner.lower, expected, inner.upper, wide.upper])
        assert (ordered.diff(dim=0) > 0).all()
    torch.testing.assert_close(ahead[:3], trend.forecast([11, 14])[:3])


def test_the_table_and_the_figure_have_the_same_forecast(trend):
    rows = forecast_table(trend)
    ahead = trend.forecast(rows["time"])
    assert set(rows["method"]) == {ahead.method}
    for name, limits in (("mean", ahead.mean), ("q95", ahead.quantile(0.95))):
        np.testing.assert_allclose(rows.filter(like=f"y_{name}").T, torch.stack(limits)[..., 1])
    (course,) = outlook(trend).courses
    np.testing.assert_allclose(course.forecast, torch.stack(ahead.mean))
    np.testing.assert_allclose(course.means[:, 0], 0.5 * course.times, atol=0.25)


def test_a_year_is_found_in_dates_and_the_pile_of_zeros_stays(weather):
    ahead = weather.forecast(pd.date_range("2023-01-01", periods=12, freq="MS"))
    assert ahead.backtest.period == pytest.approx(365.25)
    expected = 15 + 10 * np.sin(np.arange(12) * np.pi / 6)
    np.testing.assert_allclose(ahead.mean.estimate[:, 0], expected, atol=1)
    rain = torch.stack([each.seeded_sample(1000, 0)[:, 1] for each in ahead.distributions])
    assert rain.min() == 0 <= ahead.mean.lower[:, 1].min()
    assert (rain == 0).double().mean().item() == pytest.approx(0.6, abs=0.07)
    assert ahead.mean.upper[:, 1].max() < 3 * 2  # the true mean is 2
    assert not ahead.quantile(0.1).estimate[:, 1].any()


def test_a_given_period_is_used_or_named(trend, weather):
    assert changed(weather, period=365.0).forecast(1100).backtest.period == 365
    with pytest.warns(UserWarning, match="period=100 has little or no effect"):
        changed(weather, period=100.0).forecast(1100)
    with pytest.warns(UserWarning, match="period=12 is not used: the times must span a season"):
        changed(trend, period=12.0).forecast(11)
    with pytest.warns(UserWarning, match="period has no effect on model=kde"):
        dyngmm.fit(table([0, 1], np.sin), "t", "x", model="kde", period=12)


def test_a_constant_series_gets_its_average():
    ahead = dyngmm.fit(table(np.arange(10), np.zeros_like), "t", "x", **QUICK).forecast(12)
    assert ahead.method == "average"
    found = ahead.quantile([0.1, 0.9]).estimate.flatten()
    np.testing.assert_allclose(found, norm.ppf([0.1, 0.9]), atol=0.12)


def test_moving_components_forecast_and_few_times_are_warned_of():
    moving = QUICK | {"model": "drift_gmm", "K": 1, "mixture": {"spline_sizes": [2]}}
    model = dyngmm.fit(table(np.arange(5), lambda t: 2 * t), "t", "x", **moving)
    with pytest.warns(UserWarning, match="With 5 times there are too few to tell"):
        ahead, average = (model.forecast(6, method=method) for method in (None, "average"))
    assert ahead.backtest.interval is None
    assert ahead.mean.estimate.item() == pytest.approx(12, abs=0.5)
    pooled = average.distributions[0]
    np.testing.assert_allclose([pooled.mean.item(), pooled.stddev.item()], [4, 3], atol=0.15)


def test_a_model_without_slices_forecasts_from_its_mixtures(trend):
    ahead = changed(trend, slices=None).forecast(12, method="shift and scale")
    assert ahead.mean.estimate[0, 0] > trend.distribution(10).mean[0]


def test_a_forecast_survives_saving_and_far_times(trend, tmp_path):
    trend.save(tmp_path)
    loaded = dyngmm.load(tmp_path)
    loaded.field = trend.field
    ahead = pickle.loads(pickle.dumps(loaded.forecast([12, 1e12])))
    torch.testing.assert_close(ahead.mean.lower[0], trend.forecast(12).mean.lower[0])
    assert ahead.quantile(0.5).estimate[:, 0].isfinite().all()
    for method in METHODS:
        assert trend.forecast([], method=method).quantile([0.1, 0.5]).lower.shape == (0, 2, 2)


def test_bad_questions_are_refused(trend):
    with pytest.raises(dyngmm.InputError, match="no method='trend'"):
        trend.forecast(11, method="trend")
    with pytest.raises(dyngmm.InputError, match="q=50 must be probabilities"):
        trend.forecast(11).quantile(50)
