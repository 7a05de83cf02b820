"""Nothing that befalls a run folder changes a result, and it tells no more than it must."""

import errno
import html
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

import dyngmm
from dyngmm.cli import main
from dyngmm.output.folder import writing
from dyngmm.report.paths import without_folders
from dyngmm.runs.folder import read_run
from dyngmm.settings.compose import cgm_run_settings, report_settings
from dyngmm.settings.literal import escaped, unescaped

pytestmark = pytest.mark.usefixtures("no_figures")

FIXTURES = Path(__file__).parents[1] / "fixtures"
CAVEAT = r"Costs in ${seed}, \${x} or 'US' ${ a year, see /a/b/c"
SMALL = ["data.treated=2", "data.controls=2", "data.weeks=2", "data.baseline_weeks=1"]


def cells(path):
    return pd.read_csv(path, dtype=str, na_filter=False)


EDITS = {
    "sorted": lambda path: cells(path)[::-1].to_csv(path, index=False),
    "marked": lambda path: cells(path).to_csv(
        path, index=False, encoding="utf-8-sig", lineterminator="\r\n"
    ),
    "rounded": lambda path: pd.read_csv(path).round(2).to_csv(path, index=False),
    "semicolons": lambda path: cells(path).to_csv(path, index=False, sep=";"),
    "ids": lambda path: path.write_text(path.read_text().replace("sim00", "")),
    "dates": lambda path: path.write_text(path.read_text().replace("2024-06-27", "27/06/2024")),
    "shortened": lambda path: cells(path)[:-1].to_csv(path, index=False),
    "deleted": Path.unlink,
}


def page(run):
    return html.unescape((run / "report.html").read_text(encoding="utf-8"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(params=["format_1", "format_2"])
def run(request, tmp_path):
    return shutil.copytree(FIXTURES / request.param / "run", tmp_path / "run")


@pytest.fixture
def format_2(tmp_path):
    return shutil.copytree(FIXTURES / "format_2" / "run", tmp_path / "run")


def test_sorted_tables_give_the_same_report(run, tmp_path):
    untouched = shutil.copytree(run, tmp_path / "untouched")
    main(["report", str(untouched)])
    for name in ("cgm_metrics", "data_quality", "fit_check", "digests/histograms"):
        EDITS["sorted"](run / f"{name}.csv")
    EDITS["marked"](run / "data_quality.csv")
    for _ in range(2):  # the first gives format 1 a manifest
        main(["report", str(run)])
        assert (run / "effects.csv").read_bytes() == (untouched / "effects.csv").read_bytes()
        assert page(run) == page(untouched)


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        *(("cgm_metrics.csv", e) for e in ("rounded", "semicolons", "ids", "shortened", "deleted")),
        *(("data_quality.csv", e) for e in ("semicolons", "ids", "dates", "shortened", "deleted")),
        ("digests/example.csv", "ids"),
    ],
)
def test_a_changed_table_is_refused_by_name(run, refusal, name, edit):
    EDITS[edit](run / name)
    before = contents(run)
    assert str(run / name) in refusal("report", run)
    assert contents(run) == before


@pytest.mark.parametrize(
    "name",
    ["periods.csv", "characteristics.csv", "hours.parquet", "summaries.parquet"],
)
def test_a_lost_digest_is_refused_by_name(format_2, refusal, name):
    (format_2 / "digests" / name).unlink()
    assert name in refusal("report", format_2, "analysis.covariates=[age]")


def test_the_report_does_without_the_samples_of_readings(format_2):
    for name in ("traces.csv", "example.csv", "motion.parquet"):
        (format_2 / "digests" / name).unlink()
    main(["report", str(format_2)])
    runs = format_2, FIXTURES / "format_2" / "run"
    new, old = (pd.read_csv(run / "effects.csv").dropna(subset="time") for run in runs)
    np.testing.assert_allclose(new["estimate"], old["estimate"], atol=1e-9)


def test_other_settings_or_another_model_are_refused(format_2, refusal):
    dyngmm.load(format_2).save(format_2, overwrite=True)
    main(["report", str(format_2)])
    shutil.copy(FIXTURES / "format_1" / "run" / "model.pt", format_2)
    assert "model.pt" in refusal("report", format_2)
    config = format_2 / "config.yaml"
    config.write_text(config.read_text().replace("seed: 0", "seed: 1"))
    assert "config.yaml" in refusal("report", format_2)


@pytest.mark.parametrize("edit", ["ids", "dates", "deleted"])
@pytest.mark.parametrize("command", [("apply", "run"), ("train", "dictionary")])
def test_day_0_is_not_taken_from_a_changed_table(run, refusal, tmp_path, command, edit):
    EDITS[edit](run / "data_quality.csv")
    line = refusal(command[0], f"{command[1]}={run}", *SMALL, f"out={tmp_path / 'new'}")
    assert "data_quality.csv" in line


def test_a_full_disk_leaves_the_old_report(format_2, refusal, monkeypatch):
    before, room = contents(format_2), iter(range(4))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert "No space left" in refusal("report", format_2, "analysis.start=7")
    assert {p.name for p, _ in contents(format_2).items() ^ before.items()} == {"dyngmm.manifest"}
    main(["report", str(format_2), "analysis.start=7"])
    assert (format_2 / "effects.csv").read_bytes() != before[format_2 / "effects.csv"]


