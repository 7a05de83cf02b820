"""Glucose here rises steadily in true time, so that any other rate is a false one."""

from datetime import timedelta

import numpy as np
import pytest

from dyngmm.cgm.signal import UNITS, glucose_signal
from dyngmm.data.windows.rates import derivatives as derivatives_of
from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.sampling import cohort_lag, local_intervals, wear_minutes
from tests.cgm import exports
from tests.cgm.exports import START, load, write

SLOPE = 0.25  # mg/dL a minute


def ramp(true_minutes, shown_minutes=None, above=0, clock=None):
    shown = true_minutes if shown_minutes is None else shown_minutes
    time = np.datetime64(START, "s") + np.rint(60 * shown).astype("timedelta64[s]")
    return Readings("a", time, 50 + above + SLOPE * true_minutes, clock=clock)


def derivatives(readings, lag, order):
    return derivatives_of(readings, lag, glucose_signal(list(UNITS)[: order + 1]))


def rates_of(readings, lag):
    rates = derivatives(readings, lag, 1)[:, 1]
    return rates[~np.isnan(rates)]


def test_rate_and_acceleration_of_a_parabola():
    minutes = np.arange(0, 100, 5)
    x = derivatives(ramp(minutes**2 / 10, minutes), 15, 2)
    assert np.isnan(x[:3, 1]).all()
    assert np.isnan(x[:6, 2]).all()
    assert x[3:, 1] == pytest.approx(SLOPE * (2 * minutes[3:] - 15) / 10)
    assert x[6:, 2] == pytest.approx(SLOPE * 2 / 10)


def test_a_rate_spans_one_missed_reading_but_no_gap():
    minutes = np.array([0, 5, 10, 15, 25, 30, 35, 50, 55, 60, 65])
    rated = ~np.isnan(derivatives(ramp(minutes), 15, 1)[:, 1])
    assert minutes[rated].tolist() == [15, 25, 30, 65]


@pytest.mark.parametrize(("step", "lag"), [(5, 5), (5, 15), (15, 15), (1, 5)])
@pytest.mark.parametrize("change", [-480, -60, -37, -30, 30, 60, 180])
@pytest.mark.parametrize("jitter", [0, 2])
def test_a_clock_change_makes_no_false_rate(step, lag, change, jitter):
    rng = np.random.default_rng(0)
    true = np.arange(0, 1400, step)
    true = true + rng.integers(-jitter, jitter + 1, len(true)) / 60
    shown = true + change * (true > 700)
    order = rng.permutation(len(true))
    rates = rates_of(ramp(true[order], shown[order]), lag)
    assert rates == pytest.approx(SLOPE)
    assert len(rates) >= len(true) - (2 * max(-change, 0) + 3 * lag + 3 * step) / step


def test_readings_missed_in_the_repeated_hour_make_no_false_rate():
    for missed in [(650, 715), (700,), (705, 700), (660, 665, 730), (760,)]:
        true = np.setdiff1d(np.arange(0, 1400, 5), missed)
        assert rates_of(ramp(true, true - 60 * (true > 700)), 5) == pytest.approx(SLOPE)


@pytest.mark.parametrize(("apart", "known"), [(0, True), (0.2, True), (2, True), (2, False)])
def test_two_devices_keep_their_own_rates(apart, known):
    first, second = np.arange(0, 1400, 5), np.arange(600, 900, 5) + apart
    device = np.repeat([0, 1], [len(first), len(second)])
    readings = ramp(np.append(first, second), above=20 * device, clock=device if known else None)
    rates = rates_of(readings, 15)
    assert rates == pytest.approx(SLOPE)
    assert len(rates) == len(device) - 6


def test_scans_cost_the_regular_readings_no_rate():
    regular = np.arange(0, 1400, 15)
    readings = ramp(np.append(regular, [61, 307, 644]), above=np.append(0 * regular, [9, 9, 9]))
    assert derivatives(readings, 15, 1)[1 : len(regular), 1] == pytest.approx(SLOPE)


def from_file(path):
    return load("cgm", path=path, min_coverage=0).snapshots[0].x[:, 1]


def shown_at(true, shown):
    pairs = zip(true.tolist(), shown.tolist(), strict=True)
    return [(START + timedelta(minutes=at), 50 + SLOPE * minute) for minute, at in pairs]


def test_carelink_records_a_change_that_the_times_do_not_show(tmp_path):
    true = np.setdiff1d(np.arange(0, 600, 5), np.arange(275, 335, 5))  # no signal for that hour
    change = (START + timedelta(minutes=302), START + timedelta(minutes=242))
    rows = exports.carelink(shown_at(true, true - 60 * (true > 302)), [change])
    assert from_file(write(tmp_path / "a.csv", rows)) == pytest.approx(SLOPE)


def test_nightscout_offsets_tell_the_two_hours_apart(tmp_path):
    true = np.arange(0, 600, 5)
    offsets = np.where(true > 300, 60, 120)
    written = shown_at(true, true + offsets - 120)
    rates = from_file(exports.write_nightscout(tmp_path / "a.json", written, offsets.tolist()))
    assert rates == pytest.approx(SLOPE)
    assert len(rates) == len(true) - 1


def every(minutes, days, start=0):
    return 60 * np.arange(1440 * start, 1440 * (start + days), minutes)


@pytest.mark.parametrize(
    ("cohort", "lag"),
    [
        ([every(1, 7)], 5),
        ([every(5, 7), every(15, 7)], 15),
        ([*[every(5, 100)] * 5, every(15, 2)], 15),
        ([every(5, 300), every(30, 1)], 5),
        ([every(10, 7), every(15, 7)], 30),
        ([np.union1d(every(5, 7), every(5, 7) + 120)], 5),
    ],
)
def test_one_lag_suits_the_cohort(cohort, lag):
    assert cohort_lag(cohort) == lag


def test_wear_time_follows_a_change_of_sensor_and_leaves_out_gaps():
    seconds = np.concatenate([every(5, 3), every(15, 1, start=3), every(5, 1, start=5)])
    assert wear_minutes(seconds, local_intervals(seconds)).sum() == 5 * 1440
