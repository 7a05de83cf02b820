"""Readings as their owners have them."""

import numpy as np
import pandas as pd
import pytest

from dyngmm import InputError
from dyngmm.cli import main
from dyngmm.data.dataset import Dataset
from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.phrases import duration, figure, percent
from dyngmm.runs.sweeps.packing import pack, unpack
from dyngmm.wearable.sources import wearable_dataset
from tests.wearable.studies import person, read, settings, two_groups, write

ONE = person(0, every="h")
T = ONE.time.dt
SPELLINGS = {
    "stamps": {"when": T.strftime("%d/%m/%Y %H:%M")},
    "twelve hours": {"ActivityHour": T.strftime("%m/%d/%Y %I:%M:%S %p")},
    "date and time": {"Date": T.date, "Time": T.strftime("%H:%M")},
    "date and hour": {"day": T.date, "hour": T.hour},
    "spreadsheet's date and hour": {"date": T.day + 45351, "hour": T.hour},
    "digits and hour": {"date": T.strftime("%Y%m%d"), "hour": T.hour},
    "day number and hour": {"day": T.day - 14, "hour": T.hour},
    "offsets": {"timestamp": T.strftime("%Y-%m-%dT%H:%M:%S+09:00")},
    "epoch": {"timestamp": (ONE.time - pd.Timestamp(0)).dt.total_seconds().astype(int)},
}


def notes_of(dataset):
    return " ".join(dataset.notes)


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_of_the_time_gives_the_same_hours(tmp_path, name):
    table = pd.DataFrame({**SPELLINGS[name], "steps": ONE.steps})
    dataset = read(write(tmp_path / "P1.csv", table))
    assert dataset.snapshots[0].x[:, 0].tolist() == ONE.steps.tolist()
    by_hour = dataset.measures["hours"]["steps_total"] / 60
    assert by_hour.tolist() == ONE.steps.groupby(T.hour).sum().tolist()


@pytest.mark.parametrize("time", ["hour", "day", ["day", "hour"], "[day,hour]"])
def test_a_date_and_an_hour_can_be_named_in_any_way(tmp_path, time):
    table = pd.DataFrame({**SPELLINGS["date and hour"], "steps": ONE.steps})
    assert read(write(tmp_path / "P1.csv", table), time=time).quality.interval_minutes[0] == 60


@pytest.mark.parametrize(
    ("every", "days", "minutes"), [("5s", 1, 5 / 60), ("3h", 7, 180), ("D", 14, 1440)]
)
def test_any_interval_covers_its_windows(tmp_path, every, days, minutes):
    table = person(1, days=days, every=every).assign(Id=1503960366)
    dataset = read(write(tmp_path / "all.csv", table), window_days=min(days, 7))
    assert dataset.snapshots.subjects == ["1503960366"]
    assert dataset.snapshots.n_rows == len(table)
    assert dataset.snapshots.schema.interval_minutes == pytest.approx(minutes)
    assert dataset.measures["windows"].wear_time.to_numpy() == pytest.approx(100)


def test_daily_rows_may_count_their_days_but_other_numbers_are_no_times(tmp_path):
    table = pd.DataFrame({"day": range(1, 15), "hour": 7, "steps": np.arange(14) * 900})
    dataset = read(write(tmp_path / "P1.csv", table))
    assert dataset.snapshots.sizes[0].tolist() == [7, 7]
    with pytest.raises(InputError, match="use data=table"):
        read(write(tmp_path / "P1.csv", table.assign(t=table.day * 30)), time="t")


def test_a_frame_gives_what_its_file_gives(tmp_path):
    table = pd.concat([person(n, f"202{n}-01-20").assign(id=n) for n in range(3)])
    table["time"] = table.time.dt.tz_localize("Asia/Tokyo")
    table = table.sample(frac=1, random_state=0)
    path = write(tmp_path / "all.csv", table)
    from_file, from_frame = read(path), wearable_dataset(settings(path), {}, table)
    assert from_frame.snapshots.checksum == from_file.snapshots.checksum
    assert from_frame.quality.origin.tolist() == ["2020-01-20", "2021-01-20", "2022-01-20"]


