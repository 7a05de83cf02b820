"""A trial from Python and from the command line: blind, adjusted, and in each design."""

import html
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import dyngmm
from benchmarks.common import settings_for
from dyngmm.cgm.simulation import simulate_trial, simulated_roster
from dyngmm.cli import main
from dyngmm.domains.glucose.summary import PROFILE_PERCENTS, daily_profiles
from dyngmm.files import read_csv

pytestmark = pytest.mark.rendered
QUICK = {
    "K": 2,
    "mixture": {"iterations": 1, "reference_rows": 4000},
    "analysis": {"resamples": 199},
}
SMALL = [
    "K=2",
    "model.mixture.iterations=1",
    "analysis.resamples=99",
    "data.treated=9",
    "data.controls=6",
]
STRONG = ["data.level_factor=0.7", "data.responders=1", "data.onset_weeks=0"]


def simulate(*keys):
    """Readings at 15 minutes, and the roster."""
    data = settings_for("data.treated=15", "data.controls=9", "data.weeks=6", *STRONG, *keys).data
    people = [
        pd.DataFrame({"subject": p.subject, "time": p.time, "glucose": p.values})
        for p in simulate_trial(data)
    ]
    readings, roster = pd.concat(people, ignore_index=True), simulated_roster(data)
    table = roster.tables()[0].join(pd.DataFrame(roster.characteristics), on="subject")
    return readings[readings["time"].dt.minute % 15 == 0], table.astype({"age": int})


def fit(readings, roster, **settings):
    with warnings.catch_warnings(action="ignore"):
        return dyngmm.fit_cgm(
            readings, roster, **(QUICK if "model" not in settings else {}) | settings
        )


def whole(result, outcome, hours="all"):
    rows = result.effects.query("outcome == @outcome and hours == @hours and time.isna()")
    return rows.squeeze()


