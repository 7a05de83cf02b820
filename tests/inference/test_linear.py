"""The regression and its resampling, against statsmodels and against naive loops."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from dyngmm.errors import InputError
from dyngmm.inference.covariates import Variable
from dyngmm.inference.families import conclude
from dyngmm.inference.interactions import interactions
from dyngmm.inference.linear import regress
from dyngmm.inference.overall import overall_evidence
from dyngmm.inference.presence import common_times, shared_times
from dyngmm.inference.resampling import p_values, relabellings
from dyngmm.inference.tipping import tipping_point

N = 45


@pytest.fixture
def trial():
    """Unequal arms and variances. The second outcome lacks five people."""
    rng = np.random.default_rng(0)
    x, age, baseline = np.arange(N) < 30, rng.normal(40, 10, N), rng.normal(100, 20, (N, 3))
    y = 0.7 * baseline + 0.2 * age[:, None] + x[:, None] * [9, 0, 0]
    y += rng.normal(size=(N, 3)) * np.where(x, 3, 8)[:, None]
    y[::9, 1] = np.nan
    return y, relabellings(x, 399, rng), np.column_stack([np.ones(N), age]), baseline


def hc3(y, *terms):
    fit = sm.OLS(y, np.column_stack(terms).astype(float), missing="drop").fit(cov_type="HC3")
    return pytest.approx((fit.params[0], fit.bse[0]), rel=1e-8)


@pytest.mark.parametrize("column", range(3))
def test_estimates_and_errors_are_statsmodels(trial, column):
    y, labels, shared, baseline = trial
    fit = regress(*trial).select(column)
    assert (fit.estimate, fit.error) == hc3(y[:, column], labels[0], shared, baseline[:, column])


@pytest.mark.parametrize("lacking", [2, 5])
def test_a_missing_baseline_is_the_mean_and_is_flagged_if_common(trial, lacking):
    y, labels, shared, baseline = trial
    missing = np.isin(np.arange(N), [0, 40, 1, 41, 2][:lacking])
    baseline[missing] = np.nan
    filled = np.where(missing, np.nanmean(baseline[:, 0]), baseline[:, 0])
    fit = regress(*trial).select(0)
    assert (fit.estimate, fit.error) == hc3(
        y[:, 0], labels[0], shared, filled, *[missing][: lacking > 2]
    )


def test_categories_are_dummies(trial):
    y, labels, shared, _ = trial
    site = np.array(list("abc") * 15)
    terms = np.hstack([shared, Variable.read("site", list(site)).terms()])
    fit = regress(y, labels, terms).select(0)
    assert (fit.estimate, fit.error) == hc3(y[:, 0], labels[0], shared, site == "a", site == "b")


def test_an_interaction_is_the_product_term(trial):
    y, labels, shared, baseline = trial
    male = np.arange(N) % 2
    ((level, fit),) = interactions(Variable("sex", male * 1.0, ("f", "m")), *trial)
    expected = hc3(y[:, 0], labels[0] * male, labels[0], male, shared, baseline[:, 0])
    assert (level, (fit.estimate[0], fit.error[0])) == ("m", expected)


def test_each_draw_is_a_whole_refit(trial):
    y, labels, shared, baseline = trial
    scores = regress(*trial).scores
    for draw in (1, 200, 399):
        assert scores[draw] == pytest.approx(
            regress(y, labels[[draw, 0]], shared, baseline).scores[0], abs=1e-4
        )


def test_draws_stay_within_strata():
    strata = np.arange(12) // 4
    draws = relabellings(
        np.array([1, 0, 0, 0, 1, 1, 0, 0, 1, 1, 1, 0]), 50, np.random.default_rng(0), strata
    )
    assert (draws.reshape(-1, 3, 4).sum(2) == [1, 2, 3]).all()
    assert len(np.unique(draws, axis=0)) > 25


def test_the_interval_of_a_large_trial_is_the_usual_one():
    rng = np.random.default_rng(0)
    x = np.arange(600) < 400
    y = rng.normal(2 * x, np.where(x, 1, 3))
    found = conclude(regress(y[:, None], relabellings(x, 4999, rng), np.ones((600, 1))), False)
    welch = stats.ttest_ind(y[x], y[~x], equal_var=False).confidence_interval()
    assert (found.lower[0], found.upper[0]) == pytest.approx(welch, abs=0.02)


@pytest.mark.parametrize("simultaneous", [False, True])
def test_zero_is_outside_exactly_where_the_test_rejects(simultaneous):
    rng = np.random.default_rng(0)
    x = np.arange(20) < 14
    y = rng.lognormal(size=(20, 300)) + x[:, None] * np.linspace(0, 6, 300)
    found = conclude(regress(y, relabellings(x, 199, rng), np.ones((20, 1))), simultaneous)
    rejects = (found.p_adjusted if simultaneous else found.p_value) <= 0.05
    assert 0 < rejects.sum() < 300
    assert (((found.lower > 0) | (found.upper < 0)) == rejects).all()


def test_what_cannot_be_estimated_has_no_number(trial):
    y, labels, shared, _ = trial
    y[:, 0], y[31:, 1], y[:, 2] = 5, np.nan, labels[0]
    found = conclude(regress(y, labels, shared), False)
    assert (found.estimate[0], found.p_value[0]) == (0, 1)  # a constant
    assert np.isnan([found.estimate[1], found.p_value[1]]).all()  # one control
    assert np.isnan(found.lower).all()  # nobody differs from their arm


def test_the_primary_test_sees_a_change_of_shape_that_no_outcome_shows():
    rng = np.random.default_rng(0)
    x = np.arange(60) < 30
    y = rng.normal(size=(30, 1))[np.arange(60) % 30] + 0.1 * rng.normal(size=(60, 4))
    y += 0.15 * x[:, None] * [1, -1, 1, -1]
    labels, ones = relabellings(x, 199, rng), np.ones((60, 1))
    assert conclude(regress(y, labels, ones), False).p_value.min() > 0.3
    evidence = overall_evidence(y, labels, ones, None, np.arange(4) == 0, np.zeros(4, bool))
    assert p_values(evidence.draws) <= 0.02


def test_a_time_needs_both_arms():
    treated = np.ones((40, 4), bool)
    controls = np.arange(20)[:, None] < [20, 1, 3, 6]
    assert shared_times(treated, controls).tolist() == [True, False, False, True]


def test_scattered_times_are_binned_on_each_side_of_randomisation():
    person = np.arange(8).repeat(3)
    grid = np.tile([-1.0, 1, 3], 8)
    assert common_times(grid, person, 0) is grid
    binned = common_times(grid + person / 10, person, 0).reshape(8, 3)
    assert (binned == binned[0]).all()
    assert binned[0, 0] < 0 < binned[0, 1] < binned[0, 2]


def test_the_tipping_point_is_where_the_interval_reaches_zero():
    missing = np.array([0, 0, 0.2, 1, 1, 0.5, 0, 0, 0, 0])

    def lower_limit(shift):
        return 6 - shift * missing.mean() - 2 * np.sqrt(1.5**2 + np.var(shift * missing) / 10)

    assert tipping_point(6, 3, 1.5, missing) == pytest.approx(optimize.brentq(lower_limit, 0, 99))
    assert tipping_point(6, 3, 1.5, 0 * missing) == np.inf


def test_a_word_among_numbers_is_refused():
    with pytest.raises(InputError, match="'12y' is no number"):
        Variable.read("age", [*map(str, range(20, 30)), "12y", "NA"])
    assert Variable.read("hba1c", ["7,5", "", "8"]).values[[0, 2]].tolist() == [7.5, 8]