def test_a_sweep_can_keep_the_dataset(tmp_path):
    dataset, pieces = read(write(tmp_path / "P1.csv", ONE), above={"steps": 100}), []
    packed = pack(dataset, lambda piece: pieces.append(piece) or "0")
    again = unpack(packed, Dataset, lambda _: pieces[0])
    assert again.snapshots.schema == dataset.snapshots.schema
    pd.testing.assert_frame_equal(again.measures["windows"], dataset.measures["windows"])


def test_folders_are_arms_only_if_one_is_a_control_or_if_asked(tmp_path):
    two_groups(tmp_path)
    dataset = read(tmp_path, features=["activity"], roster=str(tmp_path / "scores.csv"))
    assert dataset.participants.arm("control_3") == "control"
    assert dataset.participants.characteristics["age"]["condition_1"] == "30"
    (tmp_path / "control").rename(tmp_path / "north")
    unasked = read(tmp_path, features=["activity"])
    assert not unasked.participants.has_arms
    assert "data.arm=folder" in notes_of(unasked)
    assert read(tmp_path, features=["activity"], arm="folder").snapshots.arms[-1] == "north"


def test_arms_may_stand_in_the_readings(tmp_path):
    table = pd.concat([person(n).assign(id=n, group="AB"[n]) for n in range(2)], ignore_index=True)
    assert read(write(tmp_path / "all.csv", table), arm="group").snapshots.arms == ["A", "B"]
    table.loc[5, "group"] = "B"
    with pytest.raises(InputError, match="line 7: '0' is in a second arm"):
        read(write(tmp_path / "all.csv", table), arm="group")


def test_rows_that_share_a_time_are_kept_or_summed(tmp_path):
    table = pd.concat([ONE, ONE[:24], ONE[:24].assign(steps=7)])
    path = write(tmp_path / "P1.csv", table)
    kept, summed = read(path), read(path, same_time="sum")
    assert sorted(kept.snapshots[0].x[:, 0]) == sorted(table.steps)
    assert "72 rows share their time" in notes_of(kept)
    windows = kept.measures["windows"]
    assert (windows.steps_mean[0], windows.wear_time[0]) == pytest.approx((table.steps.mean(), 100))
    assert summed.snapshots[0].x[:, 0].tolist() == table.groupby("time").steps.sum().tolist()
    assert summed.quality.dropped_joined_to_another[0] == 48
    daily = read(path, same_time="sum", epoch_minutes=1440).snapshots[0].x[:, 0]
    assert daily.tolist() == table.groupby(table.time.dt.date).steps.sum().tolist()


def test_a_long_run_of_one_value_is_pointed_out_or_left_out(tmp_path):
    table = ONE.assign(steps=np.arange(168) + 1)
    table.loc[30:49, "steps"], table.loc[100:107, "steps"] = 3, 0
    path = write(tmp_path / "P1.csv", table)
    kept, left = read(path), read(path, not_worn_hours=8)
    assert (kept.snapshots.n_rows, kept.quality.readings_in_long_runs[0]) == (168, 20)
    assert "data.not_worn_hours=12" in notes_of(kept)
    assert (left.snapshots.n_rows, left.quality.dropped_not_worn[0]) == (140, 28)
    assert left.measures["windows"].wear_time[0] == pytest.approx(100 * 140 / 168)


def test_features_of_several_files_are_joined_and_may_have_rates(tmp_path):
    pulse = pd.DataFrame({"time": ONE.time, "pulse": 60 + np.arange(168) ** 2 % 17}).drop(index=50)
    write(tmp_path / "P1" / "steps.csv", ONE)
    write(tmp_path / "P1" / "heart.csv", pulse)
    write(tmp_path / "P1" / "sleep.csv", pd.DataFrame({"date": ["2024-03-14"], "hours": [7]}))
    dataset = read(tmp_path, features=["pulse", "pulse_rate", "steps"], units={"pulse": "bpm"})
    expected = pulse.reindex(ONE.index).assign(rate=lambda t: t.pulse.diff(), steps=ONE.steps)
    assert dataset.snapshots[0].x.tolist() == expected.dropna().iloc[:, 1:].to_numpy().tolist()
    assert dataset.snapshots.schema.units == ["bpm", "bpm/h", ""]
    counts = dataset.quality.iloc[0]
    assert counts.readings_read == 335 == counts.filter(regex="^dropped|readings_kept").sum()
    assert "sleep.csv" in notes_of(dataset)
    keys = {"same_time": {"steps": "sum", "pulse": "mean"}, "epoch_minutes": 1440}
    first_day = read(tmp_path, features=["steps", "pulse"], **keys).snapshots[0].x[0]
    assert first_day == pytest.approx([ONE.steps[:24].sum(), pulse.pulse[:24].mean()])


