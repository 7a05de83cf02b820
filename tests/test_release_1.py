"""What the first release offered, used as its users would. Later work must not change this file.

It may add keys, files and columns, so the lists below are what must be there, not all that is.
"""

import inspect
import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml

import dyngmm
from dyngmm.cli import main

ROOT = Path(__file__).parents[1]
TOP = "K=2 ridge=[1e-4,1e-3] bandwidth=median bandwidth_scale=0.5 dictionary=null holdout=0.2"
TOP += " holdout_seed=1 seed=1 overwrite=false trainer=cpu logger=csv"
TOP += " trainer.accelerator=cpu trainer.devices=1 trainer.threads=1"
ANALYSIS = "arms=[treatment,control] start=0 end=21 calibration=permutation resamples=19"
WINDOWING = "features=[glucose,rate] window_days=7 min_coverage=0.4 lag_minutes=5"
TRIAL = "treated=4 controls=4 weeks=3 baseline_weeks=1 effect=level level_factor=0.8"
TRIAL += " rate_factor=0.8 responders=1 onset_weeks=1 seed=2"
MIXTURE = "standardise=true spline_sizes=[1] covariance=full em_steps=2 shrinkage=1 steps=2"
MIXTURE += " reference_snapshots=8 reference_rows=2000 optimiser=lbfgs learning_rate=1"
MIXTURE += " iterations=2 tolerance=1e-4"
ODE = "link=softmax start=smoother width=8 depth=1 step=0.1 learning_rate=1e-3 epochs=2"
ODE += " patience=1 weight_decay=0"
MAF = "transform=spline context=4 hidden=4 layers=1 blocks=1 epochs=1 max_steps=3 batch_size=64"
MAF += " learning_rate=1e-3"
ARMS = "arm_1 n_1 arm_2 n_2"
METRICS = "time_in_range time_in_tight_range time_below_70 time_below_54 time_above_180"
METRICS += " time_above_250 mean sd cv gmi gri wear_time"
COLUMNS = {
    "components": "component mean_glucose mean_rate cov_glucose_glucose cov_glucose_rate"
    " cov_rate_glucose cov_rate_rate",
    "weights": "subject arm time n alpha_1 alpha_2",
    "trajectories": "subject arm time alpha_1 alpha_2",
    "curves": "curve epoch value",
    "data_quality": "subject arm origin readings_read readings_kept dropped_no_rate"
    " dropped_repeated dropped_sparse_window sensor_low sensor_high windows_kept windows_dropped",
    "tests": f"outcome component time statistic p_value p_adjusted {ARMS} calibration",
    "differences": "outcome component time difference lower upper arm_1 arm_2",
    "arm_weights": "outcome arm component time n mean p05 p25 p50 p75 p95",
    "changes": "subject arm moved mean_change_1 mean_change_2 last_time last_change_1"
    " last_change_2",
    "arm_densities": "arm n x y start end difference",
    "cgm_metrics": f"subject arm time n {METRICS}",
    "cgm_summary": f"outcome metric {ARMS} mean_1 sd_1 mean_2 sd_2 difference lower upper p_value",
    "fit_check": "subject time feature cdf_gap time_in_range fitted_time_in_range",
    "digests/example": "subject time x y",
    "digests/histograms": "feature left right observed fitted",
    "digests/traces": "subject time low mean high stretch",
}
FIGURES = "p_values weights_by_arm change_by_arm time_in_range densities_by_arm components fit"
FIGURES += " weights density_over_data"


def under(prefix, keys):
    return [f"{prefix}.{key}" for key in keys.split()]


STAGES = [*under("model.mixture", MIXTURE), *under("model.ode", ODE)]


