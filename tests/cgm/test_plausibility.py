"""The last guard stops what is no sensor's trace, and nothing that is one."""

from datetime import timedelta

import numpy as np
import pytest

from dyngmm import read_cgm
from dyngmm.errors import InputError
from tests.cgm.exports import START, load, pairs, plain, wave, write

RNG = np.random.default_rng(0)
NOW_AND_THEN = [START + timedelta(minutes=int(m)) for m in RNG.integers(60, 500, 40).cumsum()]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        (plain([(time, 120) for time in NOW_AND_THEN]), "not evenly and closely spaced"),
        (plain([(time, RNG.integers(40, 400)) for time, _ in wave()]), "typically jump by"),
        (plain([(t, "" if t.minute else v) for t, v in wave()]), "nearly empty"),
        (plain([(t, 2000 if t.minute else v) for t, v in wave()]), "that no sensor shows"),
        (
            [["subject", *plain([])[0]], *([n, *pair] for n, pair in enumerate(wave()))],
            "60 people have 60 readings",
        ),
    ],
)
def test_what_is_no_trace_is_refused_until_the_check_is_off(tmp_path, rows, fault):
    path = write(tmp_path / "a.csv", rows)
    taken = r"time 'timestamp', glucose 'glucose'.*data\.check_trace=false"
    with pytest.raises(InputError, match=rf"a\.csv, line 1.*{fault}.*plain table.*{taken}"):
        read_cgm(path)
    assert len(read_cgm(path, check_trace=False)) >= 5


@pytest.mark.parametrize(
    "written",
    [
        wave(1),
        wave(500, minutes=1),
        wave(100, minutes=60),
        [(time, 100) for time, _ in wave(400)],
        [(time, 40 + abs(n % 20 - 10) * 30) for n, (time, _) in enumerate(wave(99, minutes=15))],
        [pair for day in range(30) for pair in wave(4, START + timedelta(days=day))],
    ],
)
def test_short_steep_thinned_and_broken_traces_pass(tmp_path, written):
    assert pairs(read_cgm(write(tmp_path / "a.csv", plain(written)))) == written


def test_one_poor_record_does_not_stop_a_table_of_people(tmp_path):
    rows = [[name, *pair] for name in "AB" for pair in wave()]
    rows += [["C", time, 120] for time in NOW_AND_THEN]
    assert len(read_cgm(write(tmp_path / "a.csv", [["id", "time", "gl"], *rows]))) == 160


def test_a_file_that_fails_the_check_can_be_skipped(tmp_path):
    write(tmp_path / "P1.csv", plain(wave()))
    write(tmp_path / "P2.csv", plain([(time, 120) for time in NOW_AND_THEN]))
    dataset = load("cgm", path=tmp_path, skip_unreadable=True, min_coverage=0)
    assert dataset.quality.subject.tolist() == ["P1"]
    assert "does not look like a sensor's trace" in dataset.notes[0]
