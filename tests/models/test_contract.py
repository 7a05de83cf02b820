"""What every model promises."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from scipy.integrate import cumulative_trapezoid

import dyngmm

SMALL_MAF = {"layers": 2, "hidden": 16, "context": 8, "epochs": 12, "learning_rate": 5e-3}
RECIPES = {
    "dyn_gmm": {},
    "dyn_gmm softmax": {"ode": {"link": "softmax"}},
    "dyn_gmm_paper": {
        "mixture": {"iterations": 2},
        "ode": {"epochs": 30, "step": 0.2, "learning_rate": 0.01},
    },
    "drift_gmm": {"mixture": {"spline_sizes": [2, 3]}},
    "transport_gmm": {},
    "maf": SMALL_MAF,
    "maf spline": {**SMALL_MAF, "transform": "spline", "layers": 1},
    "kde": {},
    "gamlss": {},
}
X = np.linspace(0, 240, 4001)


def fit(frame, recipe, features="x"):
    settings = {"model": recipe.split()[0], "K": 2, "holdout": 0.15, **RECIPES[recipe]}
    return dyngmm.fit(frame, time="day", features=features, subject="id", **settings)


@pytest.fixture(scope="module", params=RECIPES)
def recipe(request):
    return request.param


@pytest.fixture(scope="module")
def model(cohort, recipe):
    return fit(cohort, recipe)


@pytest.mark.parametrize(("subject", "t"), [("007", 10), ("007", 12.3), ("b", 19), ("lone", 14)])
def test_density_cdf_and_samples_agree(model, subject, t):
    integral = cumulative_trapezoid(model.density(X, t, subject), X, initial=0)
    assert integral[-1] == pytest.approx(1, abs=2e-3)
    np.testing.assert_allclose(model.cdf(X, t, subject), integral, atol=2e-3)
    draws = model.sample(2000, t, subject)
    assert draws.shape == (2000, 1)
    assert (draws <= 115).double().mean() == pytest.approx(np.interp(115, X, integral), abs=0.04)


def test_it_follows_the_data_in_its_units(model):
    early, late = (model.distribution(t, "007").mean.item() for t in (10, 20))
    assert early == pytest.approx(103, abs=6)
    assert late == pytest.approx(127, abs=6)
    assert -4.5 < model.metrics["held_out_log_density"] < -3


def test_it_is_a_torch_distribution(model):
    distribution = model.distribution(15, subject="b")
    assert isinstance(distribution, torch.distributions.Distribution)
    assert distribution.event_shape == (1,)
    assert distribution.log_prob(distribution.sample((3, 2))).shape == (3, 2)


@pytest.mark.parametrize(
    ("t", "subject", "message"),
    [
        (11, "b", "outside the span of 'b'.*12 to 19"),
        (float("nan"), "b", "outside the span"),
        (15, "7", "no subject '7'.*007"),
        (15, None, "Name a subject"),
    ],
)
def test_it_does_not_guess(model, t, subject, message):
    with pytest.raises(dyngmm.InputError, match=message):
        model.distribution(t, subject)


def test_it_comes_back_the_same_from_disk(model, tmp_path):
    model.save(tmp_path)
    assert torch.load(tmp_path / "model.pt", weights_only=True)["format_version"] == 3
    loaded = dyngmm.load(tmp_path)
    assert torch.equal(loaded.density(X, 12.3, "007"), model.density(X, 12.3, "007"))
    with pytest.raises(dyngmm.InputError, match="overwrite=True"):
        model.save(tmp_path)


def test_it_pickles(model):
    copy = pickle.loads(pickle.dumps(model))
    assert torch.equal(copy.density(X, 12.3, "007"), model.density(X, 12.3, "007"))


def test_seeded_draws_are_the_same_in_threads(model):
    def draw(seed):
        torch.rand(100)  # as the user's own code may
        return model.sample(50, 15, "b", seed=seed)

    with ThreadPoolExecutor(4) as pool:
        assert all(map(torch.equal, pool.map(draw, range(40)), map(draw, range(40))))


@pytest.mark.parametrize("name", ["dyn_gmm", "maf"])
def test_fits_are_the_same_in_threads(cohort, name):
    def density(_):
        return fit(cohort, name).density(X, 15, "b")

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(density, range(2))
    assert torch.equal(first, second)
    assert torch.equal(first, density(None))


def test_a_seed_repeats_and_nothing_else_is_touched(cohort, recipe, model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random_state = torch.manual_seed(1).get_state()
    assert torch.equal(fit(cohort, recipe).density(X, 15, "b"), model.density(X, 15, "b"))
    assert torch.equal(torch.get_rng_state(), random_state)
    assert not list(tmp_path.iterdir())


def test_a_frame_is_scored_row_by_row(cohort, model):
    rows = cohort.sample(12, random_state=0)
    rows["day"] += 0.25 * (rows["day"].between(12, 16) & (rows["id"] != "lone"))
    expected = [
        model.distribution(r.day, r.id).log_prob(np.array([r.x])) for r in rows.itertuples()
    ]
    np.testing.assert_allclose(model.score(rows), expected, rtol=1e-9)
    assert model.score(rows[:0]).shape == (0,)


@pytest.mark.parametrize("name", ["dyn_gmm", "drift_gmm", "transport_gmm", "maf", "kde", "gamlss"])
def test_a_logarithm_keeps_the_datas_units(cohort, name, tmp_path):
    frame = cohort[cohort["id"] == "b"].assign(x=lambda rows: np.exp((rows["x"] - 115) / 25))
    settings = {"model": name, "K": 2, "log_features": "x", **RECIPES[name]}
    dyngmm.fit(frame, "day", "x", **settings).save(tmp_path)
    model, x = dyngmm.load(tmp_path), np.r_[-1, 0, np.geomspace(1e-3, 200, 4000)]
    density, fitted = model.density(x, 14).numpy(), model.distribution(14)
    assert density[:2].tolist() == [0, 0]
    np.testing.assert_allclose(
        model.cdf(x, 14), cumulative_trapezoid(density, x, initial=0), atol=1e-3
    )
    assert fitted.cdf(np.array([200])) == pytest.approx(1, abs=1e-3)
    mean = np.trapezoid(x * density, x)
    assert fitted.mean.item() == pytest.approx(mean, rel=0.02)
    assert fitted.variance.item() == pytest.approx(
        np.trapezoid((x - mean) ** 2 * density, x), rel=0.1
    )
    assert model.sample(2000, 14).min() > 0
    np.testing.assert_allclose(
        model.score({"day": np.full(len(x), 14), "x": x}).exp(), density, atol=1e-12
    )
    assert model.metrics["train_log_density"] == pytest.approx(model.score(frame).mean())


def test_two_features(cohort, recipe):
    if recipe == "gamlss":
        with pytest.raises(dyngmm.InputError, match=r"one feature \(d=1\)"):
            fit(cohort, recipe, ["x", "y"])
        return
    x, y = np.linspace(30, 200, 120), np.linspace(-0.08, 0.1, 120)
    points = np.stack(np.meshgrid(x, y), -1)
    density = fit(cohort, recipe, ["x", "y"]).density(points, 15.5, "007").numpy()
    assert np.trapezoid(np.trapezoid(density, x), y) == pytest.approx(1, abs=0.02)
