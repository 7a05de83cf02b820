from datetime import datetime

import numpy as np
import pytest

from dyngmm import read_cgm
from dyngmm.cgm.windowing import window_cohort
from dyngmm.data.windows.readings import Readings
from dyngmm.errors import InputError
from tests.cgm.exports import dexcom, libreview, load, plain, settings, wave, write

MONDAY = np.datetime64("2024-01-01")


def person(subject, *spans, minutes=5, **facts):
    """Readings between each pair of days."""
    at = np.concatenate([np.arange(1440 * a, 1440 * b, minutes) for a, b in spans]).astype(int)
    return Readings(subject, MONDAY + at * np.timedelta64(60, "s"), 100.0 + at % 50, **facts)


def windowed(*cohort, origins=None, **keys):
    return window_cohort(cohort, settings("cgm", path=".", **keys), "test", origins)


def assert_adds_up(quality):
    dropped = quality.filter(like="dropped_").sum(axis=1)
    assert (quality.readings_read == quality.readings_kept + dropped).all()


def test_windows_count_from_randomisation_and_sparse_ones_are_dropped():
    first = person("a", (0, 14), (15, 17), (21, 24), randomised=MONDAY + 7, dropped={"missing": 4})
    dataset = windowed(first, person("b", (0.5, 4)), person("c", (0, 1)))
    assert [times.tolist() for times in dataset.snapshots.times] == [[-3.5, 3.5, 17.5], [3.5]]
    assert dataset.snapshots.sizes[0].tolist() == [2015, 2016, 863]
    row = dataset.quality.iloc[0]
    assert (row.dropped_no_rate, row.dropped_sparse_window, row.windows_dropped) == (2, 576, 1)
    assert dataset.metrics.wear_time[:3].tolist() == pytest.approx([100, 100, 300 / 7])
    assert dataset.notes == ["Left out, with no usable window: c."]
    assert_adds_up(dataset.quality)


def test_coverage_is_time_worn_whatever_the_sensor():
    cohort = person("fast", (0, 3), (7, 9.7)), person("slow", (0, 3), (7, 9.7), minutes=15)
    snapshots = windowed(*cohort).snapshots
    assert [times.tolist() for times in snapshots.times] == [[3.5], [3.5]]
    assert snapshots.schema.lag_minutes == 15


def test_an_earlier_runs_origin_is_kept():
    dataset = windowed(person("a", (14, 21)), origins={"a": MONDAY})
    assert dataset.snapshots.times[0].tolist() == [17.5]


@pytest.mark.parametrize(
    ("spans", "keys", "message"),
    [
        ([(0, 1)], {}, r"No usable window.*data\.min_coverage"),
        ([(0, 0.001)], {"min_coverage": 0}, "No usable window"),
        ([(0, 7), (70_000, 70_001)], {}, "limit of 15 years"),
        ([(0, 7), (400, 401)], {"window_days": 0.01}, "limit of 20,000 windows"),
    ],
)
def test_refusals(spans, keys, message):
    with pytest.raises(InputError, match=message):
        windowed(person("a", *spans), **keys)


def test_shuffled_rows_and_overlapping_exports_change_nothing(tmp_path):
    clean = wave(1000, datetime(2024, 3, 14))
    clean.append((clean[500][0], 300))
    shuffled = [clean[row] for row in np.random.default_rng(0).permutation(len(clean))]
    write(tmp_path / "clean/a.csv", plain(clean))
    write(tmp_path / "shuffled/a.csv", plain(shuffled))
    write(tmp_path / "overlapping/a/early.csv", dexcom(clean[:300]))
    write(tmp_path / "overlapping/a/late.csv", libreview(clean[200:]))
    datasets = [load("cgm", path=path, window_days=1) for path in sorted(tmp_path.iterdir())]
    assert len({dataset.snapshots.checksum for dataset in datasets}) == 1
    assert [dataset.quality.dropped_repeated[0] for dataset in datasets] == [1, 101, 1]
    assert_adds_up(datasets[1].quality)


def test_an_export_without_seconds_repeats_the_one_with_them(tmp_path):
    exact = wave(600, datetime(2024, 3, 14, 0, 0, 17))
    write(tmp_path / "a/exact.csv", plain(exact))
    write(tmp_path / "a/saved again.csv", plain(exact[100:400], "%Y-%m-%d %H:%M"))
    row = load("cgm", path=tmp_path, window_days=3).quality.iloc[0]
    assert (row.readings_kept, row.dropped_repeated) == (599, 300)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "people", "lag", "mean"),
    [("brist1d", 20, 15, 158.47), ("t1d_uom", 17, 15, 148.11), ("hall2018", 57, 5, 108.23)],
)
def test_real_cohorts_need_no_options(real_data, name, people, lag, mean):
    files = sorted((real_data / name / "glucose").iterdir())
    dataset = load("cgm", path=files[0].parent, roster=real_data / name / "roster.csv")
    rows = [len(file.read_text().splitlines()) - 1 for file in files]
    assert (len(rows), dataset.snapshots.schema.lag_minutes) == (people, lag)
    assert dataset.quality.readings_read.tolist() == rows
    assert_adds_up(dataset.quality)
    assert read_cgm(files[0]).glucose.mean() == pytest.approx(mean, rel=0.02)  # as in its roster
