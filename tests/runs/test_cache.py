"""The data that a sweep's jobs share, and the report that they leave for later."""

import gc
import io
import json
import weakref
from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd
import pytest

from dyngmm.cli import main
from dyngmm.data.snapshots import Snapshots
from dyngmm.output.folder import OutputFolder
from dyngmm.runs import inputs
from dyngmm.runs.reuse import BETWEEN_JOBS
from dyngmm.runs.sweeps import cache, packing
from dyngmm.settings.compose import cgm_run_settings

pytestmark = pytest.mark.usefixtures("no_figures")
IDS = ["007", "b", "c", "d", "e", "f"]


@pytest.fixture
def trial(tmp_path):
    rng, times = np.random.default_rng(0), pd.date_range("2024-03-01", periods=1440, freq="5min")
    wave = 40 * np.sin(np.arange(1440) / 20)
    readings = pd.concat(
        pd.DataFrame({"subject": s, "time": times, "glucose": rng.normal(140 + wave, 2).round()})
        for s in IDS
    )
    readings.to_csv(tmp_path / "readings.csv", index=False)
    roster = {"subject": IDS, "arm": ["x", "y"] * 3, "randomisation_date": "2024-03-02"}
    roster |= {"sex": ["f", "m", "m"] * 2, "surname": [f"Private{s}" for s in IDS]}
    pd.DataFrame(roster).to_csv(tmp_path / "roster.csv", index=False)
    return {"path": str(tmp_path / "readings.csv"), "roster": str(tmp_path / "roster.csv")}


@pytest.fixture
def load(trial, tmp_path, monkeypatch):
    """The inputs through the cache. `load.reads` has an entry for each reading of the files."""

    def through_cache(new_process=True, **keys):
        if new_process:
            BETWEEN_JOBS.clear()
        settings = cgm_run_settings("kde", {"data.window_days": 1, **keys}, trial)
        return cache.shared_inputs(settings, tmp_path / "sweep")

    def read(settings):
        through_cache.reads.append(settings)
        return inputs.read_inputs(settings)

    through_cache.reads = []
    monkeypatch.setattr(cache, "read_inputs", read)
    return through_cache


def assert_same(a, b):
    assert type(a) is type(b)
    if isinstance(a, pd.DataFrame):
        pd.testing.assert_frame_equal(a, b, check_exact=True)
    elif isinstance(a, np.ndarray | np.generic):
        np.testing.assert_array_equal(a, b, strict=True)
    elif isinstance(a, Snapshots):
        assert_same([a.schema, *a], [b.schema, *b])
    elif is_dataclass(a):
        assert_same(*([getattr(x, field.name) for field in fields(x)] for x in (a, b)))
    elif isinstance(a, dict):
        assert_same(list(a.items()), list(b.items()))
    elif isinstance(a, list | tuple):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    else:
        assert a == b


def test_the_data_is_read_once_and_comes_back_whole(load, tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "PIECE_BYTES", 40_000)
    first, second = load(), load(K=3)
    assert len(load.reads) == 1
    assert_same(first[:2], second[:2])
    pieces = list((tmp_path / "sweep/cache").iterdir())
    assert len(pieces) > 2
    assert all(OutputFolder(tmp_path / "sweep").lists(f"cache/{p.name}") for p in pieces)


def test_a_process_keeps_its_entry_and_no_job_can_alter_the_rows(load):
    first = load()
    first.dataset.snapshots[0].x[:] = 0
    assert load(new_process=False, K=3).dataset is first.dataset
    assert load(new_process=False, **{"data.window_days": 2}).dataset is not first.dataset
    assert_same(first.dataset.snapshots, load().dataset.snapshots)


def test_any_change_makes_a_new_entry(load, tmp_path, monkeypatch):
    load()
    assert load(**{"data.window_days": 2}).dataset.snapshots.schema.window_days == 2
    roster = tmp_path / "roster.csv"
    roster.write_text(roster.read_text().replace(",x,", ",z,"))
    assert load().dataset.snapshots.arms[0] == "z"
    monkeypatch.setattr(cache, "_code", lambda: "another version")
    load()
    assert len(load.reads) == 4


