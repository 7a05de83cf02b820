import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from dyngmm.analysis.scoring.ranking import SCORE, rank_settings


def ranked(jobs, subjects, sizes):
    """A job is its K, its held-out set and its score for each snapshot."""
    places = pd.DataFrame({"subject": subjects, "time": range(len(subjects)), "n": sizes})
    rows = [
        {"run": str(run), "K": str(K), "held_out_set": held, SCORE: np.average(y, weights=sizes)}
        | {"components": K, "parameters": K, "penalty": 0}
        for run, (K, held, y) in enumerate(jobs)
    ]
    stored = {str(run): places.assign(log_density=job[2]) for run, job in enumerate(jobs)}
    return rank_settings(pd.DataFrame(rows), ["K"], stored)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_error_is_that_of_a_regression_clustered_by_person(rng):
    people, sizes = rng.integers(12, size=60), rng.integers(1, 300, 60)
    y = 10 * rng.normal(size=60) + rng.normal(size=(4, 60)) + np.c_[[1, 1, 0, 0]]
    (ranking,) = ranked(list(zip([5, 5, 3, 3], [1] * 4, y, strict=True)), people, sizes)
    gaps = y[2:].mean(0) - y[:2].mean(0)
    fit = sm.WLS(gaps, np.ones(60), sizes).fit(cov_type="cluster", cov_kwds={"groups": people})
    worse = ranking.settings.iloc[1]
    assert (ranking.unit, ranking.units, worse["runs"]) == ("person", len(set(people)), 2)
    assert [worse["difference"], worse["standard_error"]] == pytest.approx([*fit.params, *fit.bse])


def test_one_series_is_paired_by_snapshot(rng):
    y = rng.normal(size=(2, 9))
    (ranking,) = ranked([(2, 1, y[0]), (3, 1, y[1])], ["a"] * 9, [5] * 9)
    assert ranking.unit == "snapshot"
    assert ranking.settings["standard_error"].iloc[1] == pytest.approx(stats.sem(y[0] - y[1]))


def test_a_lucky_seed_does_not_win():
    jobs = [(K, 1, [score] * 2) for K, score in [(2, 1.0), (2, -3.0), (3, 0.0), (3, 0.0)]]
    (ranking,) = ranked(jobs, ["a", "b"], [1, 1])
    assert ranking.settings["K"].tolist() == ["3", "2"]
    assert ranking.settings["seed_sd"].tolist() == pytest.approx([0, np.std([1, -3], ddof=1)])


def test_the_simplest_is_within_one_error():
    noise = np.array([1, -1, 1, -1])  # its mean has an error of 0.577
    jobs = [(8, 1, 0 * noise), (5, 1, noise - 0.1), (3, 1, noise - 0.57), (2, 1, noise - 0.58)]
    (ranking,) = ranked(jobs, list("abcd"), [1] * 4)
    assert (ranking.best["K"], ranking.simplest["K"]) == ("8", "3")


def test_sets_are_paired_within_each_and_an_easy_one_wins_nothing(rng):
    y = rng.normal(size=(2, 2, 6)) + np.c_[[0, 100]] + np.array([0, -5])[:, None, None]
    jobs = [(K, held, y[K - 2, held]) for K in (2, 3) for held in (0, 1)] + [(4, 1, y[0, 1] - 1)]
    (ranking,) = ranked(jobs, list("abcdef"), [1] * 6)
    gaps, settings = (y[1] - y[0]).mean(0), ranking.settings
    assert settings["K"].tolist() == ["2", "3", "4"]
    assert settings["difference"].tolist() == pytest.approx([0, gaps.mean(), -1])
    assert settings["standard_error"].iloc[1] == pytest.approx(stats.sem(gaps))


def test_settings_that_share_no_rows_are_ranked_apart():
    rankings = ranked([(2, 1, [0, 1]), (3, 2, [5, 6])], ["a", "b"], [1, 1])
    assert [ranking.best["K"] for ranking in rankings] == ["2", "3"]


def test_a_heat_map_has_ranges_of_many_numbers_and_the_best_of_each(rng):
    ridge, K = np.logspace(-6, -1, 20), np.tile([10, 9], 10)
    runs = pd.DataFrame({"run": range(20), "K": K, "ridge": ridge}).astype(str)
    runs = runs.assign(held_out_set=1, **{SCORE: (scores := rng.normal(size=20))})
    (ranking,) = rank_settings(runs, ["K", "ridge"], {})
    (table,) = ranking.pairs()
    assert table.index.tolist() == ["9", "10"]
    assert table.columns[0] == "1e-06 to 6.2e-06"
    assert table.columns.name == "ridge"
    expected = scores.reshape(5, 2, 2).max(1).T[::-1] - scores.max()
    assert table.to_numpy() == pytest.approx(expected)
    assert ranking.simplest is None
