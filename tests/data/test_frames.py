import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.errors import InputError
from dyngmm.settings.data import RowOptions
from tests.cgm.exports import Style, load, settings, write

FRAME = pd.DataFrame(
    {"id": ["007", "007", "007", "NA"], "arm": list("aaab"), "t": [2, 1, 2, 1], "x": [1.5, 2, 3, 4]}
)
NAMES = {"time": "t", "features": ["x"], "subject": "id", "arm": "arm"}


def contents(dataset):
    return [
        (one.subject, one.arm, one.times.tolist(), one.sizes.tolist(), one.x.ravel().tolist())
        for one in dataset.snapshots
    ]


def test_rows_that_share_a_subject_and_a_time_are_a_snapshot():
    dataset = frame_dataset(FRAME, **NAMES)
    assert contents(dataset) == [
        ("007", "a", [1, 2], [1, 2], [2, 1.5, 3]),
        ("NA", "b", [1], [1], [4]),
    ]
    assert dataset.quality.readings_kept.tolist() == [3, 1]


def test_dates_become_days_from_the_first_midnight():
    dates = pd.to_datetime(["2024-03-02 12:00", "2024-03-01 06:00"] * 2)
    snapshots = frame_dataset(FRAME.assign(t=dates), "t", ["x"]).snapshots
    assert snapshots.times[0].tolist() == [0.25, 1.5]
    assert snapshots.schema.time_label == "days from 2024-03-01"
    earlier = frame_dataset(FRAME.assign(t=dates), "t", ["x"], origin=np.datetime64("2024-02-29"))
    assert earlier.snapshots.times[0].tolist() == [1.25, 2.5]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.drop(columns="x"), "no column 'x'. Its columns: id, arm, t"),
        (FRAME.assign(x=[1, 2, "three", 4]), "Row 2, column 'x': 'three' is not a number"),
        (FRAME.assign(x=[1, np.nan, 3, 4]), "Row 1, column 'x'.*NaN"),
        (FRAME.assign(t=[1, 2, 3, -np.inf]), "Row 3, column 't'.*infinite"),
        (FRAME.assign(id=["a", None, "b", "c"]), "Row 1, column 'id'.*no id"),
        (FRAME.assign(id=["a", "b", " ", "c"]), "Row 2, column 'id'.*no id"),
        (FRAME.assign(arm=list("aabb")), "Row 2, column 'arm'.*subject '007' in a second arm"),
        (pd.concat([FRAME, FRAME.x], axis=1), "more than one column 'x'"),
        (FRAME[:0], "empty"),
    ],
)
def test_bad_frames(frame, message):
    with pytest.raises(InputError, match=message):
        frame_dataset(frame, **NAMES)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_files_give_what_the_frame_gives(tmp_path, suffix):
    path = tmp_path / f"table.{suffix}"
    if suffix == "csv":
        rows = [list(FRAME), *FRAME.astype(str).replace(r"\.", ",", regex=True).to_numpy()]
        write(path, rows, Style(";", "utf-16", title=True, empty_rows=True))
    else:
        {"parquet": FRAME.to_parquet, "xlsx": FRAME.to_excel}[suffix](path, index=False)
    assert contents(load("table", path=path, **NAMES)) == contents(frame_dataset(FRAME, **NAMES))


def values(folder, cells, **keys):
    path = write(folder / "a.csv", [["t", "x"], *([1, cell] for cell in cells)], Style(";"))
    return load("table", path=path, time="t", features="x", **keys).snapshots[0].x.ravel().tolist()


