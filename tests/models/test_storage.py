"""What a release saved must open in every later one. Never make these fixtures again."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import dyngmm
from dyngmm.cli import main
from dyngmm.files import read_csv, read_json

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format_1"
FORMAT_2 = FORMAT_1.with_name("format_2")  # its run lacks the page, figures and arm_densities.csv


@pytest.mark.parametrize(
    ("folder", "name"),
    [(FORMAT_1, name) for name in ("dyn_gmm", "drift_gmm", "maf", "kde", "gamlss")]
    + [(FORMAT_2, name) for name in ("dyn_gmm", "log_features", "transport_gmm", "kde")],
)
def test_a_saved_model_opens_with_the_same_density(folder, name):
    expected = read_json(folder / "densities.json")
    density = dyngmm.load(folder / name).density(expected["x"], expected["t"], expected["subject"])
    np.testing.assert_allclose(density, expected[name], rtol=1e-9)


def test_a_format_2_field_gives_the_same_forecast():
    forecast = dyngmm.load(FORMAT_2 / "dyn_gmm").forecast(6.0, "007")
    for name, expected in read_json(FORMAT_2 / "densities.json")["forecast_at_6"].items():
        np.testing.assert_allclose(getattr(forecast, name)[0], expected, atol=1e-9)


def test_a_format_2_run_is_reported_with_the_same_weekly_effects(tmp_path, no_figures):
    run = shutil.copytree(FORMAT_2 / "run", tmp_path / "run")
    main(["report", str(run)])
    assert "treatment" in (run / "report.html").read_text(encoding="utf-8")
    new, saved = (read_csv(folder / "effects.csv") for folder in (run, FORMAT_2 / "run"))
    assert set(saved["outcome"]) <= set(new["outcome"])
    # The method has changed for the whole follow-up, but not for single weeks.
    new, saved = (rows.dropna(subset="time").reset_index(drop=True) for rows in (new, saved))
    assert len(saved) > 10
    np.testing.assert_allclose(new.estimate, saved.estimate, atol=1e-9)
    # The limits come from draws in float32, whose rounding depends on the BLAS.
    pd.testing.assert_frame_equal(new[saved.columns], saved, rtol=1e-3, atol=1e-6)


@pytest.fixture
def run(tmp_path, no_figures):
    return shutil.copytree(FORMAT_1 / "run", tmp_path / "run")


def test_a_format_1_run_is_reported(run):
    kept = {name: (run / name).read_bytes() for name in ("model.pt", "weights.csv", "config.yaml")}
    main(["report", str(run)])
    main(["report", str(run), "analysis.start=7", "analysis.resamples=39"])
    assert "treatment" in (run / "report.html").read_text(encoding="utf-8")
    tests, saved = (read_csv(folder / "tests.csv") for folder in (run, FORMAT_1 / "run"))
    assert set(saved) <= set(tests)
    assert 7 <= tests["time"].min() <= tests["time"].max() == 10.5
    assert kept == {name: (run / name).read_bytes() for name in kept}


@pytest.mark.parametrize(
    "command", [["apply", "run={run}"], ["train", "dictionary={run}", "K=3", "model.ode.width=16"]]
)
def test_a_format_1_dictionary_gives_the_same_weights(run, tmp_path, command):
    trial = ["data.treated=2", "data.controls=2", "data.weeks=2", "data.baseline_weeks=1"]
    main([*(word.format(run=run) for word in command), *trial, f"out={tmp_path / 'new'}"])
    for name in ("weights.csv", "components.csv"):
        new, saved = read_csv(tmp_path / "new" / name), read_csv(run / name)
        pd.testing.assert_frame_equal(new, saved, atol=1e-5)


def test_a_format_1_config_runs_again(run, tmp_path):
    """So do the config files that users copied then, which lack the later keys too."""
    main(
        ["train", "--config-path", str(run), f"out={tmp_path / 'new'}", f"hydra.run.dir={tmp_path}"]
    )
    new, saved = (read_csv(folder / "weights.csv") for folder in (tmp_path / "new", run))
    pd.testing.assert_frame_equal(new, saved, atol=1e-3)


def flipped(content):
    middle = len(content) // 2
    return (
        content[:middle]
        + bytes(255 - byte for byte in content[middle : middle + 400])
        + content[middle + 400 :]
    )


@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-200], flipped])
def test_a_damaged_file_is_named(tmp_path, damage):
    (tmp_path / "model.pt").write_bytes(damage((FORMAT_1 / "dyn_gmm" / "model.pt").read_bytes()))
    with pytest.raises(dyngmm.InputError, match=r"model\.pt is damaged"):
        dyngmm.load(tmp_path)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"format_version": 99}, "format 99.*Upgrade"),
        ({"format_version": 1}, "not from dyngmm"),
        (torch.zeros(3), "not from dyngmm"),
    ],
)
def test_a_newer_or_foreign_file_is_refused(tmp_path, state, message):
    torch.save(state, tmp_path / "model.pt")
    with pytest.raises(dyngmm.InputError, match=message):
        dyngmm.load(tmp_path)
