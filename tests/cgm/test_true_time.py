"""Clocks that are set, in autumn or on a journey, and what counts as a copy."""

import warnings
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from dyngmm import read_cgm
from dyngmm.cgm.sources import read_dataset
from dyngmm.runs.inspect import inspect
from tests.cgm import exports
from tests.cgm.exports import load, pairs, plain, settings, wave, write

CHANGE = datetime(2024, 10, 27, 1, tzinfo=UTC)


def journey(before=2, after=1, minutes=5):
    """A day each side of a change of offset, with a low for the 45 minutes that follow it."""
    steps = range(-1440, 1440, minutes)
    zones = [timezone(timedelta(hours=before if step < 0 else after)) for step in steps]
    return [
        ((CHANGE + timedelta(minutes=step)).astimezone(zone), 65 if 0 <= step < 45 else 75)
        for step, zone in zip(steps, zones, strict=True)
    ]


def naive(written):
    return [(time.replace(tzinfo=None), value) for time, value in written]


def noted(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return pairs(read_cgm(path, **options)), " ".join(str(one.message) for one in caught)


def assert_whole(dataset, written):
    low = next(time for time, value in naive(written) if value < 70)
    day_0 = datetime.combine(written[0][0].date(), datetime.min.time())
    (event,) = dataset.events.itertuples()
    assert (event.kind, event.minutes) == ("hypo_1", 45)
    assert event.start == pytest.approx((low - day_0) / timedelta(1), abs=1e-5)
    per_day = pd.Series([time.date() for time, _ in written]).value_counts().sort_index()
    assert dataset.metrics.n.tolist() == per_day.tolist()
    assert dataset.quality.readings_kept[0] == len(written) - 1
    assert dataset.hours.hypo_1.to_numpy().argmax() % 24 == low.hour


WAYS = {
    "offset in the stamp": (["time"], lambda t: [t.isoformat()]),
    "offset apart": (["time", "utc_offset"], lambda t: [f"{t:%F %T}", f"{t:%z}"]),
    "UTC beside it": (["time", "utc"], lambda t: [f"{t:%F %T}", f"{t.astimezone(UTC):%F %T}"]),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("before", "after"), [(2, 1), (1, 2), (1, -5), (-5, 5.5)])
def test_offsets_give_the_instant_in_any_order_of_rows(tmp_path, way, before, after):
    written, (header, cells) = journey(before, after), WAYS[way]
    rows = [[*cells(time), value] for time, value in written]
    rows = [rows[row] for row in np.random.default_rng(0).permutation(len(rows))]
    path = write(tmp_path / "a.csv", [[*header, "glucose"], *rows])
    assert noted(path) == (naive(written), "")
    assert_whole(load("cgm", path=path, window_days=1, min_coverage=0), written)


@pytest.mark.parametrize(("after", "minutes", "step"), [(1, 5, 1), (1, 15, -1), (-4, 5, -1)])
def test_the_order_of_rows_shows_a_clock_set_back(tmp_path, after, minutes, step):
    written = journey(2, after, minutes)
    path = write(tmp_path / "a.csv", plain(naive(written)[::step]))
    read, notes = noted(path)
    assert read == naive(written)
    assert f"both kept: a (by {2 - after} h after 2024-10-27 02:{60 - minutes})" in notes
    assert_whole(load("cgm", path=path, window_days=1, min_coverage=0), written)


@pytest.mark.parametrize("form", ["zoned", "text", "naive"])
def test_a_frame_keeps_both_hours(form):
    written = journey()
    times = pd.to_datetime([time for time, _ in written], utc=True).tz_convert("Europe/Paris")
    times = {"zoned": times, "text": times.astype(str), "naive": times.tz_localize(None)}[form]
    frame = pd.DataFrame({"subject": "a", "time": times, "glucose": [v for _, v in written]})
    keys = settings("cgm", path=".", window_days=1, min_coverage=0)
    assert_whole(read_dataset(keys, {}, frame), written)


def test_files_with_and_without_offsets_join_across_the_change(tmp_path):
    written = journey()
    write(tmp_path / "P1/part1.csv", plain(naive(written)[:350]))
    write(tmp_path / "P1/part2.csv", [["time", "glucose"], *written[200:400]])
    write(tmp_path / "P1/part3.csv", plain(naive(written)[400:]))
    assert noted(tmp_path)[0] == naive(written)


def test_a_sorted_file_loses_an_hour_and_says_so(tmp_path):
    path = write(tmp_path / "a.csv", plain(sorted(naive(journey()))))
    read, notes = noted(path)
    assert len(read) == 576 - 12
    assert notes == "Conflicting readings were dropped, keeping the lowest at each time: a (9)."
    assert notes in load("cgm", path=path, min_coverage=0).notes


def test_overlaps_and_late_rows_are_no_change_of_the_clock(tmp_path):
    worn = wave(200)
    overlap, late = worn[:60] + worn[48:], [*worn[:48], worn[59], *worn[48:59], *worn[60:]]
    for rows in (overlap, late):
        assert noted(write(tmp_path / "a.csv", plain(rows))) == (worn, "")


def test_one_memory_uploaded_in_two_zones_counts_once(tmp_path):
    worn = wave(200)
    rows = [[f"{time:%FT%T}{zone}", value] for zone in ("+01:00", "+02:00") for time, value in worn]
    assert noted(write(tmp_path / "a.csv", [["time", "glucose"], *rows])) == (worn, "")


@pytest.mark.parametrize("delays", [(0, 40), (0, 10, 25)])
def test_every_command_agrees_on_what_is_a_copy(tmp_path, capsys, delays):
    worn = wave(100)
    copies = [(time + timedelta(seconds=delay), v) for time, v in worn for delay in delays]
    path = exports.write_nightscout(tmp_path / "a.json", copies)
    assert pairs(read_cgm(path)) == worn
    inspect([str(path)])
    assert "In all: 100 readings" in capsys.readouterr().out
    assert load("cgm", path=path, min_coverage=0).quality.dropped_repeated[0] == len(copies) - 100