def test_a_kill_at_any_step_leaves_one_analysis(tmp_path, monkeypatch):
    names, folder, moments = ["a.csv", "tables/b.csv", "c.csv", "page.html"], tmp_path / "run", []
    with writing(folder) as output:
        output.update(dict.fromkeys(names, "old"))

    def copying_first(step):
        def copy_and_step(*arguments, **options):
            moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))
            return step(*arguments, **options)

        return copy_and_step

    new = dict.fromkeys(names, "new") | {"c.csv": None}
    with writing(folder) as output, monkeypatch.context() as patch:
        for step in ("replace", "unlink"):
            patch.setattr(Path, step, copying_first(getattr(Path, step)))
        output.update(new)
    assert any(list(moment.rglob("*.partial")) for moment in moments)
    for moment in moments:
        left = {name: (moment / name).read_text() for name in names if (moment / name).exists()}
        assert len(set(left.values())) == 1
        assert "page.html" not in left or {"a.csv", "tables/b.csv"} < set(left)
        with writing(moment) as output:
            assert not list(moment.rglob("*.partial"))
            output.update(new)


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    """A run on files in a folder with a space, whose roster has a column of phone numbers."""
    folder = tmp_path_factory.mktemp("private") / "Jo Doe"
    (folder / "exports").mkdir(parents=True)
    times = pd.date_range("2024-03-14", periods=576, freq="5min")
    for i in range(8):
        glucose = (120 + 5 * i + 40 * np.sin(np.arange(576) / 20)).round()
        readings = pd.DataFrame({"subject": f"P{i}", "time": times, "glucose": glucose})
        readings.to_csv(folder / "exports" / f"P{i}.csv", index=False)
    (folder / "exports" / "broken.csv").write_text("a,b\n1,2\n")
    roster = {"subject": [f"P{i}" for i in range(8)], "arm": ["new", "control"] * 4}
    roster |= {"age": [31, 45, 28, 60, 52, 39, 47, 33], "Handy": [7700900100] * 8}
    pd.DataFrame(roster).to_csv(folder / "roster.csv", index=False)
    data = [f"data.path={folder / 'exports'}", f"data.roster={folder / 'roster.csv'}"]
    data += ["data=cgm", "data.window_days=1", "data.skip_unreadable=true"]
    main(["train", *data, "model=kde", f"analysis.caveat={CAVEAT}", f"out={folder / 'run'}"])
    return folder / "run"


def test_the_folder_and_the_page_keep_private_things_out(private, tmp_path, capsys):
    again = shutil.copytree(private, tmp_path / "again")
    main(["report", str(again), f"analysis.roster={private.parent / 'roster.csv'}"])
    assert "Columns kept for the report: 'age'." in capsys.readouterr().out
    for run in (private, again):
        assert not any(b"7700900" in content for content in contents(run).values())
        assert "unless named under analysis: 'Handy'." in page(run)
        assert "broken.csv" in page(run)
        assert "Doe" not in page(run)
        assert str(tmp_path.parent) not in page(run)
        assert f"<li>{CAVEAT}</li>" in page(run)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Skipped /home/jo/a.csv, line 1", "Skipped a.csv, line 1"),
        (r"Skipped 'C:\Users\jo\a.csv'", "Skipped 'a.csv'"),
        ("mg/dL/min on 01/02/2024, and / or", "mg/dL/min on 01/02/2024, and / or"),
    ],
)
def test_a_path_that_no_setting_names_is_shortened_too(text, shown):
    assert without_folders(text, []) == shown


def test_the_caveat_is_the_same_text_everywhere(private):
    assert read_run(private)[0]["analysis"]["caveat"] == CAVEAT
    assert OmegaConf.load(private / "config.yaml").analysis.caveat == CAVEAT
    assert report_settings({}, [f"analysis.caveat={CAVEAT}"]).caveat == CAVEAT
    for keys in ({"analysis": {"caveat": CAVEAT}}, {"analysis.caveat": CAVEAT}):
        assert cgm_run_settings("kde", keys, {"path": "a"}).analysis.caveat == CAVEAT


@pytest.mark.parametrize("sweep", [[], ["-m"]])
@pytest.mark.parametrize(
    ("typed", "text"),
    [("${", "${"), ("'a, ${b}'", "a, ${b}"), ('"A" or "B"', '"A" or "B"'), ("???", "???")],
)
def test_both_commands_read_a_caveat_alike(monkeypatch, tmp_path, sweep, typed, text):
    seen = []
    monkeypatch.setattr("dyngmm.runs.train.train", lambda s, *_: seen.append(s.analysis.caveat))
    monkeypatch.setattr("dyngmm.runs.jobs.metric_of", lambda *_: None)
    main(["train", *sweep, *SMALL, f"analysis.caveat={typed}", f"out={tmp_path}"])
    assert seen == [report_settings({}, [f"analysis.caveat={typed}"]).caveat] == [text]


@given(st.lists(st.sampled_from(["\\", "${", "}", "$", "a"]), max_size=8).map("".join))
def test_escaped_text_comes_back(text):
    assert unescaped(escaped(text)) == OmegaConf.create({"a": escaped(text)}).a == text
