"""The shared field through the public interface: what it learns, its bands and its forecasts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import dyngmm
from benchmarks import field as benchmark
from benchmarks.common import fit
from dyngmm.analysis.describe.dynamics import learnt_dynamics
from dyngmm.data.simulation import subjects
from dyngmm.report.figures.field import field_figure, field_sentences
from dyngmm.report.wording import Terms

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format_1"


@pytest.fixture(scope="module")
def cycle():
    """New subjects on a field that was trained on others, and their truth."""
    trained = fit(benchmark.cohort("cycle", 0, "data.subjects=28")[1], "K=3", "model.ode.epochs=6")
    data, new = benchmark.cohort("cycle", 1, "data.subjects=20")
    return benchmark.applied(trained, new, "model.ode.reuse=true"), new, subjects(data)


def test_it_predicts_the_next_snapshot_of_new_subjects(cycle):
    model, new, _ = cycle
    table = benchmark.outcomes(model, new, "next")
    assert table["field"].mean() < 0.35**2 * table.filter(like="other").mean().min()
    assert 0.85 < table["covered"].mean() < 0.95


def test_it_follows_the_truth_between_snapshots(cycle):
    model, _, truths = cycle
    straight, rows = [], []
    for name, times, truth in truths:
        halves = (times[1:] + times[:-1]) / 2
        rows.append(benchmark.between(model, model, name, halves, torch.tensor(truth(halves).T)))
        own = model.snapshot_weights().query("subject == @name").filter(like="alpha").to_numpy()
        straight.append((((own[1:] + own[:-1]) / 2 - truth(halves).T) ** 2).sum(1))
    table = pd.concat(rows)
    assert table["field"].mean() < 0.6**2 * np.mean(straight)
    assert 0.8 < table["covered"].mean() < 0.97


def test_the_path_is_continuous_and_runs_on_into_the_forecast(cycle):
    model, _, ((name, times, _), *_) = cycle
    for step in (-1e-7, 1e-7):
        near = model.weights(times[1:-1] + step, name), *model.bands(times[1:-1] + step, name)
        at = model.weights(times[1:-1], name), *model.bands(times[1:-1], name)
        torch.testing.assert_close(near, at, atol=1e-5, rtol=0)
    ahead = model.forecast([1 + 1e-7, 1e9], name)
    torch.testing.assert_close(ahead.weights[:1], model.weights([1], name), atol=1e-5, rtol=0)
    torch.testing.assert_close(ahead.weights.sum(1), torch.ones(2).double())
    assert torch.equal(ahead.distributions[1].weights, ahead.weights[1])


def test_the_report_tells_of_the_cycle(cycle):
    model = cycle[0]
    dynamics, terms = learnt_dynamics(model), Terms(model.schema)
    verdict, form, earlier, _ = field_sentences(dynamics, terms)
    assert verdict.startswith("The field predicts better than a smoother.")
    assert (form, earlier[:14]) == ("The field is nonlinear.", "It was trained")
    loadings, grid, velocities, _ = dynamics.portrait
    departures, changes = grid @ loadings, velocities @ loadings
    law = np.roll(departures, -1, axis=1) - np.roll(departures, 1, axis=1)  # near equal weights
    assert np.corrcoef(changes.ravel(), law.ravel())[0, 1] > 0.7
    assert len(field_figure(dynamics, terms).axes) == 2


def fading_frame(rate, people, times, seed=0):
    """Two modes. A person's share of the second is a level, plus a departure that fades."""
    rng, parts = np.random.default_rng(seed), []
    for person in range(people):
        level, departure = rng.uniform(0.35, 0.65), rng.normal(0, 0.1)
        for t, gap in zip(times, np.diff(times, prepend=times[0]), strict=True):
            kept = np.exp(-rate * gap)
            departure = kept * departure + rng.normal(0, 0.1 * np.sqrt(1 - kept**2))
            x = rng.normal(8 * (rng.random(150) < level + departure))
            parts.append(pd.DataFrame({"id": f"p{person}", "t": t, "x": x}))
    return pd.concat(parts)


@pytest.fixture(scope="module")
def fading():
    times = np.r_[0:10, 14:22]
    return dyngmm.fit(fading_frame(np.log(2) / 1.5, 30, times), "t", "x", "id", K=2)


def test_a_planted_half_life_is_found(fading):
    dynamics = learnt_dynamics(fading)
    _, lower, upper = dynamics.persistence.half_life
    assert 0.7 < lower < 1.5 < upper < 3.5
    assert not dynamics.neural
    assert len(field_figure(dynamics, Terms(fading.schema)).axes) == 2


def test_a_field_that_is_no_better_says_so():
    model = dyngmm.fit(fading_frame(0, 16, np.arange(14)), "t", "x", "id", K=2)
    verdict = field_sentences(learnt_dynamics(model), Terms(model.schema))[0]
    assert verdict.startswith("The field predicts no better than a smoother")


