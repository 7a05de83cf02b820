import shutil
from datetime import datetime

import pytest

from benchmarks.common import settings_for
from dyngmm import load as load_model
from dyngmm import read_cgm
from dyngmm.cli import main
from dyngmm.errors import InputError
from dyngmm.files import read_csv
from dyngmm.runs.inputs import load_dataset
from tests.cgm.exports import Style, jaeb, load, pairs, wave, write

PIPES = Style("|", line_end="\r\n")
WORN = {str(n): wave(96 * 10, datetime(2021, 5, 1), minutes=15, seed=n) for n in (1, 2, 3, 4)}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """Ten days of four people. The fourth was never randomised and the third left early."""
    root = tmp_path_factory.mktemp("download") / "PEDAP Public Dataset"
    folder = root / "Data Files"
    rows = jaeb([]) + [row for name, worn in WORN.items() for row in jaeb(worn, name)[1:]]
    rows += [["1", 0, "5/11/2021", "HIGH", 401], ["1", 0, "5/11/2021 12:15:00 AM", "LOW", ""]]
    write(folder / "PEDAPDexcomClarityCGM.txt", rows, PIPES)
    write(folder / "PEDAPTandemCGMDATAGXB.txt", jaeb(wave(), "1"), PIPES)
    roster = [["PtID", "EnrollDt", "RandDt", "TrtGroup"], ["4", "4/1/2021", "", ""]]
    for name, arm in zip("1235", ["CLC", "SC", "CLC", "SC"], strict=True):
        roster.append([name, "4/1/2021", "5/3/2021 2:30:00 PM", arm])
    write(folder / "PtRoster.txt", roster, PIPES)
    visits = [["PtID", "Visit", "VisitDt"], ["3", "Randomization", "5/3/2021"]]
    visits += [["1", "13 Week", "5/8/2021"], ["2", "13 Week", "5/9/2021"], ["3", "13 Week", ""]]
    write(folder / "PEDAPVisitInfo.txt", visits, PIPES)
    return root


def test_folder_and_zip(release):
    for path in (release, shutil.make_archive(release, "zip", release.parent, release.name)):
        dataset = load("pedap", path=path, window_days=1)
        quality = dataset.quality.set_index("subject")
        assert dataset.snapshots.subjects == ["1", "2", "3"]
        assert dataset.snapshots.arms == ["CLC", "SC", "CLC"]
        assert dataset.snapshots.times[1].tolist() == [day + 0.5 for day in range(-2, 8)]
        with_a_rate = WORN["2"][1:]
        assert dataset.snapshots[1].x[:, 0].tolist() == [value for _, value in with_a_rate]
        assert quality.readings_read.tolist() == [962, 960, 960, 960]
        assert quality.loc["1", ["sensor_low", "sensor_high"]].tolist() == [1, 1]
        assert quality.dropped_not_randomised["4"] == 960
        notes = " ".join(dataset.notes)
        assert "In the roster but not in the data: 5." in notes
        assert "never randomised: 4." in notes
        assert "3 people run past the 13 Week visit" in notes


def test_stopping_at_the_visit(release):
    dataset = load("pedap", path=release, window_days=1, stop_at_visit=True)
    assert [times[-1] for times in dataset.snapshots.times] == [4.5, 5.5, 5.5]
    assert dataset.quality.dropped_after_visit.tolist() == [3 * 96 + 2, 2 * 96, 2 * 96, 0]
    assert (
        "No date for the 13 Week visit, so stopped 6 days after randomisation: 3." in dataset.notes
    )
    assert not any("run past" in note for note in dataset.notes)


def test_the_randomised_phase_runs_from_day_4_through_the_visit(release):
    settings = settings_for(
        "experiment=pedap_randomised",
        f"data.path={release}",
        "data.window_days=1",
        "data.min_window_hours=20",
    )
    dataset = load_dataset(settings.data)
    assert dataset.snapshots.times[1].tolist() == [-1.5, -0.5, 4.5, 5.5, 6.5]
    assert settings.analysis.min_follow_up_hours == settings.analysis.min_baseline_hours == 168
    assert list(dataset.participants.periods) == ["1", "2", "3", "4", "5"]