@pytest.mark.parametrize(
    ("cells", "keys", "expected"),
    [
        (["1,234", "0,5"], {}, [1.234, 0.5]),
        (["1,234", "0.5"], {}, [1234, 0.5]),
        (["1.234", "0,5"], {}, [1234, 0.5]),
        (["1.234", "7"], {}, [1.234, 7]),
        (["1.234", "7"], {"decimal": "comma"}, [1234, 7]),
        (["1,234", "7"], {"decimal": "point"}, [1234, 7]),
        (["1\xa0234,5", "\N{MINUS SIGN}2e-1"], {}, [1234.5, -0.2]),
    ],
)
def test_decimal_marks(tmp_path, cells, keys, expected):
    assert values(tmp_path, cells, **keys) == expected


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("1,234", r"data\.decimal"), ("NaN", "NaN"), ("-inf", "infinite"), ("x1", "not a number")],
)
def test_a_bad_cell_is_named_by_its_line(tmp_path, cell, cause):
    with pytest.raises(InputError, match=rf"a\.csv, line 3, column 'x': .*{cause}"):
        values(tmp_path, ["7", cell])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["id", "t", "y"], ["a", 1, 2]], r"no column 'x'. Set data\.features to one of: id, t, y"),
        ([["id", "t", "x"]], "empty"),
        ([["id", "t", "x"], ["a", 1, 2], ["Total", 1, 2]], "line 3.*totals"),
        ([["id", "t", "x"], ["a", 1, 2], ["", 1, 2]], "line 3, column 'id'"),
        ([["id", "t", "x"], ["a", "01/02/2024", 2]], r"data\.date_order"),
    ],
)
def test_bad_files(tmp_path, rows, message):
    path = write(tmp_path / "a.csv", rows)
    with pytest.raises(InputError, match=message):
        load("table", path=path, time="t", features=["x"], subject="id")


def test_dates_in_a_file(tmp_path):
    path = write(tmp_path / "a.csv", [["t", "x"], ["28.02.2024", 1], ["01.03.2024 06:00", 2]])
    assert load("table", path=path, time="t", features="x").snapshots.times[0].tolist() == [0, 2.25]


@pytest.mark.parametrize(
    "times", [[1, 1, "", 2, 2], ["2024-03-02"] * 2 + [""] + ["2024-03-03"] * 2]
)
def test_rows_with_a_missing_cell_are_dropped_on_request_and_counted(tmp_path, times):
    rows = zip(["a", "a", "a", "b", ""], times, [1.5, "NA", 3, "", 5], strict=True)
    path = write(tmp_path / "a.csv", [["id", "t", "x"], *map(list, rows)])
    names = {"time": "t", "features": ["x"], "subject": "id"}
    with pytest.raises(InputError, match=r"line 4, column 't'.*data\.drop_missing=true"):
        load("table", path=path, **names)
    options = RowOptions(time_bins=None, drop_missing=True, date_order=None)
    for dataset in (
        load("table", path=path, drop_missing=True, **names),
        frame_dataset(pd.read_csv(path), options=options, **names),
    ):
        assert [one[4] for one in contents(dataset)] == [[1.5]]
        assert dataset.quality["dropped_missing"].tolist() == [2, 1]
        assert "4 row(s) with a missing cell (1 in 't', 2 in 'x', 1 in 'id')" in dataset.notes[0]


def test_no_bin_of_times_reaches_across_the_randomisation():
    t = np.random.default_rng(0).uniform(size=400)
    options = RowOptions(time_bins=4, drop_missing=False, date_order=None)
    dataset = frame_dataset({"t": t, "x": t}, "t", ["x"], options=options, randomisation=0.4)
    (series,) = dataset.snapshots
    np.testing.assert_allclose(series.times, [rows.mean() for rows in series.samples()])
    assert [np.ptp(1 * (rows < 0.4)) for rows in series.samples()] == [0] * 5


def test_settings_take_usual_spellings():
    chosen = settings("cgm", path="~/x", unit="MMOL/l", date_order="Day first")
    assert (chosen.unit, chosen.date_order, chosen.path[0] != "~") == ("mmol/L", "dmy", True)
    with pytest.raises(ValidationError, match=r"data\.roster"):
        settings("cgm", path="x", arm="group")


@pytest.mark.parametrize(
    ("zone", "day", "origin", "hours_to_noon"),
    [
        ("America/Santiago", "2024-09-08", "2024-09-08T01:00:00-03:00", 11),
        ("America/Havana", "2024-11-03", "2024-11-03T00:00:00-04:00", 13),
    ],
)
def test_a_first_day_with_no_midnight_or_two(zone, day, origin, hours_to_noon):
    frame = pd.DataFrame({"t": pd.Timestamp(f"{day} 12:00", tz=zone), "x": [1.0, 2.0]})
    snapshots = frame_dataset(frame, "t", ["x"]).snapshots
    assert snapshots.schema.clock.origin == origin
    assert snapshots.times[0] == pytest.approx([hours_to_noon / 24])
    assert snapshots.schema.clock.numbers([day]) == [0]