def text_of(run):
    page = (run / "report.html").read_text(encoding="utf-8")
    return html.unescape(re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", page))


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("dyngmm.runs.reporting.draw_figures", lambda *_: {})


@pytest.fixture(scope="module")
def data():
    return simulate("data.effect_start_weeks=2")


@pytest.fixture(scope="module")
def roster(data):
    return data[1].drop(columns=["start", "end"])


@pytest.fixture(scope="module")
def trial(data):
    """Blind. No window is too sparse, so that every reading counts."""
    return fit(data[0], data[1][["subject", "start"]], data={"min_coverage": 0})


@pytest.fixture(scope="module")
def result(trial, roster):
    return trial.compare(roster, covariates=["age", "sex"], strata=["site"], subgroups=["sex"])


@pytest.fixture(scope="module")
def stayers(data, trial, roster):
    """The readings, the roster and the result of those who wore a sensor all six weeks."""
    windows = trial._run.digests.measures["windows"].query("time > 0 and wear_time > 80")
    people = roster[roster["subject"].map(windows["subject"].value_counts()) == 6]
    result = trial.compare(people, covariates=["age", "sex"], strata=["site"])
    return data[0].merge(data[1]), people, result


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    result.save(folder)
    return folder


@pytest.mark.parametrize(
    ("outcome", "hours", "summary"),
    [
        ("time_in_range", "all", lambda g: 100 * g.between(70, 180).mean()),
        ("time_below_70", "night", lambda g: 100 * (g < 70).mean()),
        ("time_above_250", "day", lambda g: 100 * (g > 250).mean()),
        ("sd", "day", lambda g: g.std(ddof=0)),
        ("cv", "all", lambda g: 100 * g.std(ddof=0) / g.mean()),
        ("mean", "night", np.mean),
    ],
)
def test_an_effect_is_the_ancova_of_the_pooled_readings(stayers, outcome, hours, summary):
    readings, people, result = stayers
    night = readings["time"].dt.hour < 6
    readings = readings[{"all": night | ~night, "night": night, "day": ~night}[hours]]
    phase = np.where(readings["time"] < pd.to_datetime(readings["start"]), "before", "after")
    pooled = readings.groupby(["subject", phase])["glucose"].apply(summary).unstack()
    fitted = smf.ols(
        "after ~ arm + before + age + sex + site", people.join(pooled, on="subject")
    ).fit()
    # Each week counts the same, though some were worn for a few hours less.
    assert whole(result, outcome, hours)["estimate"] == pytest.approx(
        fitted.params["arm[T.treatment]"], abs=0.1 * fitted.bse["arm[T.treatment]"]
    )


def test_the_effects_table(result):
    effects = result.effects
    assert list(effects) == [
        "contrast",
        "outcome",
        "hours",
        "time",
        "estimate",
        "lower",
        "upper",
        "p_value",
        "p_adjusted",
        "n_1",
        "n_2",
    ]
    assert not effects.duplicated(["contrast", "outcome", "hours", "time"]).any()
    overall = whole(result, "overall")
    assert (overall["p_value"], overall["n_1"], overall["n_2"]) == (result.p_value, 15, 9)
    assert result.p_value <= 0.05
    assert whole(result, "glucose_q50")["upper"] < 0 < whole(result, "alpha_1")["lower"]
    assert {"hypo_1_rate", "in_range_over_70", "mean_hour_03", "rate_q95"} < set(effects["outcome"])


def test_a_late_effect_is_not_claimed_early_and_is_seen_to_grow(result):
    claimed = result.effects.query("p_adjusted <= 0.05")["time"].dropna()
    assert claimed.min() == 17.5
    (when,) = [sentence for sentence in result.answer if "by the end of week 3" in sentence]
    assert "grows" in when
    assert "adjusted for the baseline, age, sex and site" in result.answer[0]


def test_rates_count_the_events_in_the_table(saved, stayers):
    _, roster, result = stayers
    events, windows = (
        read_csv(saved / f"cgm_{n}.csv", ("subject", "kind", "arm")) for n in ("events", "metrics")
    )
    assert list(events) == ["subject", "kind", "start", "end", "minutes"]
    events = events.query("kind == 'hyper_1'")
    counts = events.groupby(["subject", events["start"] >= 0]).size()
    weeks = windows.groupby(["subject", windows["time"] >= 0])["wear_time"].sum() / 100
    rates = (counts.unstack() / weeks.unstack()).fillna(0).set_axis(["before", "after"], axis=1)
    model = smf.ols("after ~ arm + before + age + sex + site", roster.join(rates, on="subject"))
    assert whole(result, "hyper_1_rate")["estimate"] == pytest.approx(
        model.fit().params["arm[T.treatment]"], abs=0.1
    )


def test_another_night(trial, roster):
    late, usual = (trial.compare(roster, night=night) for night in ([22, 6], [6, 22]))
    assert whole(late, "mean", "night")["estimate"] == pytest.approx(
        whole(usual, "mean", "day")["estimate"]
    )


def test_people_stay_in_without_a_covariate_and_leave_if_not_listed(trial, roster):
    result = trial.compare(
        roster[2:].assign(age=roster["age"].mask(roster.index < 6)), covariates="age"
    )
    assert whole(result, "mean")[["n_1", "n_2"]].sum() == 22


def test_too_few_hours_are_counted(trial, roster, tmp_path, no_figures):
    result = trial.compare(roster, min_follow_up_hours=950, min_baseline_hours=320)
    result.save(tmp_path)
    counts = pd.read_csv(tmp_path / "tables" / "participants.csv", index_col=0)["All"]
    windows = read_csv(tmp_path / "cgm_metrics.csv").query("time > 0")
    short = (windows.groupby("subject")["wear_time"].sum() * 1.68 < 950).sum()
    assert counts["Left out: under 950 hours of follow-up"] == short > 0
    assert counts["Analysed"] == whole(result, "mean")[["n_1", "n_2"]].sum() == 24 - short
    assert counts["of whom with under 320 hours of baseline"] > 0


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({}, {"covariates": ["agee"]}, "'agee'.*Did you mean 'age'"),
        ({"k": 1}, {"covariates": ["k"]}, "'k' is the same for everyone"),
        (
            {"k": lambda r: 2.0 * (r["arm"] == "control")},
            {"covariates": ["k"]},
            "arm under another name",
        ),
        (
            {"k": lambda r: "n" + (r.index // 2).astype(str)},
            {"covariates": ["k"]},
            "24 people can carry",
        ),
        (
            {"k": lambda r: r["site"].mask((r["arm"] == "treatment") & (r.index > 4), "east")},
            {"strata": ["k"]},
            "k = east has the same arm",
        ),
        ({"start": "2020-01-31"}, {}, "dates for 'sim001' are not those"),
        ({}, {"resample": 9}, "no setting analysis.resample"),
        ({}, {"night": [6, 6]}, "analysis.night"),
    ],
)
def test_a_bad_analysis_gets_one_line(trial, roster, columns, keys, message):
    with pytest.raises(dyngmm.InputError, match=message):
        trial.compare(roster.assign(**columns), **keys)


def test_a_blind_run_is_unblinded_without_the_readings(trial, roster, result, tmp_path, no_figures):
    trial.compare().save(tmp_path / "run")
    assert "cannot tell treatment from time" in text_of(tmp_path / "run")
    assert not any(b"control" in path.read_bytes() for path in (tmp_path / "run").rglob("*.csv"))
    roster.to_csv(tmp_path / "arms #1.csv", index=False)
    keys = [
        "covariates=[age,sex]",
        "strata=site",
        "subgroups=[sex]",
        f"roster={tmp_path / 'arms #1.csv'}",
    ]
    main(["report", str(tmp_path / "run"), *(f"analysis.{key}" for key in keys)])
    effects = pd.read_csv(tmp_path / "run" / "effects.csv")
    pd.testing.assert_frame_equal(effects, result.effects, check_dtype=False)
    assert set(read_csv(tmp_path / "run" / "tests.csv", ["arm_1"])["arm_1"]) == {"treatment"}


def test_a_saved_result_is_a_whole_run_folder(saved, result, tmp_path):
    assert set(dyngmm.load(saved).arms) == {"treatment", "control"}
    for name in ("quantile_effects", "time_in_range", "subgroups", "daily_profile", "ranges"):
        assert b"<svg" in (saved / "figures" / f"{name}.svg").read_bytes()
    endpoints = pd.read_csv(saved / "tables" / "endpoints.csv", index_col=0)
    assert "[" in endpoints.loc["Time below 70 mg/dL (%)"].iloc[0]
    assert {"characteristics", "targets", "events", "endpoints_night"} < {
        p.stem for p in saved.glob("tables/*")
    }
    with pytest.raises(dyngmm.InputError, match="overwrite"):
        result.save(saved)

    copy = shutil.copytree(saved, tmp_path / "copy")
    main(["report", str(copy), "analysis.unit=mmol"])
    assert (copy / "effects.csv").read_bytes() == (saved / "effects.csv").read_bytes()
    assert "mg/dL" not in text_of(copy) + "".join(
        p.read_text("utf-8") for p in copy.glob("*/*.svg")
    )
    assert f"{abs(whole(result, 'mean')['estimate']) / 18:.2f} mmol/L lower" in text_of(copy)


def test_the_profile_is_the_readings_percentiles(data, result, trial):
    readings = data[0].merge(data[1]).query("arm == 'control'")
    readings = readings[
        (readings["time"] >= pd.to_datetime(readings["start"])) & (readings["time"].dt.hour == 8)
    ]
    weights = 1 / readings.groupby("subject")["glucose"].transform("size")
    expected = np.percentile(
        readings["glucose"], PROFILE_PERCENTS, weights=weights, method="inverted_cdf"
    )
    profile = daily_profiles(result._comparison, trial._run.digests.measures["hours"])["control"]
    assert profile[8] == pytest.approx(expected, abs=3)


def test_no_name_or_birth_date_is_kept(trial, roster, tmp_path, no_figures):
    trial.compare(roster.assign(surname="Zzyzx", note=[f"Qqq {i}" for i in range(24)])).save(
        tmp_path
    )
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not any(word in path.read_bytes() for word in (b"Zzyzx", b"Qqq ") for path in files)


def test_controls_seen_at_visits_are_compared_only_there(tmp_path, no_figures):
    main(["train", *SMALL, "data.weeks=8", "data.control_wear=visits", f"out={tmp_path}"])
    for name in ("effects", "tests", "differences"):
        assert set(read_csv(tmp_path / f"{name}.csv", ["component"])["time"].dropna()) == {
            17.5,
            24.5,
            45.5,
            52.5,
        }
    controls = read_csv(tmp_path / "arm_weights.csv").query("arm == 'control' and time == 31.5")
    assert not controls["n"].any()


def test_without_data_before_randomisation_there_is_no_baseline(data, roster):
    result = fit(data[0], roster, model="kde").compare()
    assert "no baseline" in result.answer[0]
    assert not result.effects["outcome"].str.contains("alpha|_up_").any()


@pytest.fixture(scope="module")
def crossover():
    return simulate("data.design=crossover", "data.period_factor=1.1", "data.weeks=4")


@pytest.mark.filterwarnings("ignore:The roster gives")
def test_a_crossovers_estimate_is_that_of_fixed_people_and_periods(crossover, tmp_path, no_figures):
    readings, roster = crossover
    blind = fit(
        readings,
        roster[["subject", "start", "end"]],
        data={"min_coverage": 0, "window_days": 5},
    )
    result = blind.compare(roster)
    rows = readings.merge(roster.assign(period=roster.groupby("subject").cumcount()))
    day = rows["time"].dt.strftime("%Y-%m-%d")
    means = (
        rows[day.between(rows["start"], rows["end"])]
        .groupby(["subject", "arm", "period"])["glucose"]
        .mean()
    )
    model = smf.ols("glucose ~ arm + C(period) + subject", means.reset_index()).fit()
    assert whole(result, "mean")["estimate"] == pytest.approx(
        model.params["arm[T.treatment]"],
        abs=0.5 * model.bse["arm[T.treatment]"],  # some leave early
    )
    assert "within the same" in result.answer[0]

    result.save(tmp_path)
    windows = read_csv(tmp_path / "cgm_metrics.csv").query("time > 0")
    assert sorted(set(windows["time"])) == [2.5, 7.5, 12.5, 23.5, 28.5, 33.5]
    assert windows.query("time == 12.5")["wear_time"].max() <= 80  # four of its five days
    assert set(windows["arm"]) == {"treatment", "control"}
    assert read_csv(tmp_path / "data_quality.csv")["dropped_washout"].sum() > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda r: r.assign(start=r["start"].mask(r.index == 1, r["end"][0])),
            "row 2.*overlap",
        ),
        (lambda r: r.assign(end=r["end"].mask(r.index == 2, "2023-01-31")), "row 3.*before it"),
        (lambda r: r.drop(columns="end"), "give each row a start and an end"),
        (lambda r: r.assign(arm=["a", "b"] * 24), "same order"),
    ],
)
def test_bad_periods(crossover, change, message):
    with pytest.raises(dyngmm.InputError, match=message):
        fit(crossover[0], change(crossover[1]), model="kde").compare()


