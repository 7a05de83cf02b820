"""What the second release added, used as its users would. Later work must not change this file.

It may add keys, files and columns, so the lists below are what must be there, not all that is.
It may also correct a sentence or a number, so results are held to their meaning alone.
"""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pytest
import torch
import yaml
from matplotlib.figure import Figure

import dyngmm
from dyngmm.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # the notes of a fit

STORED = Path(__file__).parent / "fixtures" / "format_2"
CAVEAT = "Nobody here is real."
TRIAL = "design=parallel treated=8 controls=8 weeks=4 baseline_weeks=1 level_factor=0.7"
TRIAL += " responders=1 effect_start_weeks=0 onset_weeks=0 control_wear=always"
WINDOWING = "min_window_hours=24 baseline_days=6 first_day=1"
ANALYSIS = "covariates=[age] strata=[site] subgroups=[sex] min_baseline_hours=24"
ANALYSIS += " min_follow_up_hours=24 night=[22,6] unit=mg/dL change_from=baseline resamples=199"
SMALL = ["model=gamlss", "data.features=[glucose]", "analysis.resamples=19"]
ESTIMATE = "estimate lower upper p_value p_adjusted n_1 n_2"
COLUMNS = {
    "effects": f"contrast outcome hours time {ESTIMATE}",
    "subgroups": f"contrast outcome kind variable level median {ESTIMATE}",
    "cgm_events": "subject kind start end minutes",
    "forecasts": "subject arm time alpha_1 alpha_2 lower_1 lower_2 upper_1 upper_2 time_in_range"
    " time_in_range_lower time_in_range_upper",
    "data_quality": "dropped_before_baseline dropped_before_first_day",
}
OUTCOMES = "overall alpha_1 alpha_2 glucose_q05 glucose_q50 rate_q95 time_in_range time_below_70"
OUTCOMES += " time_in_tight_range time_below_54 time_above_180 time_above_250 mean sd cv gmi gri"
OUTCOMES += " rate_mean_absolute mean_hour_03 hypo_1_rate hyper_1_rate in_range_over_70"
OUTCOMES += " time_in_range_trend"
TABLES = "participants characteristics endpoints endpoints_day endpoints_night events hours"
TABLES += " quantiles subgroups targets times trends weights"
FIGURES = "quantile_effects time_in_range subgroups daily_profile ranges p_values weights_by_arm"
FIGURES += " change_by_arm densities_by_arm components fit field weights density_over_data"
AT_TIMES = "log_density log_density_se w1 mmd w1_noise mmd_noise"
IDS = [f"P{number:02}" for number in range(1, 13)]
DAY_0 = "2024-03-15"


def under(prefix, keys):
    return [f"{prefix}.{key}" for key in keys.split()]


def train(out, *overrides):
    main(["train", *overrides, f"out={out}"])
    return yaml.safe_load(text(out / "config.yaml"))


def text(path):
    return path.read_text(encoding="utf-8")


def metrics_of(run):
    return json.loads(text(run / "metrics.json"))


def effect(effects, outcome="mean", hours="all"):
    """The first contrast's row for the whole follow-up."""
    chosen = (effects["outcome"] == outcome) & (effects["hours"] == hours)
    return effects[chosen & effects["time"].isna()].iloc[0]


def ordered(*values):
    return bool((np.diff([np.asarray(value) for value in values], axis=0) >= -1e-9).all())


@pytest.fixture(scope="module", autouse=True)
def blank_figures():
    """Figures are built and saved, but not rendered: that is most of a small run's time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "draw", lambda *_: None)
        yield


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A simulated trial whose treatment lowers glucose by 30%."""
    out = tmp_path_factory.mktemp("release") / "run"
    model = ["K=2", *under("model.ode", "shared=true reuse=false epochs=0")]
    analysis = [*under("analysis", ANALYSIS), f"analysis.caveat={CAVEAT}"]
    train(out, *model, *under("data", f"{TRIAL} {WINDOWING}"), *analysis)
    return out


