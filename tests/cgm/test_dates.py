from datetime import datetime, timedelta

import pytest

from dyngmm import read_cgm
from dyngmm.errors import InputError
from tests.cgm.exports import epoch_ms, pairs, plain, wave, write

DMY, MDY = "%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"
ONE_MORNING = wave(12, datetime(2024, 3, 4, 8))


@pytest.mark.parametrize(
    "spelling",
    [
        DMY,
        MDY,
        "%d.%m.%y %H:%M:%S",
        "%y-%m-%d %H:%M",
        "%d.%m.%Y %H.%M",
        "%Y/%m/%d %I:%M %p",
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%S+05:30",
        "%Y-%m-%d %H:%M:%S CET",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M",
        "%Y-%m-%d_%H-%M-%S",
        "%H:%M %d/%m/%Y",
        "%d.%m.%Y %H:%M Uhr",
        "%a %b %d %H:%M:%S AEDT %Y",
        "%a %b %d %Y %H:%M:%S GMT+1100 (AEDT)",
        "%d%b%y:%H:%M:%S",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%B %d, %Y at %I:%M\u202f%p",
    ],
)
def test_spellings(tmp_path, spelling):
    written = wave(100, datetime(2024, 3, 4, 22), minutes=15)
    assert pairs(read_cgm(write(tmp_path / "a.csv", plain(written, spelling)))) == written


@pytest.mark.parametrize(
    "number",
    [epoch_ms, lambda t: epoch_ms(t) // 1000, lambda t: round(epoch_ms(t) / 864e5 + 25569, 6)],
)
def test_epochs_and_serial_numbers(tmp_path, number):
    rows = [["time", "glucose"], *([number(time), value] for time, value in wave())]
    assert pairs(read_cgm(write(tmp_path / "a.csv", rows))) == wave()


def test_one_morning_is_ambiguous_until_told(tmp_path):
    path = write(tmp_path / "a.csv", plain(ONE_MORNING, DMY))
    with pytest.raises(InputError, match=r"a\.csv, line 2.*data\.date_order"):
        read_cgm(path)
    assert pairs(read_cgm(path, date_order="day_first")) == ONE_MORNING
    assert read_cgm(path, date_order="MM/DD/YYYY").time[0] == datetime(2024, 4, 3, 8)


def test_the_first_of_each_month_is_not_taken_for_consecutive_days(tmp_path):
    written = [pair for month in (1, 2, 3) for pair in wave(12, datetime(2024, month, 1, 8))]
    with pytest.raises(InputError, match="date_order"):
        read_cgm(write(tmp_path / "a.csv", plain(written, DMY)))


def test_other_files_settle_the_order_if_they_agree(tmp_path):
    write(tmp_path / "a.csv", plain(ONE_MORNING, MDY))
    write(tmp_path / "b.csv", plain(wave(), MDY))
    write(tmp_path / "c.csv", plain(wave(seed=1)))
    assert pairs(read_cgm(tmp_path).query("subject == 'a'")) == ONE_MORNING
    write(tmp_path / "d.csv", plain(wave(seed=2), DMY))
    with pytest.raises(InputError, match=r"a\.csv.*date_order"):
        read_cgm(tmp_path)
    with pytest.warns(UserWarning, match=r"another order.*d\.csv \(read as dmy\)"):
        frame = read_cgm(tmp_path, date_order="mdy")
    assert pairs(frame.query("subject in ['a', 'd']")) == ONE_MORNING + wave(seed=2)


def test_a_stated_order_that_cannot_be_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2.*no such date when read month first"):
        read_cgm(write(tmp_path / "a.csv", plain(wave(), DMY)), date_order="mdy")


def test_one_stray_date_does_not_turn_the_whole_column(tmp_path):
    rows = [*plain(wave(600, datetime(2024, 6, 1)), DMY), ["06/13/2024 10:00", 100]]
    with pytest.raises(InputError, match=r"line 602.*no such date"):
        read_cgm(write(tmp_path / "a.csv", rows))


def test_dates_half_swapped_by_a_spreadsheet_are_refused(tmp_path):
    times = [datetime(2024, 6, 10, 9) + timedelta(days=day) for day in range(5)]
    rows = [[f"{t:%Y-%d-%m %H:%M}" if t.day <= 12 else f"{t:{DMY}}", 100] for t in times]
    with pytest.raises(InputError, match="swapped"):
        read_cgm(write(tmp_path / "a.csv", [["time", "glucose"], *rows]))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("2204-03-14 22:10:00", "limit of 15 years"),
        ("0024-03-14 22:10:00", "limit of 15 years"),
        ("2024-02-30 22:10:00", "not a date"),
        ("2024-03-14 25:10:00", "not a date"),
        ("2024-03-14 13:10 PM", "not a date"),
        ("yesterday", "not a date"),
    ],
)
def test_a_bad_time_is_named_by_its_line(tmp_path, cell, cause):
    rows = plain(wave(9, minutes=30))  # too few to go on without one
    rows[3][0] = cell
    with pytest.raises(InputError, match=rf"a\.csv, line 4, column 'timestamp': .*{cause}"):
        read_cgm(write(tmp_path / "a.csv", rows))


def test_dates_without_a_time_of_day_are_refused(tmp_path):
    with pytest.raises(InputError, match="no time of day"):
        read_cgm(write(tmp_path / "a.csv", plain(wave(), "%Y-%m-%d")))


def test_sparse_readings_show_the_order_too(tmp_path):
    written = wave(30, datetime(2024, 3, 4, 8), minutes=120)
    assert pairs(read_cgm(write(tmp_path / "a.csv", plain(written, DMY)))) == written


@pytest.mark.parametrize(
    "cells",
    [
        lambda t: [t.date(), f"1899-12-31 {t:%H:%M:%S}"],
        lambda t: [f"{t.date()} 00:00:00", f"1900-01-01T{t:%H:%M}"],
        lambda t: [epoch_ms(t) // 86_400_000 + 25569, f"{t:%H:%M}"],
        lambda t: [t.date(), f"{(60 * t.hour + t.minute) / 1440:.8g}"],
    ],
)
def test_a_date_and_a_time_as_spreadsheets_leave_them(tmp_path, cells):
    rows = [["date", "time", "glucose"], *([*cells(time), value] for time, value in wave())]
    assert pairs(read_cgm(write(tmp_path / "a.csv", rows))) == wave()


def test_a_time_without_its_date_is_refused(tmp_path):
    rows = [["date", "time", "glucose"], ["2024-03-14", "10:00", 99], ["", "10:05", 98]]
    with pytest.raises(InputError, match=r"line 3.*not a date"):
        read_cgm(write(tmp_path / "a.csv", rows))


def test_epochs_rounded_by_a_spreadsheet_are_refused(tmp_path):
    rows = [["time", "glucose"], *([f"{epoch_ms(time):.5E}", value] for time, value in wave())]
    with pytest.raises(InputError, match=r"line 2.*rounded by a spreadsheet"):
        read_cgm(write(tmp_path / "a.csv", rows))
