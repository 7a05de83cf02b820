"""The two-stage estimator against known answers."""

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import dyngmm
from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.dictionary import Components, Dictionary
from dyngmm.core.mixture import GaussianMixture
from dyngmm.core.mmd import component_gram
from dyngmm.core.simplex import solve_simplex_qp
from dyngmm.data.simulation import draw, fixed, paper
from dyngmm.models.mixture.objective import MmdObjective
from dyngmm.models.mixture.parameters import Standardiser
from dyngmm.study.l2 import l2_distance, l2_norm

TIMES = np.linspace(0, 1, 11)


def simulated(process, d, n):
    rng = np.random.default_rng(0)
    x = np.concatenate([draw(process(t, d), n, rng) for t in TIMES])
    return pd.DataFrame(x, columns=["x", "y"][:d]).assign(t=TIMES.repeat(n))


TRUTH = Components(*(torch.tensor(part)[None] for part in fixed(0, 1)[1:]))


def objective(ridge):
    """Stage 1's loss for the `fixed` process, with a bandwidth of 1."""
    units = Standardiser(torch.zeros(1), torch.ones(1), 0, 1, 1)
    return MmdObjective(units, 1, 1, ridge * torch.eye(3).double())


def replicates(n, count):
    rows = draw(fixed(0.3, 1), count * n, np.random.default_rng(n)).reshape(count, n, 1)
    return PaddedSnapshots.pad(list(torch.tensor(rows)), torch.zeros(count).double())


@torch.no_grad()
def weight_errors(n, ridge):
    """Distances from the programme's solution at infinite N, where J is I times the weights."""
    quadratic, linear = objective(ridge).programme(TRUTH, replicates(n, 300))
    gram = component_gram(*TRUTH, torch.ones(1).double())
    limit = solve_simplex_qp(quadratic[:1], gram @ torch.tensor(fixed(0.3, 1).weights))
    return (solve_simplex_qp(quadratic, linear) - limit).norm(dim=1).numpy()


@pytest.mark.parametrize("n", [25, 400])
def test_the_finite_sample_bound(n):
    ridge, delta, count = 1.0, 0.05, 3  # a ridge large enough for the bound to say something
    bound = np.sqrt(count * np.log(2 * count / delta) / (2 * n)) / ridge
    assert bound < 1
    assert np.mean(weight_errors(n, ridge) > bound) <= delta


def test_the_error_falls_as_one_over_root_n():
    sizes = [50, 200, 800, 3200]
    errors = [weight_errors(n, ridge=1e-2).mean() for n in sizes]
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(-0.5, abs=0.04)


def test_the_gradient_needs_no_derivative_of_the_weights():
    mmd, dictionary = objective(1e-3), Dictionary(TRUTH)
    sample, parameters = mmd.prepare(replicates(30, 2)), tuple(dictionary.parameters())
    assert torch.autograd.gradcheck(lambda *_: mmd.loss(dictionary(), sample)[0], parameters)


def test_a_planted_mixture_is_recovered():
    model = dyngmm.fit(simulated(fixed, 2, 1500), "t", ["x", "y"], K=3)
    components, truth = model.components(), fixed(0, 2)
    np.testing.assert_allclose(components.filter(like="mean"), truth.means, atol=0.06)
    covariances = components.filter(like="cov").to_numpy().reshape(3, 2, 2)
    np.testing.assert_allclose(covariances, truth.covariances, atol=0.12)
    between = TIMES[1:] - 0.05
    expected = [fixed(t, 2).weights for t in between]
    np.testing.assert_allclose(model.weights(between), expected, atol=0.05)


def test_drift_gmm_follows_means_that_cross():
    model = dyngmm.fit(simulated(paper, 1, 300), "t", "x", model="drift_gmm", K=3)
    paths = np.column_stack([model.components(t)["mean_x"] for t in (0, 1)])
    np.testing.assert_allclose(sorted(paths.tolist()), [[-2, 18], [0, 16], [5, 11]], atol=0.4)
    for t in (0.05, 0.5, 0.75):
        truth = GaussianMixture(*map(torch.tensor, paper(t, 1)))
        assert l2_distance(model.distribution(t), truth).value < 0.15 * l2_norm(truth)


def test_drift_gmm_keeps_a_fixed_dictionary_still():
    assert not dyngmm.fit(simulated(fixed, 1, 300), "t", "x", model="drift_gmm", K=3).moves


@pytest.fixture(scope="module")
def model(cohort):
    return dyngmm.fit(cohort, "day", ["x", "y"], "id", K=3)


@settings(max_examples=4)
@given(exponent=st.floats(-6, 6), shift=st.floats(-100, 100))
def test_a_change_of_unit_leaves_the_weights(cohort, model, exponent, shift):
    changed = cohort.assign(y=(cohort["y"] + shift) * 10**exponent, day=cohort["day"] * 24)
    other = dyngmm.fit(changed, "day", ["x", "y"], "id", K=3)
    days = np.array([10, 12.5, 20])
    np.testing.assert_allclose(
        other.weights(24 * days, "007"), model.weights(days, "007"), atol=1e-4
    )


@given(times=st.lists(st.floats(10, 20), min_size=1, max_size=6))
def test_weights_are_on_the_simplex_whatever_else_is_asked(model, times):
    weights = model.weights(times, "007")
    assert weights.shape == (len(times), 3)
    assert (weights >= 0).all()
    np.testing.assert_allclose(weights.sum(1), 1)
    np.testing.assert_allclose(weights[:1], model.weights(times[:1], "007"), atol=1e-14)


def test_the_fit_never_sees_the_arms(cohort, model):
    labelled = cohort.assign(arm=cohort["id"] == "b")
    other = dyngmm.fit(labelled, "day", ["x", "y"], "id", "arm", K=3)
    pd.testing.assert_frame_equal(other.components(), model.components(), check_exact=True)


def test_a_ridge_of_its_own_holds_one_component_down(cohort):
    model = dyngmm.fit(cohort, "day", "x", "id", K=2, ridge=[0, 50], mixture={"iterations": 0})
    assert model.snapshot_weights()["alpha_2"].max() < 0.05


def test_snapshots_of_one_row_or_of_ties_are_fitted(cohort):
    odd = pd.DataFrame({"id": "odd", "day": [1, 2, 2, 2], "x": [100.0, 130, 130, 130]})
    model = dyngmm.fit(pd.concat([cohort, odd]), "day", "x", "id", K=2)
    weights = model.snapshot_weights().query("subject == 'odd'")
    np.testing.assert_allclose(weights["alpha_1"], [1, 0], atol=0.05)
