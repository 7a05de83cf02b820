import html
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from dyngmm.cli import main
from dyngmm.files import read_csv
from dyngmm.report.motion import SCRIPT, SCRIPT_SOURCE

pytestmark = pytest.mark.rendered
IDS = ["007", "../a", "=1+1", "<i>", "$y$", "NA", *(f"p{number}" for number in range(12))]
TREATED, CONTROL, OTHER = "<b>$x^$", "=control", "third"
PAIR = f"analysis.arms=['{TREATED}','{CONTROL}']"


def page(run):
    return (run / "report.html").read_text(encoding="utf-8")


def answer(run):
    return html.unescape(re.search(r'(?s)id="answer">(.*?)</section>', page(run))[1])


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """From time 3 on, the treated move to the high mode. One control leaves after time 3."""
    rng, parts = np.random.default_rng(0), []
    for subject, arm in zip(IDS, [TREATED, CONTROL] * 8 + [OTHER] * 2, strict=True):
        for t in range(-1, 4 if subject == "../a" else 7):
            high = rng.random(150) < 0.2 + 0.5 * (arm == TREATED and t >= 3)
            parts.append(
                pd.DataFrame(
                    {
                        "id": subject,
                        "g": arm,
                        "t": t,
                        "x": rng.normal(6 * high),
                        "size": len(subject),
                        "batch": t,
                    }
                )
            )
    path = tmp_path_factory.mktemp("labels") / "table.csv"
    pd.concat(parts).to_csv(path, index=False)
    keys = ("time=t", "subject=id", "arm=g", "features=[x]", "randomisation=0", f"path={path}")
    return ["data=table", *(f"data.{key}" for key in keys)]


@pytest.fixture(scope="module")
def run(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reported") / "run"
    main(["train", *data, "K=2", PAIR, f"out={folder}"])
    return folder


@pytest.fixture
def copy(run, tmp_path):
    return shutil.copytree(run, tmp_path / "copy")


def test_the_answer_says_whether_by_how_much_and_when(run):
    text = answer(run)
    assert f"x differs between {TREATED} (8 subjects) and {CONTROL} (8)" in text
    assert "mean of x is 1.7" in text
    assert "by t = 3, and in" in text
    assert "Permutation was chosen" in page(run)


def test_the_tests_say_when_and_count_those_observed(run):
    tests = read_csv(run / "tests.csv", text=["component"]).query("outcome == 'change'")
    rows = tests.query("component == '2'").set_index("time")
    assert rows.loc[0, "p_adjusted"] > 0.05 >= rows.loc[5, "p_adjusted"]
    assert rows.loc[[3, 5], "n_2"].tolist() == [8, 7]


def test_the_field_its_bands_and_its_forecasts_are_shown(run):
    assert "better than a smoother" in page(run)
    assert 'class="band"' in page(run)
    assert read_csv(run / "forecasts.csv").query("subject == '007'")["time"].tolist() == [
        7,
        8,
        9,
        10,
    ]
    assert not read_csv(run / "trajectories.csv").filter(like="lower").size


def test_labels_stay_text(run):
    assert "&lt;b&gt;$x^$" in page(run)
    assert TREATED not in page(run)
    assert "<i>" not in page(run)
    assert set(read_csv(run / "changes.csv")["subject"]) == set(IDS)
    assert not any(re.search(r"(?m)(^|,)=", path.read_text()) for path in run.rglob("*.csv"))
    assert list(run.parent.iterdir()) == [run]


def test_the_page_stands_alone_and_leaves_out_glucose(run):
    assert set(re.findall(r'(?:src|href)="(\w+)', page(run))) == {"data"}
    assert not re.search(r"mg/dL|Time in range", page(run))
    assert re.findall(r"(?s)<script>(.*?)</script>", page(run)) == [SCRIPT]
    assert f"script-src {SCRIPT_SOURCE}" in page(run)


def test_the_report_is_made_again_from_the_folder(run, copy):
    for name in ("report.html", "tests.csv"):
        (copy / name).unlink()
    main(["report", str(copy)])
    for name in ("tests.csv", "model.pt", "figures/change_by_arm.png"):
        assert (copy / name).read_bytes() == (run / name).read_bytes()
    assert answer(copy) == answer(run)


def test_another_span_and_pair(copy):
    main(["report", str(copy), f"analysis.arms=[{OTHER},'{CONTROL}']", "analysis.start=4"])
    assert read_csv(copy / "tests.csv")["time"].min() == 4
    assert "no clear difference" in answer(copy)


@pytest.mark.parametrize(
    ("override", "named"),
    [("analysis.arms=[a,b]", OTHER), ("analysis.start=99", "-1 to 6"), ("K=3", "analysis.end")],
)
def test_a_refused_report_leaves_the_old_one(run, copy, refusal, override, named):
    assert named in refusal("report", copy, override)
    assert page(copy) == page(run)


def test_a_long_tables_columns_are_covariates(copy, refusal):
    main(["report", str(copy), "analysis.covariates=[size]"])
    assert "adjusted for the baseline and size" in answer(copy)
    assert "one value for each person" in refusal("report", copy, "analysis.covariates=[batch]")


def test_a_bad_covariate_is_refused_before_the_fit(data, refusal, tmp_path):
    assert "Choose from size" in refusal("train", *data, "analysis.strata=[x]", f"out={tmp_path}")
    assert not list(tmp_path.iterdir())


def test_the_mmd_tests_step_aside_in_a_large_trial(copy, monkeypatch):
    monkeypatch.setattr("dyngmm.analysis.trial.weights.MOST_POINTS", 10)
    main(["report", str(copy)])
    assert "MMD tests step aside" in page(copy)
    assert not (copy / "tests.csv").exists()
    assert "differs" in answer(copy)


def test_people_with_one_window_are_compared(real_data, tmp_path):
    folder = real_data / "hall2018"
    data = ["data=cgm", f"data.path={folder / 'glucose'}", f"data.roster={folder / 'roster.csv'}"]
    labels = pd.read_csv(folder / "roster.csv")["diabetes_type"].value_counts().index
    pair = ["data.arm=diabetes_type", f"analysis.arms=['{labels[-1]}','{labels[0]}']"]
    main(["train", "experiment=d1_k3", *data, *pair, f"out={tmp_path}"])
    (overall,) = read_csv(tmp_path / "tests.csv").query("component == 'all'").head(1).itertuples()
    assert (overall.n_2, overall.calibration) == (38, "permutation")
    assert "time in range is" in answer(tmp_path)
