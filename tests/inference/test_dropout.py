"""The mean over time when people leave, against R's mmrm and against a jackknife."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dyngmm.inference import dropout
from dyngmm.inference.dropout import fill_missing
from dyngmm.inference.linear import regress

TRIALS = pd.read_csv(Path(__file__).parents[1] / "fixtures" / "dropout.csv")
# The mean of the six effects of the arm, and its standard error, by mmrm 0.3.18:
# mmrm(y ~ 0 + week + week:baseline + week:arm + us(week | id))
MMRM = {"at random": (5.60067, 1.115177), "after a bad week": (4.156545, 1.229474)}


def trial(case):
    rows = TRIALS[TRIALS["case"] == case]
    weeks = rows.filter(like="week_").to_numpy()[..., None]
    return weeks, rows[["baseline"]].to_numpy(), rows["arm"].to_numpy()


def filled(weeks, baseline, arm):
    count = weeks.shape[1]
    observed, weights = np.ones(weeks.shape[:2]), np.full(count, 1 / count)
    return fill_missing(weeks, observed, baseline, arm, 2 * arm - 1, weights)


def effect(y, baseline, arm):
    return regress(y, np.array([arm, arm]), np.ones((len(arm), 1)), baseline)


@pytest.mark.parametrize("case", MMRM)
def test_the_estimate_and_its_error_are_mmrms(case):
    weeks, baseline, arm = trial(case)
    fit = effect(np.add(*filled(weeks, baseline, arm)), baseline, arm)
    estimate, error = MMRM[case]
    assert fit.estimate[0] == pytest.approx(estimate, abs=0.1)
    assert fit.error[0] == pytest.approx(error, rel=0.05)
    assert abs(effect(np.nanmean(weeks, 1), baseline, arm).estimate[0] - estimate) > 0.4


def test_each_influence_is_what_leaving_that_person_out_does():
    weeks, baseline, arm = trial("after a bad week")
    other = weeks + np.random.default_rng(0).normal(0, 10, weeks.shape)  # which the lead predicts
    weeks, baseline = np.dstack([weeks, other]), np.tile(baseline, 2)

    def difference(kept):
        means = filled(weeks[kept], baseline[kept], arm[kept]).means
        return means[arm[kept] == 1].mean(0) - means[arm[kept] == 0].mean(0)

    everyone = np.arange(len(arm))
    moves = difference(everyone) - np.array([difference(everyone != i) for i in everyone])
    means, influence = filled(weeks, baseline, arm)
    centres = np.array([means[arm == side].mean(0) for side in (0, 1)])[arm]
    on_others = moves * (2 * arm[:, None] - 1) * (len(arm) / 2 - 1) - (means - centres)
    assert (np.std(on_others - influence, 0) < 0.25 * np.std(on_others, 0)).all()


def test_complete_data_stays_as_it_is():
    weeks, baseline, arm = trial("at random")
    means, influence = filled(weeks[:, :1].repeat(3, 1) * [[1], [2], [3]], baseline, arm)
    np.testing.assert_allclose(means, 2 * weeks[:, 0])
    assert not influence.any()


def test_outcomes_may_be_filled_a_few_at_a_time(monkeypatch):
    weeks, baseline, arm = trial("at random")
    many = weeks ** [1, 2, 0.5], np.tile(baseline, 3), arm
    together = filled(*many)
    monkeypatch.setattr(dropout, "_CELLS", 1)
    np.testing.assert_allclose(filled(*many), together, atol=1e-8)
