"""Clinical metrics, barycenters and descriptions, against answers worked by hand."""

import numpy as np
import pytest

from dyngmm.analysis.describe.barycenters import barycenter
from dyngmm.cgm.clinical.metrics import window_metrics
from dyngmm.cgm.clinical.regimes import describe_glucose
from dyngmm.cgm.clinical.trace import Trace


def metrics(glucose, minutes):
    n = len(glucose)
    trace = Trace(
        "p",
        "",
        np.arange(n) / 288,
        np.array(glucose),
        np.array(minutes),
        np.full(n, 0.5),
        np.zeros(n),
    )
    return window_metrics(trace, window_days=1).iloc[0]


def test_each_limit_is_on_its_side():
    glucose = [53, 54, 69, 70, 140, 141, 180, 181, 250, 251]
    expected = {
        "time_in_range": 40,
        "time_in_tight_range": 20,
        "time_below_70": 30,
        "time_below_54": 10,
        "time_above_180": 30,
        "time_above_250": 10,
        "cv": 100 * np.std(glucose, ddof=1) / 138.9,
        "gmi": 3.31 + 0.02392 * 138.9,
        "gri": 100,  # 3 x 10 + 2.4 x 20 + 1.6 x 10 + 0.8 x 20, capped
        "wear_time": 100 * 50 / 1440,
    }
    assert metrics(glucose, [5] * 10)[list(expected)].to_dict() == pytest.approx(expected)


def test_a_reading_counts_for_its_minutes():
    row = metrics([100, 100, 100, 200], [5, 5, 5, 15])
    assert (row["time_in_range"], row["mean"], row["gri"]) == pytest.approx((50, 150, 40))


@pytest.mark.parametrize("d", [1, 2])
def test_the_barycenter_of_gaussians_averages_their_means_and_sds(d):
    unit = np.array([40, 1.0])[:d]
    noise = np.random.default_rng(0).normal(size=(2, 4000, d))
    samples = unit * np.stack([noise[0], 10 + 3 * noise[1]])
    centre = barycenter(samples, unit) / unit
    np.testing.assert_allclose([centre.mean(0), centre.std(0)], [[5] * d, [2] * d], atol=0.1)


def test_the_sliced_barycenter_keeps_a_correlation():
    samples = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], (3, 2000))
    assert np.corrcoef(barycenter(samples, np.ones(2)).T)[0, 1] == pytest.approx(0.7, abs=0.04)


@pytest.mark.parametrize(
    ("mean", "sd", "words"),
    [
        ([60], [8], "low"),
        ([120, 0], [15, 0.4], "mid-range, steady"),
        ([220, 0.1], [40, 2], "high, changing fast"),
        ([300, -0.8], [40, 0.8], "very high, falling"),
    ],
)
def test_descriptions(mean, sd, words):
    assert describe_glucose(np.array(mean), np.array(sd)) == words