def test_empty_and_unreadable_cells_are_counted(tmp_path):
    table = ONE.astype(str)
    table.loc[3, "steps"], table.loc[4, "steps"], table.loc[5, "time"] = "NA", "error", "later"
    dataset = read(write(tmp_path / "P1.csv", table))
    assert (dataset.quality.dropped_missing[0], dataset.quality.dropped_unreadable[0]) == (1, 2)
    assert "'error' on line 6" in notes_of(dataset)


def test_counts_with_points_between_the_thousands_are_not_taken_for_decimals(tmp_path):
    path = write(tmp_path / "P1.csv", ONE.assign(steps=["950", "1.234", "0"] * 56))
    with pytest.raises(InputError, match="decimals or thousands"):
        read(path)
    assert read(path, decimal="comma").snapshots[0].x[:3, 0].tolist() == [950, 1234, 0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"features": ["step"]}, "no table has a column 'step'. Choose from: time, steps"),
        ({"time": "clock"}, "no column 'clock'. Set data.time"),
        ({"subject": "who"}, "no table has a column 'who'"),
        ({"arm": "group"}, "data.arm: no table of readings"),
        ({"arm": "folder"}, "needs a sub-folder"),
        ({"above": {"pulse": 100}}, "'pulse', which is no feature"),
        ({"epoch_minutes": 60}, "set data.same_time"),
        ({"window_days": 0.05}, "every hour, too seldom"),
        ({"window_days": 30}, "none of 30 days is 40% covered"),
    ],
)
def test_refusals_name_the_cause(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path / "P1.csv", ONE), **keys)


def test_inspect_shows_the_columns_and_then_the_people(tmp_path, capsys):
    two_groups(tmp_path)
    main(["inspect", str(tmp_path), "data=wearable"])
    assert "timestamp, date, activity" in capsys.readouterr().out
    main(["inspect", "data=wearable", f"data.path={tmp_path}", "data.features=[activity]"])
    shown = capsys.readouterr().out
    assert "time 'timestamp', feature 'activity'" in shown
    assert f"In all: {48 * sum(range(10, 22)):,} readings of 12 subject(s)" in shown
    assert "every 30 minutes" in shown


def test_a_long_table_of_different_spans_points_here():
    def notes(starts):
        table = pd.concat([person(n, start).assign(id=n) for n, start in enumerate(starts)])
        return notes_of(frame_dataset(table, "time", ["steps"], "id"))

    assert "data=wearable" in notes(["2020-01-01", "2023-06-01"])
    assert "data=wearable" not in notes(["2020-01-01", "2020-01-01"])


def test_groups_without_subjects_are_told_why_and_what_to_do():
    with pytest.raises(InputError, match=r"several independent subjects.*mmd_test"):
        frame_dataset(ONE.assign(group="a"), "time", ["steps"], arm="group")


def test_numbers_read_as_a_person_writes_them():
    assert [figure(v, 2) for v in (150.0, 1.5e6, 0.00042, -4.938)] == [
        "150",
        "1,500,000",
        "0.00042",
        "-4.9",
    ]
    assert [percent(v) for v in (0, 0.003, 0.5, 0.999)] == ["0%", "0.3%", "50%", "over 99%"]
    assert [duration(v) for v in (1, 90, 1 / 60)] == ["1 minute", "1.5 hours", "1 second"]


def test_real_step_counts_keep_every_row(real_data):
    dataset = read(real_data / "t1d_uom" / "activity", features=["step_count"], min_coverage=0)
    assert len(dataset.snapshots) == 17
    assert dataset.quality.readings_read.sum() == 228_681
    assert not dataset.quality.dropped_repeated.any()
