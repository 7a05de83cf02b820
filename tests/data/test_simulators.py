import numpy as np
import pytest
from scipy import stats

from benchmarks.common import settings_for
from dyngmm.cgm.simulation import TREATED, simulate_trial
from dyngmm.data.simulation import PROCESSES, draw
from dyngmm.runs.inputs import load_dataset


def people(effect, *overrides):
    keys = ("treated=6", "controls=2", "weeks=12", "baseline_weeks=1", "onset_weeks=0")
    keys += ("responders=1", f"effect={effect}", *overrides)
    return list(simulate_trial(settings_for(*(f"data.{key}" for key in keys)).data))


def treated_after(effect):
    """The treated's glucose and its steps, after randomisation."""
    parts = [p.values[p.time >= p.randomised] for p in people(effect) if p.arm == TREATED]
    return np.concatenate(parts), np.concatenate([np.diff(part) for part in parts])


def test_readings_look_like_a_sensors():
    person = people("none")[0]
    steps = np.diff(person.seconds)
    assert steps.min() == 300
    assert steps.max() > 7200
    assert 39 <= person.values.min() < person.values.max() <= 401
    assert stats.skew(person.values) > 0.3
    assert np.corrcoef(person.values[1:], person.values[:-1])[0, 1] > 0.95


def test_an_effect_on_the_level():
    ratio = np.median(treated_after("level")[0]) / np.median(treated_after("none")[0])
    assert ratio == pytest.approx(0.88, abs=0.01)


def test_an_effect_on_the_rate_leaves_the_distribution_of_glucose():
    (glucose, steps), (slowed, slow_steps) = treated_after("none"), treated_after("rate")
    assert stats.ks_2samp(glucose, slowed).statistic < 0.015
    assert np.abs(slow_steps).mean() / np.abs(steps).mean() == pytest.approx(0.8, abs=0.03)


def test_controls_baselines_and_non_responders_are_untouched():
    changed = 0
    for plain, person in zip(people("none"), people("level", "responders=0.5"), strict=True):
        differs = plain.values != person.values
        assert not differs[(person.time < person.randomised) | (person.arm != TREATED)].any()
        changed += differs.any()
    assert 0 < changed < 6


def test_the_papers_process():
    (series,) = load_dataset(settings_for("data=simulation", "data.n=4000").data).snapshots
    assert series.times == pytest.approx(np.linspace(0, 1, 11))
    start, middle = series.samples()[0][:, 0], series.samples()[5][:, 0]
    assert stats.kstest(start, lambda x: stats.norm.cdf(x[:, None] - [-2, 0, 5]).mean(1))[1] > 0.01
    assert stats.kstest(middle, stats.norm(8, 1.5**0.5).cdf).pvalue > 0.01


@pytest.mark.parametrize("process", PROCESSES)
def test_draws_have_the_truths_moments(process):
    weights, means, covariances = truth = PROCESSES[process](0.8, 3)
    x = draw(truth, 40_000, np.random.default_rng(0))
    between = np.cov(means.T, aweights=weights, ddof=0)
    np.testing.assert_allclose(x.mean(0), weights @ means, atol=0.08)
    np.testing.assert_allclose(np.cov(x.T), np.tensordot(weights, covariances, 1) + between, 0.04)
