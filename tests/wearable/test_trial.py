"""The comparison and the run folder of a wearable."""

import numpy as np
import pandas as pd
import pytest

import dyngmm
from dyngmm.cli import main
from tests.wearable.studies import person, two_groups

pytestmark = [
    pytest.mark.usefixtures("no_figures"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]
QUICK = {"model": "kde", "features": "steps"}


def effect(result, outcome, hours="all"):
    rows = result.effects.query("outcome == @outcome and hours == @hours")
    return rows[rows.time.isna()].iloc[0]


@pytest.fixture(scope="module")
def week():
    return pd.concat(
        person(n, f"202{n % 4}-01-20", level=1 + n % 2).assign(id=n, group="AB"[n % 2])
        for n in range(12)
    )


def test_each_outcome_is_the_difference_of_the_peoples_own(week):
    keys = {"above": {"steps": 300}, "below": {"steps": [2.5]}, "units": {"steps": "per epoch"}}
    trial = dyngmm.fit_wearable(week, time="time", arm="group", **QUICK, **keys)
    result = trial.compare(night=[22, 7], resamples=199, hierarchy=["steps_mean_night", "overall"])
    hour, steps = week.time.dt.hour, week.steps
    at_night = (hour >= 22) | (hour < 7)
    expected = {
        ("steps_mean", "all"): steps,
        ("steps_mean", "night"): steps.where(at_night),
        ("steps_mean_hour_13", "all"): steps.where(hour == 13),
        ("steps_zero_share", "day"): (100 * (steps == 0)).where(~at_night),
        ("steps_time_above_300", "all"): 100 * (steps > 300),
        ("steps_time_below_2.5", "all"): 100 * (steps < 2.5),
    }
    for key, values in expected.items():
        means = values.groupby(week.id.to_numpy()).mean()
        assert effect(result, *key).estimate == pytest.approx(
            means[1::2].mean() - means[::2].mean()
        )
    sds = week.groupby("id").steps.std()
    assert effect(result, "steps_sd").estimate == pytest.approx(sds[1::2].mean() - sds[::2].mean())
    assert result.hierarchy.confirmed.all()
    assert "time with steps above 300 per epoch is" in " ".join(result.answer)


def test_daily_rows_have_quantiles_but_no_hours():
    table = pd.concat(person(n, days=14, every="D").assign(Id=n) for n in range(8))
    table["steps"] = np.random.default_rng(0).integers(2000, 15000, len(table))
    result = dyngmm.fit_wearable(table, **QUICK).compare({"Id": range(8), "arm": ["a", "b"] * 4})
    assert set(result.effects.hours) == {"all"}
    assert not result.effects.outcome.str.contains("hour|zero").any()
    medians = table.groupby(["Id", table.time >= "2024-03-21"]).steps.median().groupby("Id").mean()
    difference = medians[1::2].mean() - medians[::2].mean()
    assert effect(result, "steps_q50").estimate == pytest.approx(difference)


@pytest.mark.parametrize("design", ["parallel", "before_after", "crossover"])
def test_every_design_finds_a_doubling(design):
    tables, roster = [], []
    for n in range(10):
        start = pd.Timestamp(f"202{n % 4}-03-01")
        day = [str((start + pd.Timedelta(days=days)).date()) for days in (0, 6, 7, 13)]
        table = person(n, start, 14).assign(id=n)
        treated = (table.time >= day[2]) & (n % 2 or design == "before_after")
        if design == "crossover":
            treated = (table.time >= day[2]) == n % 2
            arms = ["new", "control"][:: -1 if n % 2 else 1]
            roster += [
                {"id": n, "arm": arms[k], "start": day[2 * k], "end": day[2 * k + 1]}
                for k in (0, 1)
            ]
        else:
            arm = {"arm": "new" if n % 2 else "control"} if design == "parallel" else {}
            roster.append({"id": n, "randomisation_date": day[2], **arm})
        tables.append(table.assign(steps=table.steps * (1 + treated)))
    result = dyngmm.fit_wearable(pd.concat(tables), pd.DataFrame(roster), **QUICK).compare()
    assert result.p_value <= 0.05
    assert effect(result, "steps_mean").estimate == pytest.approx(125, rel=0.2)


def test_an_arm_of_one_is_told_why_it_is_not_tested(week):
    result = dyngmm.fit_wearable(week[week.id < 2], arm="group", **QUICK).compare()
    assert "each have only one person" in result.answer[0]


def test_a_run_is_reported_again_and_applied(tmp_path, capsys):
    two_groups(tmp_path / "study")
    run, later, path = tmp_path / "run", tmp_path / "later", f"data.path={tmp_path / 'study'}"
    keys = ["data.features=[activity,rate]", "data.above={activity:300}", "data.not_worn_hours=10"]
    quick = ["K=2", "trainer.max_epochs=1", "analysis.resamples=199"]
    main(["train", "data=wearable", path, *keys, *quick, f"out={run}"])
    assert "differs between condition (6 people) and control (6)" in capsys.readouterr().out
    effects = (run / "effects.csv").read_text()
    main(["report", str(run)])
    assert (run / "effects.csv").read_text() == effects
    page = (run / "report.html").read_text()
    assert "Share of zeros in activity" in page
    assert "The outcomes by night" in page
    assert "glucose" not in page.lower()

    main(
        [
            "report",
            str(run),
            f"analysis.roster={tmp_path / 'study/scores.csv'}",
            "analysis.covariates=[age]",
        ]
    )
    assert "adjusted for age" in capsys.readouterr().out

    main(["apply", f"run={run}", path, f"out={later}", "report=false"])
    for name in ("wearable_metrics.csv", "components.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(run / name), pd.read_csv(later / name))
