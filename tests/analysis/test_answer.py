"""The trial's answer: its sentences, its validity and the protocol, on small planted trials."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.signal import lfilter

import dyngmm
from dyngmm.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # the notes of a fit

DAY_0, SIZE = pd.Timestamp("2024-03-15"), 48
NUMBER = np.arange(SIZE)
TREATED = NUMBER % 2 == 0
ROSTER = pd.DataFrame({"subject": [f"p{number:02}" for number in NUMBER]})
ROSTER = ROSTER.assign(arm=np.where(TREATED, "pump", "control"), start="2024-03-15")
ROSTER["site"] = [f"S{number // 2 % 4}" for number in NUMBER]


def readings(days=4, minutes=15, twins=False):
    """Two days of baseline. With `twins`, each control's glucose is a treated person's."""
    rng, day = np.random.default_rng(0), np.arange(-2, days, minutes / 1440).round(9)
    keep = 0.9 ** (minutes / 15)
    swings = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=(SIZE, len(day))))
    glucose = rng.lognormal(np.log(140), 0.15, (SIZE, 1)) * np.exp(0.3 * swings)
    glucose = glucose[NUMBER // 2 * 2] if twins else glucose
    table = pd.DataFrame({"number": NUMBER.repeat(len(day)), "day": np.tile(day, SIZE)})
    return table.assign(glucose=glucose.ravel(), treated=TREATED.repeat(len(day)))


def planted(change):
    rows = readings()
    after = rows["treated"] & (rows["day"] >= 0)
    return rows.assign(glucose=rows["glucose"].mask(after, change(rows)))


def fit(rows, window_days=1, features=("glucose",)):
    time = DAY_0 + pd.to_timedelta(rows["day"], "D").dt.round("s")
    subject = ROSTER["subject"].to_numpy()[rows["number"]]
    frame = pd.DataFrame({"subject": subject, "time": time, "glucose": rows["glucose"].round()})
    data = {"window_days": window_days, "features": list(features)}
    frame["glucose"] = frame["glucose"].clip(40, 400)
    return dyngmm.fit_cgm(frame, ROSTER, model="kde", data=data, analysis={"resamples": 199})


def whole(result, outcome):
    return result.effects.query("outcome == @outcome and hours == 'all' and time.isna()").squeeze()


def said(result):
    return " ".join(result.answer)


@pytest.fixture(scope="module")
def lowered():
    return fit(planted(lambda rows: 0.7 * rows["glucose"]))


@pytest.fixture(scope="module")
def unchanged():
    return fit(readings(twins=True))


@pytest.fixture(scope="module")
def with_lab():
    rng = np.random.default_rng(1)
    before = rng.normal(8, 1, SIZE).round(1)
    after = (0.7 * before + 2 - 0.8 * TREATED + rng.normal(0, 0.4, SIZE)).round(1)
    table = ROSTER.assign(hba1c_0=before, hba1c_26=np.where(NUMBER < 3, np.nan, after))
    return table.assign(happy=np.where(TREATED | (NUMBER % 4 == 1), "yes", "no"))


class TestSentences:
    def test_harm_is_said_beside_the_benefit(self, lowered):
        text = said(lowered.compare())
        assert re.search(r"mean glucose is \S+ mg/dL lower", text)
        assert re.search(r"time below 54 mg/dL is \S+ points higher \(95% CI", text)
        assert re.search(r"sign of harm: time below 70 .* below 54 .* level 2 .*rate ratio", text)
        assert "driven most by" in text

    def test_without_a_difference_the_lows_are_still_given_as_secondary(self, unchanged):
        result = unchanged.compare(ROSTER[1:])
        (lows,) = [sentence for sentence in result.answer if "below 70" in sentence]
        assert lows.startswith("As secondary estimates")
        assert lows.count("95% CI") == lows.count("adjusted p") == 2
        assert not re.search("harm|driven", said(result))

    def test_one_factor_for_everyone_is_no_group_of_responders(self, lowered):
        assert "may be the scale alone" in said(lowered.compare())
        assert "depends on" not in said(lowered.compare())

    def test_the_site_that_differs_is_named_and_tiny_subgroups_are_not(self):
        last = planted(lambda r: r["glucose"] * np.where(r["number"] // 2 % 4 == 3, 1.2, 0.7))
        trial = fit(last)
        assert re.search(
            r"on site [^:]*: [^(]*\([^)]*\) for site S3", said(trial.compare(subgroups="site"))
        )
        tiny = ROSTER.assign(club=np.where((ROSTER["site"] == "S3") & (NUMBER < 24), "in", "out"))
        assert "by club are too small" in said(trial.compare(tiny, subgroups="club"))

    def test_one_person_who_erases_the_effect(self, lowered):
        far = planted(lambda r: r["glucose"] * np.where(r["number"] == 0, 2.5, 0.88))
        found = re.search(
            r"erased by .* Winsorised, mean glucose is (\S+) mg/dL lower", said(fit(far).compare())
        )
        assert float(found[1]) == pytest.approx(0.12 * 148, abs=5)
        assert "Winsorised, mean" not in said(lowered.compare())

    def test_an_effect_at_breakfast_is_found_and_placed(self):
        result = fit(
            planted(lambda r: r["glucose"] * 0.75 ** (r["day"] % 1 // 0.125 == 2))
        ).compare()
        assert result.p_value <= 0.05
        assert re.search(r"driven most by mean glucose at 0[678]:00 \(lower", said(result))


class TestValidity:
    def test_a_common_trend_is_no_effect_when_controls_leave(self):
        rows = readings(days=6, twins=True)
        rows["glucose"] -= 8 * rows["day"].clip(0)
        result = fit(rows[(rows["number"] % 6 != 1) | (rows["day"] < 2)]).compare()
        assert abs(whole(result, "mean")["estimate"]) < 2  # the observed means differ by 5
        assert result.effects.query("outcome == 'mean' and time == 5.5")["n_2"].item() == 16

    def test_percentiles_are_those_of_a_day_however_many_were_worn(self):
        rows = readings(days=7).query("number < 2 and day >= 0 and (number == 0 or day < 3.2)")
        rows = rows.assign(glucose=rows["glucose"].round().clip(40, 400))
        whole_days = rows.query("number == 0 or day < 3").groupby(["number", rows["day"] // 1])
        daily = whole_days["glucose"].apply(np.quantile, 0.95, method="median_unbiased")
        summaries = fit(rows, window_days=7)._run.digests.summaries
        np.testing.assert_allclose(summaries["glucose_q95"], daily.groupby("number").mean())

    def test_a_change_of_sensor(self, tmp_path, no_figures):
        rows = readings(minutes=5, twins=True)
        trial = fit(
            rows[rows["treated"] | (rows["day"] < 0) | (rows.index % 3 == 0)],
            1,
            ["glucose", "rate"],
        )
        result = trial.compare()
        assert whole(result, "hypo_1_rate")["estimate"] == pytest.approx(0, abs=0.3)
        assert "every 5 minutes with pump and every 15 minutes with control" in said(result)
        assert "confounded with the treatment" in said(result)
        tested = result._comparison.overall["pump - control"].keys
        assert not [key for key in tested if re.search("rate|sd|below|q99", key.outcome)]
        result.save(tmp_path)
        assert list(pd.read_csv(tmp_path / "data_quality.csv")["interval_minutes"][:2]) == [5, 15]

    def test_wear_that_straddles_two_windows_counts(self, tmp_path, no_figures):
        rows = readings(days=6)
        straddling = rows["day"].between(2.7, 3.3) & (rows["number"] % 4 == 1)
        visit = straddling | ((rows["day"] // 1 == 3) & (rows["number"] % 4 == 3))
        result = fit(rows[rows["treated"] | (rows["day"] < 0) | visit]).compare()
        assert whole(result, "mean")[["n_1", "n_2"]].tolist() == [24, 24]
        result.save(tmp_path)
        before = (tmp_path / "effects.csv").read_bytes()
        main(["report", str(tmp_path)])
        assert (tmp_path / "effects.csv").read_bytes() == before
        (tmp_path / "digests" / "sparse_hours.parquet").unlink()
        with pytest.raises(SystemExit):
            main(["report", str(tmp_path)])

    def test_staggered_visits_lose_nobody_and_fake_no_spread(self):
        rows = readings(days=8, twins=True)
        rows["glucose"] *= 1 - 0.05 * rows["day"].clip(0)
        seen = rows["day"] // 1 % 4 == rows["number"] // 2 % 4
        result = fit(rows[rows["treated"] | (rows["day"] < 0) | seen]).compare()
        assert whole(result, "mean")["n_2"] == 24
        assert result.p_value > 0.05
        assert whole(result, "sd")["lower"] < 0 < whole(result, "sd")["upper"]
        assert "spans of 2 visit(s)" in " ".join(result.notes)


class TestProtocol:
    def test_by_default_the_overall_test_is_the_one_step(self, lowered):
        result = lowered.compare()
        (step,) = result.hierarchy.itertuples()
        assert (step.outcome, step.p_value, step.confirmed) == ("overall", result.p_value, True)

    def test_the_steps_stop_at_the_first_failure(self, lowered, with_lab, tmp_path, no_figures):
        order = ["mean", "hba1c_26", "wear_time", "time_above_180"]
        result = lowered.compare(with_lab, hierarchy=order, outcomes={"hba1c_26": "hba1c_0"})
        assert result.hierarchy["confirmed"].tolist() == [True, True, False, False]
        assert result.p_value == whole(result, "mean")["p_value"]
        assert result.answer[0].startswith("Primary endpoint: with pump")
        assert "nothing is confirmed for time above 180" in said(result)
        result.save(tmp_path)
        main(["report", str(tmp_path)])
        assert pd.read_csv(tmp_path / "hierarchy.csv")["outcome"].tolist() == order
        names = pd.read_csv(tmp_path / "tables" / "endpoints.csv")["Outcome"]
        assert [name.split()[0] for name in names[:4]] == ["Mean", "hba1c_26", "Wear", "Time"]
        assert "by version 3 of the method" in (tmp_path / "report.html").read_text("utf-8")

    def test_a_change_for_the_worse_confirms_nothing(self, lowered):
        result = lowered.compare(hierarchy=["time_below_70", "mean"])
        assert result.hierarchy["status"].tolist() == ["worse", "not reached"]

    @pytest.mark.parametrize(
        ("outcome", "end"), [("time_below_54", "upper"), ("time_in_range", "lower")]
    )
    def test_non_inferiority_is_the_interval_against_the_margin(self, lowered, outcome, end):
        arms = ["pump", "control"] if end == "upper" else ["control", "pump"]
        limit = whole(lowered.compare(arms=arms), outcome)[end]
        for factor, confirmed in ((1.03, True), (0.97, False), (0.1, False)):
            result = lowered.compare(
                arms=arms, hierarchy=outcome, margins={outcome: factor * limit}
            )
            assert result.hierarchy["confirmed"].item() == confirmed == (result.p_value <= 0.05)

    def test_a_margin_outside_the_hierarchy_is_tested_by_itself(self, unchanged):
        result = unchanged.compare(ROSTER[1:], margins={"time_in_range_night": -20})
        assert result.hierarchy["confirmed"].tolist() == [False, True]
        assert "Outside the hierarchy" in said(result)

    def test_a_rosters_outcome_is_its_ancova(self, lowered, with_lab):
        result = lowered.compare(
            with_lab, strata="site", outcomes={"hba1c_26": "hba1c_0", "happy": None}
        )
        model = smf.ols("hba1c_26 ~ arm + hba1c_0 + site", with_lab).fit(cov_type="HC3")
        row = whole(result, "hba1c_26")
        assert row["estimate"] == pytest.approx(model.params["arm[T.pump]"])
        assert row["upper"] - row["estimate"] == pytest.approx(
            2 * model.bse["arm[T.pump]"], rel=0.2
        )
        assert row["n_1"] + row["n_2"] == 45
        assert whole(result, "happy")["estimate"] == pytest.approx(50)

    def test_a_rate_ratio_is_poissons(self, lowered):
        result = lowered.compare(resamples=999)
        events = lowered._run.digests.measures["events"].query("kind == 'hyper_1'")
        counts = events.groupby(["subject", events["start"] >= 0]).size().unstack(fill_value=0)
        people = ROSTER.join(counts.set_axis(["before", "after"], axis=1), on="subject").fillna(0)
        model = smf.poisson("after ~ arm + before", people).fit(cov_type="HC0", disp=False)
        expected = np.exp([model.params["arm[T.pump]"], *model.conf_int().loc["arm[T.pump]"]])
        row = whole(result, "hyper_1_rate_ratio")
        np.testing.assert_allclose(
            row[["estimate", "lower", "upper"]].astype(float), expected, 0.15
        )

    def test_small_strata_are_pooled(self, lowered):
        sites = ROSTER.assign(site=["east", "west", *ROSTER["site"][2:]])
        result = lowered.compare(sites, strata="site")
        merged = lowered.compare(sites.replace("west", "east"), strata="site")
        assert whole(result, "mean")["estimate"] == pytest.approx(whole(merged, "mean")["estimate"])
        assert "pooled into one: site = east; site = west" in " ".join(result.notes)

    @pytest.mark.parametrize(
        ("keys", "message"),
        [
            ({"hierarchy": ["time_in_rang"]}, "Did you mean 'time_in_range'"),
            ({"hierarchy": ["hba1c_26"]}, "must also stand in analysis.outcomes"),
            ({"hierarchy": ["mean", "mean"]}, "'mean' again"),
            ({"margins": {"lows": 1}}, "analysis.margins names 'lows'"),
            ({"margins": {"time_below_54": -1}}, "side of benefit"),
            ({"margins": {"time_in_range": 5}}, "side of benefit.*-5"),
            ({"margins": {"mean": 0}}, "no margin"),
            ({"margins": {"overall": 1}}, "no estimate"),
            ({"outcomes": {"hba1c_26": "HbA1c_26"}}, "its own baseline"),
            ({"outcomes": {"hba1c_52": None}}, "analysis.outcomes.*hba1c_52"),
            ({"outcomes": "site"}, "4 different word"),
            ({"outcomes": "hba1c_26", "covariates": "hba1c_26"}, "also adjusted for"),
        ],
    )
    def test_bad_input_gets_one_line(self, lowered, with_lab, keys, message):
        with pytest.raises(dyngmm.InputError, match=message):
            lowered.compare(with_lab, **keys)

    def test_an_unknown_outcome_is_refused_before_the_fit(self, refusal, tmp_path):
        small = ["data.treated=2", "data.controls=2", "data.weeks=1", f"out={tmp_path}"]
        assert "no outcome" in refusal("train", *small, "analysis.hierarchy=[tir]")
        assert not list(tmp_path.iterdir())
