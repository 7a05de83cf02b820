"""Tests, effect sizes and baselines, on curves with a planted difference."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dyngmm
from dyngmm.analysis.trial.quantile_curves import arm_curves
from dyngmm.inference.curves import Curves, level_and_change
from dyngmm.inference.design import Design, Kind
from dyngmm.inference.differences import mean_differences
from dyngmm.inference.mmd_tests import choose_calibration, mmd_tests
from dyngmm.inference.resampling import adjusted_p_values

ARMS = ("a", "b")


@pytest.fixture(scope="module")
def curves():
    """Arm a is higher in component 2 from time 3 on. Five of arm b leave before time 4."""
    values = np.random.default_rng(0).normal(size=(62, 5, 3))
    values[:30, 3:, 1] += 2
    values[-5:, 4:] = np.nan
    return Curves(np.arange(62).astype(str), np.repeat(ARMS, [30, 32]), np.arange(5.0), values)


@pytest.mark.parametrize("calibration", ["wild", "permutation"])
def test_the_difference_is_found_where_it_is(curves, calibration):
    tests = mmd_tests({"level": curves}, ARMS, calibration, 499, 0)
    found = tests[tests["p_adjusted"] <= 0.05].fillna({"time": -1})
    cells = set(zip(found["component"], found["time"], strict=True))
    assert cells == {("all", -1), (2, -1), (2, 3), (2, 4)}
    assert (tests["p_adjusted"] >= tests["p_value"]).all()

    (last,) = tests.query("component == 1 and time == 4").itertuples()
    alone = dyngmm.mmd_test(curves.values[:30, 4, 0], curves.values[30:-5, 4, 0])
    assert (last.n_1, last.n_2, last.statistic) == (30, 27, pytest.approx(alone.statistic))


def test_a_small_arm_at_any_time_means_permutation(curves):
    assert choose_calibration({"level": curves}, ARMS) == "permutation"
    complete = replace(curves, values=np.nan_to_num(curves.values))
    assert choose_calibration({"level": complete}, ARMS) == "wild"


def test_adjustment_is_sidaks_if_independent_and_free_if_identical():
    draws = np.random.default_rng(0).normal(size=(40_000, 8))
    draws[0] = stats.norm.isf(0.01)
    assert adjusted_p_values(draws) == pytest.approx(1 - 0.99**8, abs=0.01)
    assert adjusted_p_values(draws[:, [0] * 8]) == pytest.approx(0.01, abs=0.002)


def test_the_band_covers_the_planted_difference(curves):
    rows = mean_differences({"level": curves}, ARMS, 999, 0).dropna(subset="time")
    truth = 2 * ((rows["component"] == 2) & (rows["time"] >= 3))
    assert truth.between(rows["lower"], rows["upper"]).all()
    assert ((rows["lower"] > 0) == (truth > 0)).all()


def test_no_time_is_tested_that_an_arm_does_not_cover(curves):
    values = curves.values.copy()
    values[33:, 1] = np.nan
    thinned = {"level": replace(curves, values=values)}
    for table in (mmd_tests(thinned, ARMS, "wild", 19, 0), mean_differences(thinned, ARMS, 19, 0)):
        assert set(table["time"].dropna()) == {0, 2, 3, 4}


def test_quantile_curves_count_only_those_observed(curves):
    table = arm_curves({"level": curves}, Design(Kind.PARALLEL, ARMS, 0, 4, None))
    (row,) = table.query("arm == 'b' and component == 3 and time == 4").itertuples()
    assert (row.n, row.p25) == (27, pytest.approx(np.quantile(curves.values[30:-5, 4, 2], 0.25)))


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        (Design(Kind.DESCRIPTIVE, (), 0, 3, randomisation=0), [0.5 - 0.25, 0.6 - 0.25, 0.9 - 0.25]),
        (Design(Kind.DESCRIPTIVE, (), 2, 3, randomisation=None), [np.nan, 0.9 - 0.6]),
    ],
)
def test_the_baseline_is_before_randomisation_or_else_the_start(design, expected):
    smooth = pd.DataFrame({"subject": "p", "arm": "", "time": [-2, -1, 1, 2, 3]})
    smooth["w"] = [0.4, 0.4, 0.5, 0.6, 0.9]
    unsmoothed = smooth.assign(w=[0.1, 0.3, 0, 0, 0], n=[1, 3, 1, 1, 1])
    change = level_and_change(smooth, unsmoothed, ["w"], design)["change"]
    np.testing.assert_allclose(change.values.ravel(), expected)