def test_one_period_and_a_far_date_are_named(crossover):
    roster = crossover[1][1:].reset_index(drop=True)
    roster.loc[2, ["start", "end"]] = "2025-06-01", "2025-06-14"
    with pytest.warns(UserWarning, match="Only one period|far from any reading") as caught:
        result = dyngmm.fit_cgm(crossover[0], roster, model="kde").compare(resamples=19)
    notes = " ".join(str(warning.message) for warning in caught)
    assert "within people: sim001" in notes
    assert "check the date of: sim002 (2025-06-01" in notes
    assert whole(result, "mean")["n_1"] <= 22


def test_before_and_after_is_the_mean_change(stayers, trial):
    treated = stayers[1].query("arm == 'treatment'")
    readings = stayers[0][stayers[0]["subject"].isin(treated["subject"])]
    with pytest.warns(UserWarning, match="not in the roster|roster gives"):
        result = trial.compare(treated)
    after = readings["time"] >= pd.to_datetime(readings["start"])
    means = readings.groupby(["subject", after])["glucose"].mean().unstack()
    row = whole(result, "mean")
    assert (row["contrast"], row["estimate"]) == (
        "after - before",
        pytest.approx((means[True] - means[False]).mean(), abs=0.2),
    )
    assert "cannot tell treatment from time" in result.answer[-1]


