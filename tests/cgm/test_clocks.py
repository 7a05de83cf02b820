"""Local time against UTC, times without dates, and two devices at once."""

import random
import warnings
from datetime import datetime, timedelta

import pytest

from dyngmm import read_cgm
from dyngmm.errors import InputError
from tests.cgm import exports
from tests.cgm.exports import epoch_ms, in_utc, load, pairs, wave, write

HOUR = timedelta(hours=1)


def quietly(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return pairs(read_cgm(path, **options))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (["timestamp", "shown"], lambda t: [in_utc(t), t]),
        (["timestamp", "date", "clock"], lambda t: [epoch_ms(t + HOUR), t.date(), t.time()]),
        (["time_utc", "utc_offset"], lambda t: [t - 5.5 * HOUR, "+05:30"]),
        (["time", "timezone_offset"], lambda t: [in_utc(t), -300]),
        (["time", "tz"], lambda t: [in_utc(t), -5]),
        (["time", "gmt_offset"], lambda t: [in_utc(t), -18000]),
        (["time", "timezone"], lambda t: [in_utc(t, 9), "Asia/Tokyo"]),
        (["time", "utc_offset"], lambda t: [t, 60]),
        (["local_time", "time"], lambda t: ["" if t.minute % 10 else t, in_utc(t)]),
    ],
)
def test_local_time_comes_before_utc(tmp_path, header, cells):
    rows = [[*header, "glucose"], *([*cells(time), value] for time, value in wave())]
    assert quietly(write(tmp_path / "a.csv", rows)) == wave()


def test_utc_alone_is_pointed_out_until_a_zone_is_given(tmp_path):
    written = wave(24, datetime(2024, 3, 31))  # summer time begins an hour later
    rows = [["time", "glucose"], *([in_utc(time, 0), value] for time, value in written)]
    path = write(tmp_path / "a.csv", rows)
    with pytest.warns(UserWarning, match=r"Only UTC is known.*data\.timezone.*: a\.$"):
        assert pairs(read_cgm(path)) == written
    local = [(time + HOUR * (1 + time.hour), value) for time, value in written]
    assert quietly(path, timezone="europe/paris") == local
    with pytest.raises(InputError, match="use a zone's name"):
        read_cgm(path, timezone="Paris")


def test_a_zone_leaves_local_times_alone(tmp_path):
    write(tmp_path / "a.csv", exports.plain(wave()))
    exports.write_nightscout(tmp_path / "b.json", wave(seed=1))
    assert quietly(tmp_path, timezone="Asia/Tokyo") == wave() + wave(seed=1)


def test_a_date_and_a_clock_are_found_by_their_cells(tmp_path):
    rows = [[f"{t.date()} 00:00:00", t.time(), value] for t, value in wave()]
    assert quietly(write(tmp_path / "a.csv", [["Dt1", "Tm1", "Measurement"], *rows])) == wave()


def test_a_date_column_can_be_named(tmp_path):
    rows = [[t.date(), "2024-01-01", t.time(), value] for t, value in wave()]
    path = write(tmp_path / "a.csv", [["worn", "fitted", "time", "glucose"], *rows])
    with pytest.raises(InputError, match=r"'worn' and 'fitted' both fit.*data\.date"):
        read_cgm(path)
    assert quietly(path, date="worn") == wave()


@pytest.mark.parametrize(
    ("header", "cells", "step"),
    [
        (["hora", "glucemia"], lambda t: [t.time()], 1),
        (["time", "glucose"], lambda t: [f"{t:%I:%M %p}"], -1),
        (["study_day", "time", "glucose"], lambda t: [t.day - 1, t.time()], 1),
        (
            ["PtID", "DeviceDtTmDaysFromEnroll", "DeviceTm", "GlucoseValue"],
            lambda t: [1, t.day - 1, t.time()],
            -1,
        ),
    ],
)
def test_times_without_dates_keep_their_distances(tmp_path, header, cells, step):
    written = wave(700, datetime(2000, 1, 1, 22))
    rows = [header, *([*cells(time), value] for time, value in written[::step])]
    with pytest.warns(UserWarning, match="no dates, so days are counted from 2000-01-01"):
        assert pairs(read_cgm(write(tmp_path / "a.csv", rows))) == written


def test_times_of_day_in_no_order_are_refused(tmp_path):
    rows = random.Random(0).sample([[time.time(), value] for time, value in wave()], 60)
    with pytest.raises(InputError, match=r"not in their order.*data\.date"):
        read_cgm(write(tmp_path / "a.csv", [["time", "glucose"], *rows]))


def two_devices(folder, first, second):
    rows = [[1, *p, name] for name, own in (("Phone", first), ("Receiver", second)) for p in own]
    return write(folder / "a.txt", [["PtID", "DeviceDtTm", "CGM", "SourceDeviceID"], *rows])


@pytest.mark.parametrize("apart", [3600, -3600, 3640, 40])
def test_one_sensor_on_two_clocks_counts_each_moment_once(tmp_path, apart):
    worn = wave(600)
    path = two_devices(tmp_path, worn, [(t + timedelta(seconds=apart), v) for t, v in worn[1:]])
    with pytest.warns(UserWarning, match="second device's readings"):
        assert pairs(read_cgm(path)) == worn
    quality = load("cgm", path=path, min_coverage=0).quality.iloc[0]
    assert quality.readings_kept == 599
    assert quality.dropped_second_device + quality.dropped_repeated == 599


def test_a_second_sensor_fills_the_gaps_of_the_first(tmp_path):
    first = wave(600)[:200] + wave(600)[300:]
    second = wave(300, exports.START + timedelta(minutes=502), seed=1)
    with pytest.warns(UserWarning, match="second device's readings"):
        read = pairs(read_cgm(two_devices(tmp_path, first, second)))
    assert read == sorted(first + second[100:200])


def test_many_sensors_at_once_are_not_one_person(tmp_path):
    rows = [[f"S{n}", *pair] for n in range(3) for pair in wave(seed=n)]
    with pytest.raises(InputError, match=r"several people.*data\.subject"):
        read_cgm(write(tmp_path / "a.csv", [["sensor_id", "time", "glucose"], *rows]))


def test_devices_that_take_turns_lose_nothing(tmp_path):
    assert quietly(two_devices(tmp_path, wave(200)[::2], wave(200)[1::2])) == wave(200)
    assert quietly(two_devices(tmp_path, wave(200)[:90], wave(200)[90:])) == wave(200)