def test_the_papers_analysis_takes_change_from_the_start_of_its_span(tmp_path, no_figures):
    trial = ["data=trial", "data.treated=4", "data.controls=3", "data.weeks=4", "K=2"]
    quick = ["model.mixture.iterations=1", "model.ode.epochs=2", "model.ode.step=0.2"]
    span = ["analysis.start=7", "analysis.end=28", "analysis.resamples=19"]
    main(["train", "experiment=paper_trial", *trial, *quick, *span, f"out={tmp_path}"])
    assert set(read_csv(tmp_path / "tests.csv", ["calibration"])["calibration"]) == {"wild"}
    person = read_csv(tmp_path / "changes.csv").iloc[0]
    first, last = load_model(tmp_path).weights([10.5, person["last_time"]], person["subject"])[:, 0]
    assert person["last_change_1"] == pytest.approx(float(last - first))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "both arms had the closed loop" in page
    assert "an effect can show here before it begins" in page


def test_read_cgm_takes_the_table_that_covers_both_arms(release):
    with pytest.warns(UserWarning, match="read only: .*PEDAPDexcomClarityCGM"):
        frame = read_cgm(release)
    assert pairs(frame[frame.subject == "2"]) == WORN["2"]
    assert len(frame) == 4 * 960 + 2


def test_another_trial_needs_only_other_settings(tmp_path):
    rows = [["PtID", "DeviceDtTm", "RecordType", "Value", "Units"]]
    rows += [["1", time, "CGM", value, "mg/dL"] for time, value in WORN["1"]]
    write(tmp_path / "DeviceCGM.txt", rows, Style("|", "utf-16"))
    write(tmp_path / "PtRoster_a.txt", [["PtID", "trtGroup"], ["1", "BGM"]], Style("|", "utf-16"))
    tables = {"readings": "DeviceCGM.txt", "roster": "PtRoster*.txt", "visits": None}
    dataset = load("pedap", path=tmp_path, trial="Other", **tables)
    assert (dataset.snapshots.arms, dataset.snapshots.schema.source) == (["BGM"], "Other trial")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"readings": "cgm.txt"}, r"no files named cgm\.txt \(data\.readings\)"),
        ({"last_visit": "26 Week"}, "one of: Randomization, 13 Week"),
    ],
)
def test_what_a_release_lacks_is_named(release, keys, message):
    with pytest.raises(InputError, match=message):
        load("pedap", path=release, **keys)


def test_without_the_table_of_visits_the_planned_week_serves(release):
    keys = {"path": release, "window_days": 1, "visits": "Absent.txt", "last_visit": "1 Week"}
    assert "3 people run past the 1 Week visit" in " ".join(load("pedap", **keys).notes)
    dataset = load("pedap", stop_at_visit=True, **keys)
    assert [times[-1] for times in dataset.snapshots.times] == [6.5] * 3
    assert "The release has no Absent.txt to date the visits by." in dataset.notes


def test_the_visits_date_a_roster_that_has_no_dates(tmp_path):
    write(tmp_path / "PEDAPDexcomClarityCGM.txt", jaeb(WORN["1"], "1"), PIPES)
    write(tmp_path / "PtRoster.txt", [["PtID", "TrtGroup"], ["1", "CGM"]], PIPES)
    visits = [["PtID", "Visit", "VisitDt"], [1, "Randomization", "5/3/2021"]]
    write(tmp_path / "PEDAPVisitInfo.txt", [*visits, [1, "13 Week", "5/5/2021"]], PIPES)
    dataset = load("pedap", path=tmp_path, window_days=1, stop_at_visit=True)
    assert dataset.snapshots.times[0].tolist() == [-1.5, -0.5, 0.5, 1.5]
    write(tmp_path / "PEDAPVisitInfo.txt", [*visits, [1.0, "13 Week", "5/5/2021"]], PIPES)
    with pytest.raises(InputError, match="none of its ids is on the roster"):
        load("pedap", path=tmp_path)