def test_three_arms_are_one_family_and_a_pair_can_be_named(trial, roster):
    three = roster.assign(
        arm=roster["arm"].mask((roster["arm"] == "treatment") & (roster.index % 2 == 0), "other")
    )
    family, pair = trial.compare(three), trial.compare(three, arms=["other", "control"])
    rows = whole(family, "sd").set_index("contrast")
    assert list(rows.index) == ["other - control", "treatment - control"]
    assert rows.loc["other - control", "estimate"] == pytest.approx(whole(pair, "sd")["estimate"])
    own = family.effects.query("contrast == 'other - control'")["p_adjusted"].to_numpy()
    assert (own >= pair.effects["p_adjusted"]).all()
    assert own.mean() > pair.effects["p_adjusted"].mean()


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ("crossover", "within the same"),
        ("before_after", "cannot tell"),
        ("three_arms", "half dose"),
    ],
)
def test_the_simulator_makes_each_report(design, words, tmp_path):
    main(["train", *SMALL, *STRONG, "data.weeks=4", f"data.design={design}", f"out={tmp_path}"])
    assert words in text_of(tmp_path)
    assert (tmp_path / "figures" / "daily_profile.png").exists()


def test_the_baselines_length_and_the_first_day(data):
    rules = {"baseline_days": 10, "first_day": 4, "min_window_hours": 60}
    digests = fit(*data, model="kde", data=rules)._run.digests
    wear = digests.measures["windows"].groupby("time")["wear_time"].max()
    assert wear[[-10.5, 3.5]].tolist() == pytest.approx([300 / 7, 300 / 7], abs=0.2)
    dropped = digests.quality.filter(like="dropped_")
    assert (
        dropped.sum(axis=1) + digests.quality["readings_kept"] == digests.quality["readings_read"]
    ).all()
    assert dropped[["dropped_before_baseline", "dropped_before_first_day"]].any().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r.assign(glucose=r["glucose"] / 18), "mmol/L"),
        (lambda r: r.drop(columns="time"), "one column 'time'"),
        (lambda r: r.assign(time="soon"), "no dates"),
        (lambda r: r.to_numpy(), "must be a path, a pandas.*not ndarray"),
    ],
)
def test_a_bad_frame_of_readings(data, change, message):
    with pytest.raises(dyngmm.InputError, match=message):
        dyngmm.fit_cgm(change(data[0][:500]))


def test_a_format_1_folder_says_what_needs_a_new_fit(tmp_path, no_figures):
    run = shutil.copytree(
        Path(__file__).parents[1] / "fixtures" / "format_1" / "run", tmp_path / "run"
    )
    main(["report", str(run)])
    assert "night and day, events and the 24-hour profile need a new fit" in text_of(run)
