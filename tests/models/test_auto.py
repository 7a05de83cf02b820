"""`model=auto`: what it chooses, what it says, and that the result is a model like any other."""

import json

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import dyngmm
from dyngmm.cli import main
from dyngmm.lightning import MixtureStage
from dyngmm.models.auto import fit as auto
from dyngmm.models.auto import search
from dyngmm.models.auto.between import energy_distance
from dyngmm.settings.compose import fit_settings

# Few forms and steps, so that each candidate is quick.
QUICK = {"covariance": "tied", "iterations": 1, "spline_sizes": [1, 2]}


@pytest.fixture(autouse=True)
def short_starts(monkeypatch):
    for name, value in {"_RELABELLINGS": 0, "_TRIAL_STEPS": 2, "_FINAL_STEPS": 10}.items():
        monkeypatch.setattr(f"dyngmm.core.moving_start.{name}", value)


def series(draw, times=6, n=150):
    t = np.arange(times).repeat(n)
    return pd.DataFrame({"t": t, "x": draw(t, np.random.default_rng(0))})


def travelling(t, rng):
    return rng.normal(3.0 * t)


def swelling(t, rng):
    return rng.normal(12.0 * (rng.random(len(t)) < 0.05 + 0.18 * t))


def fit(frame, **keys):
    keys = {"mixture": QUICK, "ode": {"epochs": 0}} | keys
    return dyngmm.fit(frame, "t", "x", model="auto", **keys)


def test_a_travelling_mode_gets_one_drifting_component(tmp_path, monkeypatch):
    monkeypatch.setitem(search._LADDERS, search.FIXED, (2, 8))
    model = fit(series(travelling))
    choice = model.metrics["choice_of_model"]
    assert (model.name, model.K, model.moves) == ("drift_gmm", 1, True)
    assert choice["margin"] > 0
    assert model.distribution(2.5).mean.item() == pytest.approx(7.5, abs=0.15)
    model.save(tmp_path)
    for text in (repr(dyngmm.load(tmp_path)), model.metrics["notes"][0]):
        assert "model=auto chose drift_gmm with K=1" in text
        assert f"{choice['margin']:.3f} (SE {choice['standard_error']:.3f}) above" in text


def test_modes_that_swell_in_place_fade_even_with_weights_and_a_bound():
    frame = series(swelling)
    frame = frame.assign(x=frame["x"].clip(-1.5), w=1 + np.arange(len(frame)) % 2)
    model = fit(frame, K=3, bounds={"x": [-1.5, None]}, weight="w")
    between = model.metrics["choice_of_model"]["between_times"]
    assert (model.name, model.K) == ("dyn_gmm", 3)
    assert between["dyn_gmm"] < between["transport_gmm"] - 2 * between["standard_error"]
    assert model.cdf([6], 2.5).item() == pytest.approx(0.5, abs=0.07)


def test_one_time_set_aside_cannot_vouch_for_a_path_through_every_time():
    frame = series(lambda t, rng: rng.normal(4.0 * (t - 1) ** 2), times=4, n=60)
    choice = fit(frame, K=1, mixture=QUICK | {"spline_sizes": [3]}).metrics["choice_of_model"]
    assert [each["components"] for each in choice["candidates"]] == ["fixed"]


def test_two_times_leave_none_to_try_transport_on():
    model = fit(series(swelling, times=2), K=2)
    assert "transport_gmm could not be tried" in repr(model)


@pytest.mark.filterwarnings("ignore:The fitted SD")
def test_arms_keep_the_components_fixed():
    frame = series(travelling, times=3).assign(id=lambda f: f.index % 2)
    model = fit(frame.assign(arm=frame["id"]), subject="id", arm="arm", K=3)
    assert (model.name, model.moves) == ("dyn_gmm", False)
    assert "since arms may be compared" in repr(model)


def test_a_run_that_chose_transport_resumes_and_applies(tmp_path, monkeypatch, capsys):
    series(travelling, times=4).to_csv(tmp_path / "rows.csv", index=False)
    data = ["data=table", f"data.path={tmp_path / 'rows.csv'}", "report=false"]
    command = ["train", *data, "data.time=t", "data.features=[x]", "model=auto", "K=4"]
    command += ["model.mixture.iterations=1", "model.ode.width=8", f"out={tmp_path / 'run'}"]

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setitem(auto._MODELS, "drifting", "dyn_gmm")  # so that nothing drifts
        patch.setattr(auto, "second_stage", interrupt)
        with pytest.raises((SystemExit, KeyboardInterrupt)):
            main(command)
    monkeypatch.setattr(auto, "search", interrupt)
    main(command)
    said = capsys.readouterr().out
    assert "model=auto chose transport_gmm with K=4" in said
    assert "model.ode.width has no effect on model=transport_gmm" in said
    metrics = json.loads((tmp_path / "run" / "metrics.json").read_text())
    assert metrics["resumed_stages"] == ["search", "dictionary", "weights"]

    main(["apply", f"run={tmp_path / 'run'}", *data, f"out={tmp_path / 'new'}"])
    first, second = (dyngmm.load(tmp_path / name) for name in ("run", "new"))
    assert second.name == "transport_gmm"
    torch.testing.assert_close(second.density([4.5], 1.5), first.density([4.5], 1.5))


def test_each_candidate_has_its_own_defaults_under_the_keys_that_were_changed():
    settings = fit_settings("auto", {"mixture.loss": "likelihood"})
    for name in ("dyn_gmm", "drift_gmm", "transport_gmm"):
        assert auto.as_model(settings, name).model == (
            fit_settings(name, {"mixture.loss": "likelihood"}).model
        )


def test_refusals():
    with pytest.raises(dyngmm.InputError, match="A stage is of one model"):
        MixtureStage("auto")
    with pytest.raises(dyngmm.InputError, match="decides on transport itself"):
        fit(series(travelling), transport=True)


def test_the_energy_distance_against_scipy():
    x, y = np.random.default_rng(0).normal([[0], [1]], size=(2, 50))
    ours = energy_distance(*(torch.tensor(rows)[:, None] for rows in (x, y)))
    assert ours == pytest.approx(stats.energy_distance(x, y) ** 2, rel=1e-5)