def train(out, *overrides):
    main(["train", *overrides, f"out={out}"])
    return yaml.safe_load((out / "config.yaml").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("release") / "run"
    data = ["data=trial", *under("data", f"{TRIAL} {WINDOWING}")]
    train(out, "model=dyn_gmm", *TOP.split(), *STAGES, *data, *under("analysis", ANALYSIS))
    return out


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Four people's readings, as plain files with a roster and as a JAEB release."""
    folder, rng = tmp_path_factory.mktemp("files"), np.random.default_rng(0)
    times = pd.date_range("2024-03-13", periods=288 * 3, freq="5min")
    for name in ("cgm", "jaeb"):
        (folder / name).mkdir()
    people = []
    for number in range(1, 5):
        level = (
            140 + 50 * np.sin(np.arange(len(times)) / 30 + number) + rng.normal(0, 2, len(times))
        )
        people.append(pd.DataFrame({"who": number, "at": times, "level": level.round()}))
        people[-1].to_csv(folder / "cgm" / f"{number}.csv", index=False)
    roster = pd.DataFrame(
        {"PtID": range(1, 5), "TrtGroup": ["CLC", "SC"] * 2, "RandDt": "3/14/2024"}
    )
    roster.to_csv(folder / "roster.csv", index=False)
    visits = pd.DataFrame({"PtID": range(1, 5), "Visit": "13 Week", "VisitDt": "6/13/2024"})
    readings = pd.concat(people).set_axis(["PtID", "DeviceDtTm", "CGM"], axis=1)
    readings["DeviceDtTm"] = readings["DeviceDtTm"].dt.strftime("%m/%d/%Y %I:%M:%S %p")
    tables = {"PtRoster": roster, "PEDAPVisitInfo": visits, "PEDAPDexcomClarityCGM": readings}
    for name, content in tables.items():
        content.to_csv(folder / "jaeb" / f"{name}.txt", sep="|", index=False)
    return folder


@pytest.mark.parametrize("name", COLUMNS)
def test_each_table_has_its_columns(run, name):
    table = pd.read_csv(run / f"{name}.csv")
    assert len(table)
    assert set(COLUMNS[name].split()) <= set(table)


def test_the_other_files_of_a_run(run):
    for name in FIGURES.split():
        assert (run / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert 'id="answer"' in (run / "report.html").read_text(encoding="utf-8")
    metrics = json.loads((run / "metrics.json").read_text(encoding="utf-8"))
    keys = {
        "convergence": "dictionary ode",
        "seconds": "data dictionary weights ode scores tests report total",
        "data": "source subjects snapshots rows lag_minutes",
        "versions": "dyngmm python torch lightning torchdiffeq nflows numpy scikit-learn",
    }
    assert all(set(names.split()) <= set(metrics[group]) for group, names in keys.items())
    assert "epochs" in metrics["convergence"]["ode"]
    scores = "train_log_density held_out_log_density held_out_rows held_out_checksum"
    assert {*scores.split(), "notes", "overrides", "resumed_stages", "threads"} <= set(metrics)
    tests = pd.read_csv(run / "tests.csv")
    assert set(tests["outcome"]) == {"level", "change"}
    assert set(tests["component"]) == {"all", "1", "2"}


def test_the_defaults(capsys):
    main(["train", "--cfg", "job"])
    config = yaml.safe_load(capsys.readouterr().out)
    assert [config[key] for key in ("K", "ridge", "bandwidth_scale", "holdout")] == [
        5,
        1e-4,
        0.5,
        0,
    ]
    assert (config["model"]["name"], config["data"]["name"]) == ("dyn_gmm", "trial")


def test_train_py_help_and_version(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["train.py", "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_path(str(ROOT / "train.py"), run_name="__main__")
    main(["--help"])
    main(["--version"])
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("bandwidth", "dyngmm study", dyngmm.__version__))


@pytest.mark.parametrize(
    "choice",
    [
        "trainer=ddp trainer.devices=3",
        "trainer=gpu",
        "logger=tensorboard",
        "logger=wandb logger.project=p logger.entity=e logger.mode=online",
        "hydra/launcher=joblib hydra.launcher.n_jobs=2",
        "hydra/launcher=submitit_local",
        "hydra/launcher=submitit_slurm hydra.launcher.partition=p",
    ],
)
def test_the_machines_and_dashboards_can_be_chosen(choice, capsys):
    """They are run in tests/runs."""
    main(["train", *choice.split(), "--cfg", "all"])
    assert choice.split()[0].partition("=")[2] in capsys.readouterr().out


@pytest.mark.usefixtures("no_figures")
class TestCommands:
    def test_report(self, run):
        keys = "arms=[control,treatment] start=7 end=14 calibration=wild resamples=39"
        main(["report", str(run), *under("analysis", keys)])
        tests = pd.read_csv(run / "tests.csv")
        assert 7 <= tests["time"].min() <= tests["time"].max() <= 14
        assert (set(tests["arm_1"]), set(tests["calibration"])) == ({"control"}, {"wild"})

    def test_apply_and_dictionary(self, run, tmp_path):
        trial = under("data", TRIAL)
        main(["apply", f"run={run}", *trial, f"out={tmp_path / 'applied'}"])
        train(tmp_path / "reused", f"dictionary={run}", "K=2", *trial)
        for name in ("applied", "reused"):
            assert dyngmm.load(tmp_path / name).components().equals(dyngmm.load(run).components())

    def test_sweep_and_compare(self, table, tmp_path):
        grid = ["experiment=sweep", "K=1,2", "bandwidth_scale=1", "ridge=0.01"]
        main(["train", "-m", *grid, *table, *STAGES, f"out={tmp_path}"])
        main(["compare", str(tmp_path)])
        ranking = pd.read_csv(tmp_path / "ranking.csv")
        assert {"rank", "run", "K", "held_out_log_density", "held_out_set"} <= set(ranking)
        assert len(ranking) == 2
        assert (tmp_path / "ranking.png").is_file()

    def test_study(self, tmp_path):
        keys = "preset=quick process=[fixed] d=1 n=20 replicates=1 holdout=0.3 seed=1 jobs=1"
        keys += " models=[kde,gamlss] contenders.gamlss.max_d=2 contenders.dyn_gmm.choose.K=[2]"
        keys += " contenders.maf_spline.fixed.layers=1 contenders.drift_gmm.model=drift_gmm"
        keys += " contenders.maf.model=maf contenders.dyn_gmm_paper.model=dyn_gmm_paper"
        main(["study", *keys.split(), f"out={tmp_path}"])
        shared = "process d n model l2_of_zero log_density fit_seconds choice_seconds"
        for name, own in {
            "results": "replicate estimate time observed l2 l2_standard_error chosen",
            "summary": "replicates l2_observed l2_between l2_stage1 l2_observed_se l2_between_se",
        }.items():
            assert set(f"{shared} {own}".split()) <= set(pd.read_csv(tmp_path / f"{name}.csv"))
        assert (tmp_path / "figures" / "fixed_d1.png").is_file()

    @pytest.mark.parametrize(
        ("process", "model", "keys"),
        [
            ("paper", "drift_gmm", [*STAGES, "model.mixture.spline_sizes=[2]", "K=2"]),
            ("curved", "dyn_gmm_paper", [*STAGES, "model.ode.start=first_snapshot", "bandwidth=1"]),
            ("birth", "maf", under("model", MAF)),
            ("heavy", "kde", []),
            ("fixed", "gamlss", ["model.spline_size=5"]),
        ],
    )
    def test_each_model_on_each_process(self, tmp_path, process, model, keys):
        data = ["data=simulation", *under("data", f"process={process} d=1 n=40 times=4 seed=1")]
        train(tmp_path, f"model={model}", *keys, *data)
        assert dyngmm.load(tmp_path).name == model
        if model == "drift_gmm":
            paths = pd.read_csv(tmp_path / "component_paths.csv")
            assert {"time", "component", "mean_x1", "cov_x1_x1"} <= set(paths)

    def test_a_table(self, cohort, tmp_path):
        cohort.assign(g=cohort["id"] == "b").to_csv(tmp_path / "t.csv", index=False)
        keys = "time=day features=[x,y] subject=id arm=g randomisation=12 date_order=dmy"
        data = ["data=table", f"data.path={tmp_path / 't.csv'}", "data.decimal=point"]
        train(tmp_path / "run", "model=kde", *data, *under("data", keys))
        assert dyngmm.load(tmp_path / "run").arms == ["False", "True", "False"]

    @pytest.mark.parametrize(("experiment", "count", "d"), [("d1_k3", 3, 1), ("d2_k5", 5, 2)])
    def test_cgm_files(self, files, tmp_path, experiment, count, d):
        keys = "arm=TrtGroup time=at glucose=level subject=who ids_from=file unit=mg/dL"
        keys += " date_order=null skip_unreadable=true window_days=1"
        paths = [f"data.path={files / 'cgm'}", f"data.roster={files / 'roster.csv'}"]
        train(
            tmp_path, f"experiment={experiment}", "data=cgm", *paths, *under("data", keys), *STAGES
        )
        model = dyngmm.load(tmp_path)
        assert (model.K, len(model.features), model.span("1")) == (count, d, (-0.5, 1.5))

    def test_the_papers_trial(self, files, tmp_path):
        keys = "trial=T readings=PEDAPDexcomClarityCGM.txt roster=PtRoster.txt arm=TrtGroup"
        keys += " visits=PEDAPVisitInfo.txt stop_at_visit=true unit=mg/dL date_order=mdy"
        data = [f"data.path={files / 'jaeb'}", "data.last_visit=13 Week", "data.window_days=1"]
        span = ["analysis.start=0", "analysis.end=2"]
        config = train(
            tmp_path, "experiment=paper_trial", *data, *under("data", keys), *span, *STAGES
        )
        assert (config["model"]["name"], config["K"]) == ("dyn_gmm_paper", 5)
        assert set(pd.read_csv(tmp_path / "tests.csv")["arm_1"]) == {"CLC"}


def test_fit_and_every_member_of_a_model(cohort, tmp_path):
    frame = cohort.assign(g="a")
    settings = {"K": 2, "ridge": 1e-3, "holdout": 0.1, "seed": 1, "ode": {"link": "softmax"}}
    dyngmm.fit(frame, "day", ["x", "y"], "id", "g", model="dyn_gmm", **settings).save(tmp_path)
    model = dyngmm.load(folder=tmp_path)
    model.save(folder=str(tmp_path), overwrite=True)
    assert (model.name, model.features, model.K) == ("dyn_gmm", ["x", "y"], 2)
    assert (model.subjects, model.arms) == (["007", "b", "lone"], ["a"] * 3)
    assert {"held_out_log_density", "convergence", "seconds"} <= set(model.metrics)
    who, x = {"subject": "b"}, [[100, 0], [130, 0.02]]
    assert model.span(**who) == (12, 19)
    assert model.distribution(t=13, **who).event_shape == (2,)
    assert len(model.distributions(times=[12, 13], **who)) == 2
    assert len(model.snapshot_distributions(**who)) == len(model.snapshot_times(**who))
    tensors = [model.density(x=x, t=13, **who), model.cdf(x=x, t=13, **who)]
    tensors += [model.sample(n=3, t=13, seed=1, **who), model.weights(times=[13], **who)]
    assert [tuple(tensor.shape) for tensor in tensors] == [(2,), (2,), (3, 2), (1, 2)]
    assert {tensor.dtype for tensor in tensors} == {torch.float64}
    assert {"component", "mean_x", "cov_x_y"} <= set(model.components(t=13))
    assert set(COLUMNS["weights"].split()) <= set(model.snapshot_weights())
    assert set(COLUMNS["trajectories"].split()) <= set(model.trajectories())
    with pytest.raises(dyngmm.InputError, match="outside") as raised:
        model.weights([20], "b")
    assert isinstance(raised.value, ValueError)
    names = list(inspect.signature(dyngmm.fit).parameters)
    assert names[:5] == ["frame", "time", "features", "subject", "arm"]


def test_read_cgm(files):
    columns = {"time": "at", "glucose": "level", "subject": "who"}
    options = {"unit": "mg/dL", "date_order": "ymd", "ids_from": "file", "skip_unreadable": True}
    readings = dyngmm.read_cgm(path=files / "cgm", **columns, **options)
    assert list(readings) == ["subject", "time", "glucose"]
    assert readings["subject"].value_counts().to_dict() == dict.fromkeys("1234", 864)


def test_mmd_test():
    x, y = np.arange(10.0), np.arange(20.0, 30)
    result = dyngmm.mmd_test(x=x, y=y, calibration="permutation", n_resamples=99, seed=1)
    assert result.pvalue == 0.01
    assert result.statistic == pytest.approx(dyngmm.mmd_test(x, y, "wild", 99, 1)[0])
