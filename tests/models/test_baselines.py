import numpy as np
import pandas as pd
from scipy.stats import gaussian_kde

import dyngmm
from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.snapshots import Schema, Series, Snapshots
from dyngmm.models.registry import fit_model
from dyngmm.models.training import Training
from dyngmm.settings.compose import fit_settings


def test_kde_is_scipys_mixed_linearly_in_time(cohort):
    model = dyngmm.fit(cohort, "day", ["x", "y"], "id", model="kde")
    points = cohort[["x", "y"]].to_numpy()[:20]
    before, after = (
        gaussian_kde(cohort.query(f"id == 'b' and day == {day}")[["x", "y"]].T)(points.T)
        for day in (16, 19)
    )
    np.testing.assert_allclose(model.density(points, 16, "b"), before)
    np.testing.assert_allclose(model.density(points, 17, "b"), (2 * before + after) / 3)


def test_gamlss_agrees_with_mgcv():
    # From mgcv 1.8-41 on these rows: gam(list(y ~ s(t, bs="ps", k=20), ~ s(t, bs="ps", k=20)),
    # family=gaulss(b=0), method="REML")
    means = [0.152, 1.645, 2.784, 2.879, 1.784, 0.028, -1.762, -2.8, -2.937]
    sds = [1.283, 1.25, 0.956, 0.639, 0.419, 0.29, 0.25, 0.283, 0.354]
    t = np.linspace(0, 1, 21).repeat(60)
    noise = np.exp(0.8 * np.cos(4 * t) - 0.5) * np.random.default_rng(0).standard_normal(len(t))
    frame = pd.DataFrame({"t": t, "y": 3 * np.sin(5 * t) + noise})
    fitted = dyngmm.fit(frame, "t", "y", model="gamlss").distributions(np.linspace(0, 1, 9))
    np.testing.assert_allclose([f.mean.item() for f in fitted], means, atol=0.01)
    np.testing.assert_allclose([f.stddev.item() for f in fitted], sds, rtol=0.01)


def test_only_the_spline_maf_has_two_modes_and_it_tells_people_apart():
    rng = np.random.default_rng(0)
    two_modes = rng.normal(rng.choice([-3, 3], 1000), 0.6)
    frame = pd.DataFrame({"id": ["two", "one"] * 1000, "t": 0.0, "x": rng.normal(0, 0.6, 2000)})
    frame.loc[frame["id"] == "two", "x"] = two_modes
    small = {"layers": 1, "hidden": 16, "context": 8, "epochs": 12, "learning_rate": 0.01}
    for transform in ("affine", "spline"):
        model = dyngmm.fit(frame, "t", "x", "id", model="maf", transform=transform, **small)
        middle, mode = model.density([0, 3], 0, "two")
        assert (mode > middle) == (transform == "spline")
        assert model.density([0], 0, "one") > 2 * middle


def test_maf_gains_nothing_from_rounding():
    x = np.random.default_rng(0).integers(1, 4, size=2000)
    small = {"layers": 2, "hidden": 16, "context": 8, "epochs": 8, "learning_rate": 0.01}
    frame = pd.DataFrame({"t": 0.0, "x": x})
    model = dyngmm.fit(frame, "t", "x", model="maf", transform="spline", **small)
    np.testing.assert_allclose(model.density([1, 1.5, 2, 2.5, 3], 0), 1 / 3, atol=0.1)


def test_gamlss_does_not_follow_the_noise_of_single_days():
    rng = np.random.default_rng(0)
    weeks, days = np.arange(20.0), np.arange(140).repeat(100)
    x = rng.normal(size=140)[days] + rng.normal(size=len(days))
    schema = Schema(["x"], [""], "week", "test")

    def error(blocks):
        series = Series("p", "", weeks, np.full(20, 700), x[:, None], blocks)
        data, settings = SnapshotLoaders(Snapshots(schema, [series])), fit_settings("gamlss", {})
        model = fit_model(data, settings, Training(settings.trainer))
        return np.std([fitted.mean.item() for fitted in model.distributions(weeks)])

    assert error(days) < error(None) / 2
