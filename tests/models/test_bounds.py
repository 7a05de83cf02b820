"""Piles of zeros, bounds and skew."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import integrate, stats

import dyngmm
from dyngmm.cli import main
from dyngmm.core.marginals import marginal
from dyngmm.core.mixture import GaussianMixture
from dyngmm.core.transform import Transform, Transformed
from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.data.module import SnapshotLoaders

pytestmark = [pytest.mark.rendered, pytest.mark.filterwarnings("ignore::UserWarning")]
T = np.arange(4).repeat(400)
MEAN, COVARIANCE = np.array([-0.5, 1.0]), np.array([[0.6, 0.3], [0.3, 0.8]])


def showers(seed=0):
    rng = np.random.default_rng(seed)
    wet = rng.random(len(T)) < 0.3 + 0.1 * T
    rain = wet * rng.lognormal(1, 1, len(T))
    return pd.DataFrame({"t": T, "rain": rain, "warmth": rng.normal(20 - 5 * wet, 3)})


def transform_of(x, **keys):
    return SnapshotLoaders(frame_dataset({"t": T, "x": x}, "t", ["x"]).snapshots, **keys).transform


@pytest.fixture(scope="module")
def censored():
    """A Gaussian whose first feature is 2 sinh(z) from 0 up, and whose second ends at 1.5."""
    transform = Transform.of_logs([False, False])._replace(
        knees=torch.tensor([2.0, 0]).double(),
        bounds=torch.tensor([[0, -np.inf], [np.inf, 1.5]]).double(),
        bump_sds=torch.tensor([0.15, 0.15]).double(),
    )
    parts = (torch.tensor(part)[None] for part in (np.float64(1), MEAN, COVARIANCE))
    return Transformed(GaussianMixture(*parts), transform)


def test_a_censored_gaussian_against_scipy(censored):
    normal = stats.multivariate_normal(MEAN, COVARIANCE)
    expected = [
        normal.pdf([np.arcsinh(1.5), 1]) / np.hypot(2, 3),
        integrate.quad(lambda z: normal.pdf([z, 1]), -10, 0)[0],
        normal.cdf([0, np.inf]) - normal.cdf([0, 1.5]),
        0,
        0,
    ]
    found = censored.log_prob([[3, 1], [0, 1], [0, 1.5], [-1e-9, 1], [1, 1.6]]).exp()
    np.testing.assert_allclose(found[:2], expected[:2], rtol=0.005)
    np.testing.assert_allclose(found, expected, rtol=0.1)
    np.testing.assert_allclose(
        censored.cdf([[-1e-9, 1], [0, 1], [0, 1.5]]),
        [0, normal.cdf([0, 1]), stats.norm.cdf(0, -0.5, 0.6**0.5)],
        atol=1e-4,
    )


def test_its_draws_quantiles_and_moments_agree(censored):
    draws = censored.seeded_sample(200_000, 0)
    assert (draws[:, 0].min(), draws[:, 1].max()) == (0, 1.5)
    q = torch.tensor([0.1, 0.6, 0.9]).double()
    np.testing.assert_allclose(censored.quantile(q), draws.quantile(q, 0), atol=0.02)
    np.testing.assert_allclose(censored.mean, draws.mean(0), atol=0.01)
    np.testing.assert_allclose(censored.variance, draws.var(0), rtol=0.03)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("transport_gmm", {}),
        ("kde", {}),
        ("maf", {"epochs": 2, "layers": 2, "hidden": 8, "context": 8}),
    ],
)
def test_zeros_are_a_point_mass_in_every_model(name, keys, tmp_path):
    frame = showers()
    model = dyngmm.fit(frame, "t", ["rain", "warmth"], model=name, **keys)
    model.save(tmp_path)
    model = dyngmm.load(tmp_path)
    assert model.bounds == {"rain": [0, np.inf]}
    assert "point mass at 0" in " ".join(model.metrics["notes"])
    draws, mass = model.sample(4000, 1.5)[:, 0], model.cdf([0, 1e3], 1.5).item()
    assert draws.min() == model.quantile(0.2, 1.5)[0] == model.cdf([-1e-9, 1e3], 1.5) == 0
    assert (draws == 0).double().mean() == pytest.approx(mass, abs=0.03)
    # This flow is too small and too briefly trained to get the share right.
    assert mass == pytest.approx(0.55, abs=0.3 if name == "maf" else 0.05)


def test_the_score_is_near_the_true_likelihood_and_not_above_it():
    model, new = dyngmm.fit(showers(), "t", "rain", ode={"epochs": 0}), showers(1)
    wet = 0.3 + 0.1 * T
    truth = np.where(new.rain > 0, wet * stats.lognorm(1, scale=np.e).pdf(new.rain), 1 - wet)
    assert -0.03 < model.score(new).mean() - np.log(truth).mean() < 0.005
    assert model.density([0], 2) == pytest.approx(model.cdf([0], 2), rel=0.01)
    shares = model.membership(new)
    np.testing.assert_allclose(shares.sum(1), 1)
    assert shares[new.rain.to_numpy() == 0, 0].min() > 0.95


def test_a_stage_tests_as_the_model_scores():
    from lightning import Trainer

    from dyngmm.lightning import MixtureStage, SnapshotDataModule

    data = SnapshotDataModule.from_frame(showers(), "t", ["rain", "warmth"], holdout=0.2)
    stage = MixtureStage.from_data(data, K=3)
    trainer = Trainer(logger=False, enable_progress_bar=False)
    (tested,) = trainer.test(stage, datamodule=data, verbose=False)
    expected = stage.to_model(data).metrics["held_out_log_density"]
    assert tested["test/log_density"] == pytest.approx(expected, abs=1e-5)


def test_mass_past_a_bound_is_charged():
    x = 100 * np.random.default_rng(0).beta(3, 1, len(T))
    free, held = (
        dyngmm.fit({"t": T, "x": x}, "t", "x", model="gamlss", bounds=bounds)
        for bounds in (None, {"x": [0, 100]})
    )
    assert free.sample(1000, 1).max() > held.sample(1000, 1).max() == 100
    assert held.metrics["train_log_density"] == pytest.approx(free.metrics["train_log_density"])


def test_what_counts_as_a_pile():
    rng, rain = np.random.default_rng(0), showers().rain.to_numpy()
    assert transform_of(rain).piled[0]
    assert transform_of(rain).knees > 0
    assert transform_of(rng.normal(size=len(T)).clip(0)).piled[0]
    assert transform_of(rain, bounds={"x": [None, None]}).is_identity
    assert transform_of(np.r_[-1, rain[1:]]).is_identity
    assert transform_of(rng.integers(80, size=len(T))).is_identity  # ages


def test_asinh_takes_heavy_tails_of_either_sign():
    old, new = np.sinh(np.random.default_rng(0).normal(0.5, 2, (2, len(T))))
    model = dyngmm.fit({"t": T, "x": old}, "t", "x", asinh_features="x", K=3)
    truth = stats.norm.logpdf(np.arcsinh(new), 0.5, 2) - np.log(np.hypot(1, new))
    assert model.score({"t": T, "x": new}).mean() == pytest.approx(truth.mean(), abs=0.03)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bounds": {"rain": [1, None]}}, "'rain' is 0 at time 0, outside its bounds of 1 and inf"),
        ({"bounds": {"rian": [0, 1]}}, "bounds names 'rian'.*rain"),
        ({"bounds": {"rain": [5, 0]}}, "lower bound of 'rain' must come first"),
        ({"bounds": {"rain": 0}}, "give each feature two"),
        ({"bounds": [0, 1]}, "give each feature two"),
        ({"log_features": "rain"}, "no logarithm. Name it in asinh_features"),
        ({"log_features": "rain", "asinh_features": "rain"}, "Choose one"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(dyngmm.InputError, match=message):
        dyngmm.fit(showers(), "t", "rain", **keys)


def test_a_run_shows_its_pile_and_lends_its_units_to_new_data(tmp_path):
    showers().to_csv(tmp_path / "t.csv", index=False)
    data = ["data=table", f"data.path={tmp_path / 't.csv'}", "data.time=t", "data.features=[rain]"]
    main(["train", *data, "K=3", "bounds={rain:[0,1000]}", f"out={tmp_path / 'run'}"])
    assert "% at 0" in (tmp_path / "run" / "figures" / "fit.svg").read_text(encoding="utf-8")
    reuse = {"dictionary": tmp_path / "run", "K": 3}
    again = dyngmm.fit(showers(1), "t", "rain", **reuse)
    assert again.components().equals(dyngmm.load(tmp_path / "run").components())
    with pytest.raises(dyngmm.InputError, match="other bounds for 'rain'"):
        dyngmm.fit(showers(1), "t", "rain", bounds={"rain": [0, 500]}, **reuse)


def test_seattles_rain_beside_its_temperature(real_data):
    days = pd.read_csv(real_data / "weather" / "daily.csv").query("location == 'Seattle'")
    days["month"] = pd.factorize(days["date"].str[:7])[0]
    model = dyngmm.fit(days, "month", ["precipitation", "temp_max"])
    x = np.unique(days["precipitation"])
    fitted = [marginal(each, slice(1)).cdf(x) for each in model.distributions(range(48))]
    gaps = np.mean(fitted, 0) - (days[["precipitation"]].to_numpy() <= x).mean(0)
    assert abs(gaps[0]) < 0.02
    assert abs(gaps).max() < 0.04