def test_bands_widen_across_a_gap_with_the_level_and_ahead(fading):
    def width(limits):
        return (limits.upper - limits.lower)[:, 0]

    at_snapshot, short_gap, long_gap, last = width(fading.bands([5, 5.5, 11.5, 21], "p0"))
    assert at_snapshot < short_gap < long_gap
    assert width(fading.bands([5], "p0", level=0.5)) < at_snapshot
    near, far = width(fading.forecast([21, 25], "p0"))
    assert last < near < far


def test_a_small_snapshot_counts_less(fading, tmp_path):
    fading.save(tmp_path)
    usual = fading_frame(0, 1, np.arange(5))
    odd = [pd.DataFrame({"id": "p0", "t": 5, "x": np.linspace(7, 9, n)}) for n in (4, 400)]
    saved = {"K": 2, "dictionary": tmp_path, "ode": {"reuse": True}}
    few, many = (dyngmm.fit(pd.concat([usual, x]), "t", "x", "id", **saved) for x in odd)
    assert few.weights([5])[0, 1] < many.weights([5])[0, 1] - 0.15


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.forecast([20], "p0"), "does not follow the span of 'p0'.*from 21 on"),
        (lambda m: m.forecast([np.inf], "p0"), "does not follow"),
        (lambda m: m.bands([22], "p0"), "outside the span"),
        (lambda m: m.weights([22], "p0"), "outside the span"),
        (lambda m: m.bands([3], "p0", level=90), "level=90 is no probability"),
        (lambda m: m.forecast([22]), "Name a subject"),
    ],
)
def test_bad_questions_are_refused(fading, call, message):
    with pytest.raises(dyngmm.InputError, match=message):
        call(fading)


def assert_sound(model, subject):
    first, last = model.span(subject)
    times = np.linspace(first, last, 7)
    ahead = model.forecast([last, 2 * last - first + 1], subject)
    for weights, lower, upper in (
        (model.weights(times, subject), *model.bands(times, subject)),
        ahead[:3],
    ):
        assert ((lower >= 0) & (lower <= weights) & (weights <= upper) & (upper <= 1)).all()
        np.testing.assert_allclose(weights.sum(1), 1)
    assert model.bands([], subject).lower.shape == (0, model.K)


@pytest.mark.parametrize(
    "settings",
    [
        {"K": 1},
        {"K": 11, "mixture": {"iterations": 0}},
        {"model": "transport_gmm"},
        {"ode": {"link": "softmax", "depth": 2, "width": 4, "epochs": 1, "patience": None}},
        {"model": "dyn_gmm_paper", "mixture": {"iterations": 0}, "ode": {"epochs": 1, "step": 1}},
    ],
    ids=str,
)
def test_every_form_has_bands_and_forecasts(cohort, settings):
    model = dyngmm.fit(cohort, "day", "x", "id", **{"K": 2} | settings)
    for subject in ("007", "lone"):
        assert_sound(model, subject)


def test_wild_gaps_and_snapshots_that_never_change():
    times = 1.7e9 + np.array([0, 1e-3, 1, 2, 3, 1e6])
    rows = [(who, t, x) for who in "abcd" for t in times for x in (0, 0.5, 1, 8, 9, 9.5)]
    model = dyngmm.fit(pd.DataFrame(rows, columns=["id", "t", "x"]), "t", "x", "id", K=2)
    assert_sound(model, "a")
    np.testing.assert_allclose(model.weights([1.7e9 + 5e5], "a"), 0.5, atol=0.01)


def test_people_seen_once_keep_their_own_weights():
    rng = np.random.default_rng(0)
    seen = [(0, 0, 0.5), (0, 1, 0.51), *((who, 0, who / 30) for who in range(1, 30))]
    parts = [{"id": i, "t": t, "x": rng.normal(8 * (rng.random(500) < p))} for i, t, p in seen]
    model = dyngmm.fit(pd.concat(map(pd.DataFrame, parts)), "t", "x", "id", K=2)
    own = model.snapshot_weights().groupby("subject")["alpha_2"].first()
    np.testing.assert_allclose([model.weights([0], who)[0, 1] for who in own.index], own, atol=0.05)


def test_format_1_gets_bands_and_forecasts():
    model = dyngmm.load(FORMAT_1 / "dyn_gmm")
    assert_sound(model, model.subjects[0])


def test_what_cannot_be_known_is_refused(cohort):
    once = dyngmm.fit(cohort.query("day == 14"), "day", "x", "id", K=2)
    with pytest.raises(dyngmm.InputError, match="No subject has two snapshots"):
        once.forecast([15], "lone")
    drift = dyngmm.fit(
        cohort, "day", "x", "id", model="drift_gmm", K=2, mixture={"spline_sizes": [2]}
    )
    assert drift.forecast([20, 21], "b").weights.shape == (2, 2)