@pytest.fixture(scope="module")
def readings():
    """Two days before day 0 and four from it, on which the odd ids are 30 mg/dL lower."""
    rng, people = np.random.default_rng(0), []
    times = pd.date_range("2024-03-13", periods=288 * 6, freq="5min")
    for number, subject in enumerate(IDS, start=1):
        level = rng.normal(160, 8) + rng.normal(0, 3, 6).repeat(288) + rng.normal(0, 2, len(times))
        level += 50 * np.sin(np.arange(len(times)) / 30 + number)
        level -= 30 * (number % 2) * (times >= DAY_0)
        people.append(pd.DataFrame({"subject": subject, "time": times, "glucose": level.round()}))
    return pd.concat(people, ignore_index=True)


@pytest.fixture(scope="module")
def arms():
    columns = {"arm": ["pump", "control"] * 6, "sex": ["female", "female", "male", "male"] * 3}
    columns |= {"age": [34, 51, 29, 62, 45, 38, 57, 23, 41, 66, 30, 48]}
    return pd.DataFrame({"subject": IDS, **columns, "site": ["north"] * 6 + ["south"] * 6})


@pytest.fixture(scope="module")
def trial(readings):
    dates = pd.DataFrame({"subject": IDS, "randomisation_date": DAY_0})
    data = {"window_days": 1, "features": ["glucose"]}
    return dyngmm.fit_cgm(source=readings, roster=dates, model="kde", data=data)


@pytest.fixture(scope="module")
def frame():
    """Four series, in which a positive x moves from a mode at 10 to one at 20."""
    rng = np.random.default_rng(0)
    day = np.tile(np.arange(6).repeat(80), 4)
    high = rng.random(len(day)) < 0.1 + 0.16 * day
    x = rng.normal(10 + 10 * high, 1)
    return pd.DataFrame({"id": np.repeat(list("abcd"), 480), "day": day, "x": x})


@pytest.fixture(scope="module")
def model(frame):
    return dyngmm.fit(frame, "day", "x", "id", K=2, ode={"shared": True, "epochs": 0})