def test_a_private_column_is_stored_only_if_it_is_named(load, tmp_path):
    def stored():
        return b"".join(path.read_bytes() for path in (tmp_path / "sweep/cache").iterdir())

    assert load().dataset.participants.withheld == ["surname"]
    assert b"Private" not in stored()
    load(**{"analysis.subgroups": ["surname"]})
    assert b"Private" in stored()


def test_a_changed_cache_is_not_used(load, tmp_path, capsys):
    first = load()
    (piece,) = (tmp_path / "sweep/cache").glob("*.0.bin")
    piece.write_bytes(piece.read_bytes()[:-8] + bytes(7) + b"\1")
    assert_same(first.dataset.snapshots, load().dataset.snapshots)
    assert "has changed" in capsys.readouterr().out


def test_a_piece_is_freed_without_the_garbage_collector():
    """Which is paused while a job's data is read."""
    gc.disable()
    try:
        rows = np.zeros(3)
        written, content = weakref.ref(rows), packing.pack([rows], None)
        read = weakref.ref(packing.unpack(content, inputs.Inputs, None)[0])
        del rows
        assert written() is None
        assert read() is None
    finally:
        gc.enable()


def test_only_our_own_records_are_made():
    head = json.dumps([["record", "pathlib.Path", {}], 0]).encode()
    np.save(stream := io.BytesIO(), np.frombuffer(head, np.uint8))
    with pytest.raises(KeyError, match="pathlib"):
        packing.unpack(stream.getvalue(), inputs.Inputs, None)


def test_a_later_report_is_that_of_a_full_run(trial, tmp_path):
    keys = ["data=cgm", *(f"data.{key}={path}" for key, path in trial.items()), "K=2"]
    keys += ["data.window_days=1", "holdout=0.2", "trainer.max_epochs=2", "analysis.resamples=19"]
    full, later = tmp_path / "full" / "1", tmp_path / "sweep" / "1"
    main(["train", *keys, f"out={full}"])
    main(["train", "-m", "model=kde,dyn_gmm", *keys, "report=false", f"out={later.parent}"])
    assert not any((later / name).exists() for name in ("report.html", "effects.csv", "tables"))
    main(["report", str(later)])
    names = {path.relative_to(full) for path in full.rglob("*.csv")}
    assert names == {path.relative_to(later) for path in later.rglob("*.csv")}
    for name in names:
        pd.testing.assert_frame_equal(pd.read_csv(full / name), pd.read_csv(later / name))
    pages = [(run / "report.html").read_text("utf-8").splitlines() for run in (full, later)]
    assert "surname" in "".join(pages[1])
    assert all("<dt>report</dt>" in a for a, b in zip(*pages, strict=True) if a != b)


def test_each_job_of_one_process_equals_a_run_by_itself(trial, tmp_path):
    """Job 1 takes over the split of job 0, and job 2 needs another."""
    keys = ["data=cgm", *(f"data.{key}={path}" for key, path in trial.items()), "report=false"]
    keys += ["data.window_days=1", "holdout=0.2", "trainer.max_epochs=2"]
    main(["train", "-m", "holdout_seed=0,1", "K=2,3", *keys, f"out={tmp_path / 'sweep'}"])
    for job, own in {"1": ["holdout_seed=0", "K=3"], "2": ["holdout_seed=1", "K=2"]}.items():
        swept, alone = tmp_path / "sweep" / job, tmp_path / f"alone{job}"
        main(["train", *own, *keys, f"out={alone}"])
        tables = [*alone.rglob("*.csv"), *alone.rglob("*.parquet")]
        assert alone / "digests/held_out.parquet" in tables
        for table in tables:
            assert table.read_bytes() == (swept / table.relative_to(alone)).read_bytes()
