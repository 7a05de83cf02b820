import pandas as pd
import pytest

import dyngmm
from dyngmm.cli import main
from dyngmm.files import read_csv, read_json

pytestmark = pytest.mark.usefixtures("no_figures")

SMALL_TRIAL = ["data.treated=4", "data.controls=3", "data.weeks=3", "analysis.resamples=49"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "2024_01 (a, b)"
    main(["train", "model=dyn_gmm", "K=3", "holdout=0.2", *SMALL_TRIAL, f"out={folder}"])
    return folder


def test_the_run_folder_has_the_promised_tables(run):
    alphas = ["alpha_1", "alpha_2", "alpha_3"]
    assert list(read_csv(run / "weights.csv")) == ["subject", "arm", "time", "n", *alphas]
    assert list(read_csv(run / "trajectories.csv")) == ["subject", "arm", "time", *alphas]
    components = read_csv(run / "components.csv")
    assert list(components)[:4] == ["component", "mean_glucose", "mean_rate", "cov_glucose_glucose"]
    assert components["mean_glucose"].is_monotonic_increasing
    assert components["mean_glucose"].between(60, 350).all()
    assert {"tests.csv", "data_quality.csv", "report.html"} < {path.name for path in run.iterdir()}
    assert not (run / "unfinished").exists()


def test_the_metrics_name_the_data_as_simulated(run):
    metrics = read_json(run / "metrics.json")
    assert metrics["data"]["source"] == "simulated trial"
    assert metrics["held_out_rows"] == pytest.approx(0.2 * metrics["data"]["rows"], rel=0.15)
    assert metrics["held_out_log_density"] == pytest.approx(metrics["train_log_density"], abs=0.3)


def test_the_trajectories_are_the_saved_models(run):
    rows = read_csv(run / "trajectories.csv").query("subject == 'sim002'")
    weights = dyngmm.load(run).weights(rows["time"], "sim002")
    assert weights.numpy() == pytest.approx(rows.filter(like="alpha").to_numpy())


def test_a_finished_run_is_not_overwritten_unasked(run, refusal):
    before = (run / "model.pt").read_bytes()
    assert "overwrite=true" in refusal("train", f"out={run}")
    assert (run / "model.pt").read_bytes() == before


def test_overwriting_leaves_nothing_of_the_old_run_and_all_of_the_users(table, tmp_path):
    main(["train", *table, "K=2", f"out={tmp_path}"])
    (tmp_path / "notes.txt").write_text("mine")
    main(["train", *table, "model=kde", f"out={tmp_path}", "overwrite=true"])
    assert dyngmm.load(tmp_path).name == "kde"
    assert not (tmp_path / "weights.csv").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_the_command_and_the_api_give_the_same_fit(cohort, table, tmp_path, capfd):
    main(["train", *table, "K=2", f"out={tmp_path}"])
    model = dyngmm.fit(cohort, time="day", features=["x"], subject="id", K=2)
    pd.testing.assert_frame_equal(dyngmm.load(tmp_path).trajectories(), model.trajectories())
    printed = capfd.readouterr()
    assert f"Run folder: {tmp_path}" in printed.out
    assert not printed.err


@pytest.mark.parametrize(
    ("override", "named"),
    [
        ("ridge=-1", "ridge=-1"),
        ("ridge=[1,2]", "K=5"),
        ("K=0", "K=0"),
        ("K=2.5", "K=2.5"),
        ("K=3,5", "-m"),
        ("bandwidth=wide", "median"),
        ("holdout=1", "holdout=1"),
        ("model=gmm", "dyn_gmm_paper"),
        ("ridg=1", "ridg"),
        ("data=cgm", "data.path"),
        ("model.ode.link=relu", "model.ode.link"),
        ("K", "KEY=VALUE"),
    ],
)
def test_a_bad_setting_is_named(override, named, refusal, tmp_path):
    assert named in refusal("train", override, f"out={tmp_path / 'run'}")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ("1 2 1 2 1 2", "K=5 is above the number of distinct points (2)"),
        ("3 3 3 3 3 3", "'x' is constant"),
        ("1 2 3 4 5 nan", "'x'"),
        ("1 2 3 4 5 inf", "'x'"),
    ],
)
def test_bad_data_is_named(values, named, refusal, tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("t,x\n" + "".join(f"0,{value}\n" for value in values.split()))
    columns = ["data.time=t", "data.features=[x]"]
    line = refusal("train", "data=table", f"data.path={path}", *columns, f"out={tmp_path / 'run'}")
    assert named in line
    assert not (tmp_path / "run").exists()


def test_real_cgm_is_fitted_with_no_options(real_data, tmp_path):
    main(["train", "data=cgm", f"data.path={real_data / 'brist1d' / 'glucose'}", f"out={tmp_path}"])
    checks = read_csv(tmp_path / "fit_check.csv").query("feature == 'glucose'")
    assert read_csv(tmp_path / "weights.csv")["subject"].nunique() == 20
    assert (checks["fitted_time_in_range"] - checks["time_in_range"]).abs().mean() < 2.5
