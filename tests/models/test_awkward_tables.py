"""Outliers, counts, point masses, scattered times and an unknown K."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import dyngmm
from dyngmm.analysis.scoring.distances import mmd, wasserstein
from dyngmm.cli import main
from dyngmm.data.grids import bin_edges, padded_axis
from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.data.module import SnapshotLoaders

T = np.arange(5).repeat(300)


def two_modes(seed):
    rng = np.random.default_rng(seed)
    high = rng.random(len(T)) < 0.2 + 0.15 * T
    return pd.DataFrame({"t": T, "x": rng.normal(5 * high), "y": rng.normal(-2 * high)})


def prepared(x, **options):
    return SnapshotLoaders(frame_dataset({"t": T, "x": x}, "t", ["x"]).snapshots, **options)


@pytest.mark.parametrize("name", ["dyn_gmm", "kde"])
def test_a_far_outlier_is_named_and_costs_little(name):
    clean, spoiled = two_modes(0), two_modes(0)
    spoiled.loc[700, "x"] = 1e6
    with pytest.warns(UserWarning, match=r"1 far outlier.*x = 1e\+06 at time 2"):
        models = [dyngmm.fit(rows, "t", ["x", "y"], model=name, K=2) for rows in (clean, spoiled)]
    before, after = (model.score(two_modes(1)).mean().item() for model in models)
    assert abs(before - after) < 0.01
    assert models[1].metrics["train_log_density"] == pytest.approx(before, abs=0.2)


def test_a_far_outlier_stretches_no_axis():
    x = np.r_[np.linspace(0, 1, 300), 1e6]
    assert max(padded_axis(x, 9).max(), bin_edges(x, 9).max()) < 1.2


def test_sound_data_is_fitted_as_it_is():
    x = np.random.default_rng(0).normal(size=len(T))
    many = np.arange(100).repeat(15)
    moved = frame_dataset({"t": many, "x": x + 1e4 * (many == 99)}, "t", ["x"]).snapshots
    for data in (
        prepared(x.round(2)),
        prepared(np.r_[1e6, x[1:]], clip_outliers=False),
        SnapshotLoaders(moved),
    ):
        assert data.train is data.kept


@pytest.mark.parametrize("name", ["dyn_gmm", "kde", "gamlss"])
def test_no_model_beats_the_true_probabilities_of_counts(name):
    truth = stats.poisson(0.5 + 0.4 * T)
    old, new = truth.rvs((2, len(T)), random_state=0)
    with pytest.warns(UserWarning, match="'x' has steps of 1"):
        model = dyngmm.fit({"t": T, "x": old}, "t", "x", model=name)
    best = truth.logpmf(new).mean()
    assert best - 0.2 < model.score({"t": T, "x": new}).mean() < best + 0.02
    assert best - 0.3 < model.metrics["train_log_density"] < best


def test_a_limit_gets_no_spike():
    x = np.random.default_rng(0).normal(size=len(T))
    with pytest.warns(UserWarning, match=r"1\d% of its rows at 1 "):
        model = dyngmm.fit({"t": T, "x": x.clip(max=1)}, "t", "x")
    assert model.density([1], t=2) < 2.5 * stats.norm.pdf(1)
    assert model.components()["cov_x_x"].min() > 0.01


def test_a_light_point_mass_gets_no_spike_either():
    x = np.random.default_rng(0).normal(size=len(T))
    x[::60] = 8
    top = dyngmm.fit({"t": T, "x": x}, "t", "x", K=2).components().iloc[-1]
    assert top["mean_x"] == pytest.approx(8, abs=0.5)
    assert top["cov_x_x"] > 1


def test_spread_counts_keep_a_logarithm():
    data = prepared(np.random.default_rng(0).geometric(0.5, len(T)), log_features=["x"])
    np.testing.assert_array_equal(np.exp(data.train[0].x).round(), data.kept[0].x)
    with pytest.raises(dyngmm.InputError, match=r"'x' is 0 at time 0, .* no logarithm"):
        prepared(np.arange(len(T)), log_features=["x"])


def test_scattered_times_are_binned():
    rng = np.random.default_rng(0)
    age = rng.uniform(0, 10, 1600)
    frame = {"age": age, "x": rng.normal(age / 2)}
    with pytest.warns(UserWarning, match="pooled into 40 bins"):
        model = dyngmm.fit(frame, "age", "x")
    assert len(model.metrics["notes"]) == 1
    sds = [each.stddev.item() for each in model.distributions(range(1, 10))]
    assert np.mean(sds) == pytest.approx(1, abs=0.15)
    assert model.score(frame).mean() == pytest.approx(-stats.norm.entropy(), abs=0.06)
    with pytest.raises(dyngmm.InputError, match="outside the span"):
        model.distribution(10.1)


def test_components_that_cannot_follow_the_values_are_pointed_out():
    t = np.arange(20).repeat(30)
    with pytest.warns(UserWarning, match="fitted SD of 'x' is typically .* model=drift_gmm"):
        dyngmm.fit({"t": t, "x": np.random.default_rng(0).normal(t)}, "t", "x", K=2)


def test_the_distances_against_plain_formulas():
    x, y = np.random.default_rng(0).normal(size=(2, 30, 2))
    costs = cdist(x, y)
    assert wasserstein(x, y) == pytest.approx(costs[linear_sum_assignment(costs)].mean())
    first, second = x[:, 0], y[:20, 0]
    expected = stats.wasserstein_distance(first, second)
    assert wasserstein(first[:, None], second[:, None]) == pytest.approx(expected)
    assert mmd(x[:1], x[:1] + np.array([3, 4]), 5) ** 2 == pytest.approx(2 - 2 * np.exp(-0.5))


def test_a_run_with_every_key_and_then_its_dictionary(tmp_path, capsys):
    frame = two_modes(0).assign(x=lambda rows: np.exp(rows["x"] / 2))
    frame.to_csv(tmp_path / "t.csv", index=False)
    data = ["data=table", f"data.path={tmp_path / 't.csv'}", "data.time=t", "data.features=[x,y]"]
    keys = ["K=auto", "log_features=[x]", "holdout_times=[2]"]
    main(["train", *data, *keys, f"out={tmp_path / 'run'}"])
    model = dyngmm.load(tmp_path / "run")
    metrics = json.loads((tmp_path / "run" / "metrics.json").read_text(encoding="utf-8"))
    assert (model.K, model.snapshot_times().tolist()) == (2, [0, 1, 3, 4])
    assert [row["K"] for row in metrics["convergence"]["choice_of_K"]] == [1, 2, 3, 4, 5]
    assert model.components()["mean_x"].tolist() == pytest.approx(np.exp([0.125, 2.625]), rel=0.1)
    unseen = model.score(frame[T == 2])
    assert metrics["held_out_times_log_density"] == pytest.approx(unseen.mean())
    assert metrics["held_out_times_log_density_se"] == pytest.approx(stats.sem(unseen))
    assert 0 < metrics["held_out_times_mmd"] < 3 * metrics["held_out_times_mmd_noise"]
    assert "At held-out times" in capsys.readouterr().out
    assert "the fit never saw" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")

    reuse = {"dictionary": tmp_path / "run", "K": "auto"}
    again = dyngmm.fit(frame, "t", ["x", "y"], log_features="x", **reuse)
    assert again.components().equals(model.components())
    with pytest.raises(dyngmm.InputError, match="log_features"):
        dyngmm.fit(frame, "t", ["x", "y"], **reuse)