class TestRunFolder:
    @pytest.mark.parametrize("name", COLUMNS)
    def test_each_table_has_its_columns(self, run, name):
        table = pd.read_csv(run / f"{name}.csv")
        assert len(table)
        assert set(COLUMNS[name].split()) <= set(table)

    def test_the_page_with_its_figures_and_tables(self, run):
        assert CAVEAT in text(run / "report.html")
        for name in FIGURES.split():
            assert (run / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
            assert "<svg" in text(run / "figures" / f"{name}.svg")
        shown = {name: pd.read_csv(run / "tables" / f"{name}.csv") for name in TABLES.split()}
        assert all(map(len, shown.values()))
        columns = {"Outcome", "Adjusted difference", "95% CI", "p", "Adjusted p"}
        assert columns <= set(shown["endpoints"])

    def test_the_manifest_and_the_metrics(self, run):
        checksum = hashlib.sha256((run / "effects.csv").read_bytes()).hexdigest()
        assert checksum in text(run / "dyngmm.manifest")
        assert metrics_of(run)["convergence"]["ode"]["network_epochs"] == 0

    def test_effects(self, run):
        effects = pd.read_csv(run / "effects.csv")
        assert set(OUTCOMES.split()) <= set(effects["outcome"])
        assert set(effects["contrast"]) == {"treatment - control"}
        assert {3.5, 24.5} <= set(effects["time"])
        assert 0 < effect(effects, "overall")["p_value"] <= 1
        for hours in ("all", "day", "night"):
            row = effect(effects, hours=hours)
            assert row["lower"] < row["estimate"] < row["upper"] < 0
            assert (row["n_1"], row["n_2"]) == (8, 8)

    def test_subgroups_and_events(self, run):
        subgroups = pd.read_csv(run / "subgroups.csv")
        assert {"effect", "interaction"} <= set(subgroups["kind"])
        assert {"sex", "baseline"} <= set(subgroups["variable"])
        assert {"female", "male", "low", "high"} <= set(subgroups["level"])
        events = pd.read_csv(run / "cgm_events.csv")
        assert {"hypo_1", "hyper_1"} <= set(events["kind"])
        assert ordered(events["start"], events["end"])
        assert events["minutes"].min() >= 15

    def test_forecasts(self, run):
        ahead = pd.read_csv(run / "forecasts.csv")
        assert set(ahead["subject"].value_counts()) == {4}
        assert ahead["time"].max() == 52.5
        assert ordered(ahead["lower_1"], ahead["alpha_1"], ahead["upper_1"])
        assert ordered(*(ahead[f"time_in_range{end}"] for end in ("_lower", "", "_upper")))

    def test_every_reading_is_accounted_for(self, run):
        quality = pd.read_csv(run / "data_quality.csv")
        dropped = quality.filter(regex="^dropped_").sum(axis=1)
        assert (quality["readings_read"] == quality["readings_kept"] + dropped).all()
        assert quality["dropped_before_baseline"].max() == 288
        assert quality["dropped_before_first_day"].max() == 288


class TestCommands:
    def test_the_defaults(self, capsys):
        main(["train", "--cfg", "job"])
        config = yaml.safe_load(capsys.readouterr().out)
        top = {"holdout_times": [], "log_features": [], "clip_outliers": True}
        analysis = {"night": [0, 6], "unit": "mg/dL", "change_from": "baseline", "covariates": []}
        assert top.items() <= config.items()
        assert analysis.items() <= config["analysis"].items()
        assert {"shared": True, "reuse": False}.items() <= config["model"]["ode"].items()
        assert {"design": "parallel", "first_day": 0}.items() <= config["data"].items()

    @pytest.mark.parametrize(
        "choice",
        [
            "logger=wandb logger.mode=disabled",
            "hydra/launcher=submitit_slurm hydra.launcher.timeout_min=61",
            "hydra/launcher=submitit_slurm hydra.launcher.cpus_per_task=3",
            "hydra/launcher=submitit_slurm hydra.launcher.mem_gb=9",
            "hydra/launcher=submitit_slurm trainer=gpu hydra.launcher.gpus_per_node=2",
        ],
    )
    def test_the_machines_and_dashboards_can_be_set(self, choice, capsys, monkeypatch):
        monkeypatch.delenv("WANDB_MODE", raising=False)
        main(["train", *choice.split(), "--cfg", "all"])
        assert choice.rpartition(".")[2].replace("=", ": ") in capsys.readouterr().out

    def test_a_blind_fit_is_saved_and_unblinded_by_report(self, trial, arms, tmp_path):
        blind, out, roster = trial.compare(resamples=19), tmp_path / "run", tmp_path / "arms.csv"
        blind.save(out)
        with pytest.raises(dyngmm.InputError):
            blind.save(folder=out, overwrite=False)
        assert dyngmm.load(out).subjects == IDS
        config = text(out / "config.yaml")
        (out / "mine.txt").write_text("mine")
        arms.rename(columns={"arm": "given"}).to_csv(roster, index=False)
        keys = under("analysis", "arm=given unit=mmol/L covariates=[age] change_from=start")
        main(["report", str(out), f"analysis.roster={roster}", *keys])
        row = effect(pd.read_csv(out / "effects.csv"))
        assert (row["contrast"], row["estimate"]) == ("pump - control", pytest.approx(-30, abs=5))
        assert "mmol/L" in text(out / "tables" / "endpoints.csv")
        assert (text(out / "config.yaml"), text(out / "mine.txt")) == (config, "mine")

    def test_a_stored_run_takes_new_people_on_its_field(self, tmp_path):
        stored = shutil.copytree(STORED / "run", tmp_path / "stored")
        data = under("data", "treated=1 controls=1 weeks=2 baseline_weeks=1 seed=5")
        main(["apply", f"run={stored}", *data, "analysis.resamples=19", f"out={tmp_path / 'new'}"])
        applied = dyngmm.load(tmp_path / "new")
        assert applied.components().equals(dyngmm.load(stored).components())
        assert yaml.safe_load(text(tmp_path / "new" / "config.yaml"))["model"]["ode"]["reuse"]
        assert pd.read_csv(tmp_path / "new" / "forecasts.csv")["subject"].nunique() == 2

    @pytest.mark.parametrize(
        ("keys", "contrasts"),
        [
            ("design=crossover washout_weeks=1 period_factor=1.05", {"treatment - control"}),
            ("design=before_after effect_start_weeks=0.1", {"after - before"}),
            (
                "design=three_arms control_wear=visits",
                {"treatment - control", "half dose - control"},
            ),
        ],
    )
    def test_each_design(self, tmp_path, keys, contrasts):
        size = "treated=3 controls=3 weeks=2 baseline_weeks=1"
        planted = "level_factor=0.6 responders=1 onset_weeks=0"
        train(tmp_path, *SMALL, *under("data", f"{size} {planted} {keys}"))
        effects = pd.read_csv(tmp_path / "effects.csv")
        assert contrasts <= set(effects["contrast"])
        assert all(effect(effects[effects["contrast"] == c])["estimate"] < 0 for c in contrasts)
        if "crossover" in keys:
            assert pd.read_csv(tmp_path / "data_quality.csv")["dropped_washout"].min() > 0

    def test_a_table_in_a_sweep_whose_other_job_fails(self, frame, tmp_path):
        path, out = tmp_path / "table.xlsx", tmp_path / "sweep"
        table = frame.assign(g=np.where(frame["id"] < "c", "new", "control"))
        table.loc[0, "x"] = np.nan
        with pd.ExcelWriter(path) as book:
            table.assign(x=-1).to_excel(book, sheet_name="draft", index=False)
            table.to_excel(book, sheet_name="final", index=False)
        top = "model=transport_gmm K=auto holdout=0.2 holdout_times=[2] log_features=[x]"
        top += " clip_outliers=false analysis.resamples=19 data=table"
        keys = "time=day features=[x],[absent] subject=id arm=g sheet=final encoding=cp1251"
        keys += " drop_missing=true time_bins=0"
        data = [f"data.path={path}", *under("data", keys)]
        with pytest.raises(SystemExit):
            main(["train", "-m", *top.split(), *data, f"out={out}"])
        assert "absent" in text(out / "1" / "error.txt")
        metrics = metrics_of(out / "0")
        assert metrics["convergence"]["choice_of_K"]
        assert metrics["held_out_times"]
        assert all(np.isfinite(metrics[f"held_out_times_{name}"]) for name in AT_TIMES.split())
        assert pd.read_csv(out / "0" / "data_quality.csv")["dropped_missing"].sum() == 1
        assert {"x_mean", "x_sd"} <= set(pd.read_csv(out / "0" / "effects.csv")["outcome"])
        for name in ("choice_of_k", "means_over_time"):
            assert (out / "0" / "figures" / f"{name}.png").is_file()
        main(["compare", str(out)])
        scores = {f"held_out_times_{name}" for name in ("log_density", "w1", "mmd")}
        assert scores <= set(pd.read_csv(out / "ranking.csv"))

    @pytest.mark.parametrize("process", ["cycle", "switch"])
    def test_a_simulated_cohort(self, tmp_path, process):
        data = under("data", f"process={process} subjects=2 n=30 times=3")
        train(tmp_path, "model=kde", "data=simulation", *data)
        assert len(dyngmm.load(tmp_path).subjects) == 2

    def test_transport_in_the_study(self, tmp_path):
        keys = "preset=quick process=[fixed] d=1 n=20 replicates=1 jobs=1 models=[transport_gmm]"
        main(["study", *keys.split(), "contenders.transport_gmm.choose.K=[2]", f"out={tmp_path}"])
        assert list(pd.read_csv(tmp_path / "summary.csv")["model"]) == ["transport_gmm"]

    def test_pedaps_randomised_phase(self, readings, tmp_path):
        roster = {"PtID": range(1, 5), "TrtGroup": ["CLC", "SC"] * 2, "RandDt": "3/15/2024"}
        visits = {"PtID": range(1, 5), "Visit": "13 Week", "VisitDt": "3/26/2024"}
        stamps = pd.date_range("2024-03-07", "2024-03-29", freq="5min")
        rows = {"DeviceDtTm": stamps.strftime("%m/%d/%Y %I:%M:%S %p")}
        traces = [np.resize(p["glucose"], len(stamps)) for _, p in readings.groupby("subject")]
        cgm = pd.concat(pd.DataFrame({"PtID": n + 1, **rows, "CGM": traces[n]}) for n in range(4))
        tables = {"PtRoster": roster, "PEDAPVisitInfo": visits, "PEDAPDexcomClarityCGM": cgm}
        (tmp_path / "jaeb").mkdir()
        for name, content in tables.items():
            pd.DataFrame(content).to_csv(tmp_path / "jaeb" / f"{name}.txt", sep="|", index=False)
        data = [f"data.path={tmp_path / 'jaeb'}", "data.keep_visit_day=true"]
        train(tmp_path / "run", "experiment=pedap_randomised", *data, *SMALL)
        quality = pd.read_csv(tmp_path / "run" / "data_quality.csv")
        assert set(quality["dropped_before_first_day"]) == {4 * 288}
        assert set(quality["dropped_after_visit"]) == {2 * 288 + 1}


class TestReading:
    def test_inspect_and_read_cgm_take_the_same_keys(self, readings, tmp_path, capsys):
        day = readings[:288]
        columns = {"Сутки": "2024-03-13", "Час": day["time"].dt.strftime("%H:%M")}
        columns |= {"glucose": day["glucose"], "probe": ["arm"] * 200 + ["leg"] * 88}
        pd.DataFrame(columns).to_csv(tmp_path / "P01.csv", index=False, encoding="cp1251")
        options = {"date": "Сутки", "time": "Час", "rows": "probe=arm", "encoding": "cp1251"}
        read = dyngmm.read_cgm(tmp_path, **options, check_trace=True)
        assert list(read["time"]) == list(day["time"][:200])
        assert list(read["glucose"]) == list(day["glucose"][:200])
        keys = [f"data.{key}={value}" for key, value in options.items()]
        others = under("data", "check_trace=true sheet=null timezone=null")
        main(["inspect", str(tmp_path / "P01.csv"), *keys, *others])
        printed = capsys.readouterr().out
        assert all(word in printed for word in ("P01", "200", "mg/dL"))

    def test_a_sheet_and_a_timezone(self, readings, tmp_path):
        day = readings[:288].assign(time=lambda rows: rows["time"].dt.strftime("%Y-%m-%dT%H:%MZ"))
        with pd.ExcelWriter(tmp_path / "P01.xlsx") as book:
            day[:100].to_excel(book, sheet_name="left", index=False)
            day.to_excel(book, sheet_name="right", index=False)
        read = dyngmm.read_cgm(tmp_path, sheet="right", timezone="Europe/Paris")
        assert (len(read), read["time"].iloc[0]) == (288, pd.Timestamp("2024-03-13 01:00"))

    def test_the_check_of_a_trace(self, readings, tmp_path):
        noise = np.random.default_rng(0).integers(50, 390, 288)
        readings[:288].assign(glucose=noise).to_csv(tmp_path / "P01.csv", index=False)
        with pytest.raises(dyngmm.InputError):
            dyngmm.read_cgm(tmp_path)
        assert len(dyngmm.read_cgm(tmp_path, check_trace=False)) == 288


class TestTrial:
    def test_every_member_of_a_result(self, trial, arms):
        columns = {"covariates": ["age"], "strata": ["site"], "subgroups": ["sex"]}
        result = trial.compare(roster=arms, **columns, resamples=199)
        assert (trial.model.subjects, trial.model.span("P01")) == (IDS, (-1.5, 3.5))
        assert result.p_value == effect(result.effects, "overall")["p_value"]
        assert 1 / 200 <= result.p_value <= 1
        assert effect(result.effects)["estimate"] == pytest.approx(-30, abs=5)
        assert set(COLUMNS["effects"].split()) <= set(result.effects)
        assert set(COLUMNS["subgroups"].split()) <= set(result.subgroups)
        assert "pump" in " ".join(result.answer)
        assert all(isinstance(sentence, str) for sentence in result.answer + result.notes)

    def test_the_keys_of_a_comparison(self, trial, arms, tmp_path):
        arms[2:].to_csv(tmp_path / "arms.csv", index=False)
        keys = {"arms": ["control", "pump"], "start": 1, "end": 3, "resamples": 19}
        effects = trial.compare(tmp_path / "arms.csv", **keys).effects
        assert set(effects["time"].dropna()) == {1.5, 2.5}
        assert (effect(effects)["n_1"], effect(effects)["n_2"]) == (5, 5)
        assert effect(effects)["estimate"] > 0
        usual = trial.compare(arms, resamples=19).effects
        for keys, hours in [({"night": [22, 6]}, "night"), ({"covariates": ["age"]}, "all")]:
            other = trial.compare(arms, **keys, resamples=19).effects
            assert effect(other, hours=hours)["estimate"] != effect(usual, hours=hours)["estimate"]

    def test_a_crossover_from_files(self, readings, tmp_path):
        readings.to_csv(tmp_path / "cgm.csv", index=False)
        first = {"subject": IDS, "arm": ["control", "pump"] * 6}
        second = {"subject": IDS, "arm": ["pump", "control"] * 6}
        periods = [
            pd.DataFrame(first).assign(start="2024-03-13", end="2024-03-14"),
            pd.DataFrame(second).assign(start="2024-03-16", end="2024-03-17"),
        ]
        pd.concat(periods).to_csv(tmp_path / "periods.csv", index=False)
        paths = tmp_path / "cgm.csv", str(tmp_path / "periods.csv")
        result = dyngmm.fit_cgm(*paths, model="kde", data={"window_days": 1}).compare(resamples=19)
        # Only the half who have the pump second are 30 mg/dL lower with it.
        assert effect(result.effects)["estimate"] == pytest.approx(-15, abs=5)

    def test_one_person_has_nothing_to_test(self, readings, tmp_path):
        data = {"window_days": 1, "features": ["glucose"]}
        result = dyngmm.fit_cgm(readings[:576], model="kde", data=data).compare()
        assert np.isnan(result.p_value)
        result.save(str(tmp_path), overwrite=True)
        assert (tmp_path / "report.html").is_file()


class TestModel:
    def test_score_plot_and_print(self, model, frame):
        rows = frame[:3]
        scores = model.score(frame=rows)
        assert scores.dtype == torch.float64
        np.testing.assert_allclose(scores.exp(), model.density(rows[["x"]].to_numpy(), 0, "a"))
        assert isinstance(model.plot(), Figure)
        assert isinstance(model.plot(subject="a"), Figure)
        assert "dyn_gmm" in str(model)
        assert (model.log_features, type(model.metrics["notes"])) == ([], list)

    def test_bands(self, model):
        lower, upper = model.bands([1, 2.5], "a")
        wide = model.bands(times=[1, 2.5], subject="a", level=0.99)
        assert ordered(wide.lower, lower, model.weights([1, 2.5], "a"), upper, wide.upper)
        assert (wide.upper - wide.lower).sum() > (upper - lower).sum() > 0

    def test_forecast(self, model):
        ahead = model.forecast(times=[6, 7, 8], subject="a", level=0.9)
        assert ahead.weights.shape == (3, 2)
        np.testing.assert_allclose(ahead.weights.sum(dim=1), 1)
        assert ordered(ahead.lower, ahead.weights, ahead.upper)
        assert [each.event_shape for each in ahead.distributions] == [(1,)] * 3
        weights, lower, upper, distributions = model.forecast(6, "a")
        assert len(weights) == len(lower) == len(upper) == len(distributions) == 1

    def test_a_saved_field_is_reused(self, model, frame, tmp_path):
        model.save(tmp_path)
        one = frame[frame["id"] == "a"]
        new = dyngmm.fit(one, "day", "x", "id", K=2, dictionary=tmp_path, ode={"reuse": True})
        np.testing.assert_allclose(new.weights([2.5]), model.weights([2.5], "a"), atol=0.02)

    def test_an_ode_for_each_subject(self, frame):
        own = dyngmm.fit(frame, "day", "x", "id", K=2, ode={"shared": False, "epochs": 1})
        lower, upper = own.bands([2.5], "b")
        assert ordered(lower, own.weights([2.5], "b"), upper)

    def test_transport(self):
        day = np.repeat([0, 1], 200)
        table = {"day": day, "x": np.random.default_rng(0).normal(10 * day)}
        moving = dyngmm.fit(table, "day", "x", model="transport_gmm", K=2)
        assert moving.distribution(0.5).mean.item() == pytest.approx(5, abs=1)
        carried = moving.carry(x=[[0.0]], start=0, end=1, subject=None, seed=1)
        assert carried.item() == pytest.approx(10, abs=1)

    def test_dates_and_every_kind_of_frame(self, frame):
        dated = frame.assign(day=[f"0{day + 1}/03/2024" for day in frame["day"]])[["day", "x"]]
        kinds = dated, dated.to_dict("list"), dated.to_records(), pyarrow.table(dated)
        for table in kinds:
            fitted = dyngmm.fit(table, "day", "x", model="kde", date_order="dmy")
            assert fitted.span() == (0, 5)
            assert fitted.cdf([15], t="2024-03-03") == fitted.cdf([15], t=2)

    def test_logarithms_and_held_out_times(self, frame):
        keys = {"log_features": ["x"], "holdout_times": [2]}
        fitted = dyngmm.fit(frame, "day", "x", "id", model="kde", **keys)
        assert fitted.log_features == ["x"]
        assert fitted.sample(200, 2, "a").min() > 0
        assert list(fitted.snapshot_times("a")) == [0, 1, 3, 4, 5]
        assert fitted.metrics["held_out_times_w1"] > 0

    def test_outliers_missing_cells_and_scattered_times(self, frame):
        def fit(table, **keys):
            return dyngmm.fit(table, "day", "x", model="kde", **keys)

        far, gap = (frame.assign(x=[value, *frame["x"][1:]]) for value in (1e6, np.nan))
        assert fit(far).cdf([1e3], 0) > fit(far, clip_outliers=False).cdf([1e3], 0)
        with pytest.raises(dyngmm.InputError):
            fit(gap)
        with pytest.warns(UserWarning, match="."):
            assert fit(gap, drop_missing=True).metrics["notes"]
        scattered = frame.assign(day=np.linspace(0, 1, len(frame)))
        assert len(fit(scattered, time_bins=4).snapshot_times()) == 4

    @pytest.mark.parametrize("name", ["dyn_gmm", "log_features", "transport_gmm", "kde"])
    def test_a_stored_model_has_its_density(self, name):
        saved = json.loads(text(STORED / "densities.json"))
        density = dyngmm.load(STORED / name).density(saved["x"], saved["t"], saved["subject"])
        np.testing.assert_allclose(density, saved[name], rtol=1e-6)
