"""Readings written in any supported layout come back the same."""

import json
import os
import subprocess
import sys
from datetime import datetime, timedelta

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyngmm import read_cgm
from tests.cgm import exports
from tests.cgm.exports import LAYOUTS, START, Style, load, pairs, wave, write

STYLES = st.builds(
    Style,
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quote_all=st.booleans(),
    upper=st.booleans(),
    title=st.booleans(),
    empty_rows=st.booleans(),
)


@st.composite
def readings(draw):
    """A run of readings past a midnight, which is all that tells day from month."""
    day = draw(st.dates(datetime(2005, 1, 1).date(), datetime(2035, 1, 1).date()))
    start = datetime(day.year, day.month, day.day, 23, draw(st.integers(30, 59)))
    step = timedelta(minutes=draw(st.sampled_from([5, 15])))
    values = draw(st.lists(st.integers(40, 400), min_size=8, max_size=30))
    return [(start + n * step, value) for n, value in enumerate(values)]


pytestmark = pytest.mark.filterwarnings("ignore:(Only UTC|.*passed over)")


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=15)
@given(written=readings(), style=STYLES)
def test_text_comes_back(tmp_path_factory, layout, written, style):
    path = write(tmp_path_factory.mktemp("text") / "007.csv", layout(written), style)
    frame = read_cgm(path)
    assert pairs(frame) == written
    assert set(frame.subject) == {"007"}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_workbooks_come_back(tmp_path, layout):
    assert pairs(read_cgm(exports.write_workbook(tmp_path / "a.xlsx", layout(wave())))) == wave()


@pytest.mark.parametrize("writer", exports.WRITERS)
@settings(max_examples=6)
@given(written=readings())
def test_nested_and_binary_files_come_back(tmp_path_factory, writer, written):
    frame = read_cgm(writer(tmp_path_factory.mktemp("other"), written))
    assert (pairs(frame), set(frame.subject)) == (written, {"007"})


@given(written=readings(), offset=st.sampled_from([-480, 0, 330]))
def test_json_and_parquet_come_back(tmp_path_factory, written, offset):
    folder = tmp_path_factory.mktemp("typed")
    exports.write_nightscout(folder / "a.json", written, [offset] * len(written))
    frame = pd.DataFrame(written, columns=["time", "glucose"])
    frame.to_parquet(folder / "b.parquet")
    frame.assign(time=frame.time.dt.tz_localize("Asia/Tokyo")).to_parquet(folder / "c.parquet")
    for _, own in read_cgm(folder).groupby("subject"):
        assert pairs(own) == written


def test_workbook_with_dates_and_times_in_cells_of_their_own(tmp_path):
    rows = [["Date", "Time", "BG"], *([t.date(), t.time(), value] for t, value in wave())]
    assert pairs(read_cgm(exports.write_workbook(tmp_path / "a.xlsx", rows))) == wave()


@pytest.mark.parametrize(
    ("layout", "others"),
    [
        (exports.dexcom, 6),
        (exports.libreview, 2),
        (exports.carelink, 3),
        (exports.nightscout_api, 1),
        (exports.nightscout_exporter, 2),
    ],
)
def test_rows_that_are_no_sensor_readings_are_counted(tmp_path, layout, others):
    path = write(tmp_path / "a.csv", layout(wave(60)))
    quality = load("cgm", path=path, min_coverage=0).quality.iloc[0]
    assert (quality.readings_read, quality.dropped_not_sensor) == (60 + others, others)


def test_low_and_high_are_kept_and_counted(tmp_path):
    written = [(t, {3: "Low", 4: "Low", 9: "High"}.get(n, 5.5)) for n, (t, _) in enumerate(wave())]
    path = write(tmp_path / "a.csv", exports.dexcom(written, "mmol/L"))
    assert read_cgm(path).glucose[[2, 3, 9]].tolist() == [99, 39, 401]
    quality = load("cgm", path=path, min_coverage=0).quality.iloc[0]
    assert (quality.sensor_low, quality.sensor_high) == (2, 1)


def test_nightscout_error_codes_are_left_out_and_true_lows_kept(tmp_path):
    codes_and_lows = {0: 5, 1: 12, 2: 20, 3: 38}
    written = [(t, codes_and_lows.get(n, value)) for n, (t, value) in enumerate(wave())]
    with pytest.warns(UserWarning, match=r"Error codes .* a \(2\)"):
        frame = read_cgm(exports.write_nightscout(tmp_path / "a.json", written))
    assert pairs(frame) == written[2:]


def test_jaeb_flags_kinds_and_adjusted_times(tmp_path):
    rows = [
        ["PtID", "DataDtTm", "CGMValue", "HighLowIndicator", "DataDtTm_adjusted", "RecordType"],
        [1, "29JAN2000:16:00:00.000", 0, 1, "", "CGM"],
        [1, "29JAN2000:16:05:00.000", 0, 2, "", "CGM"],
        [1, "29JAN2000:16:06:00.000", 333, 0, "", "Calibration"],
        [1, "29JAN2000:16:10:00.000", 120, 0, "29JAN2000:17:10:00.000", "CGM"],
    ]
    frame = read_cgm(write(tmp_path / "a.txt", rows, Style("|", "utf-16")))
    at = datetime(2000, 1, 29, 16)
    assert pairs(frame) == [
        (at, 401),
        (at.replace(minute=5), 39),
        (at.replace(hour=17, minute=10), 120),
    ]


def test_a_mixed_folder(tmp_path):
    for seed, layout in enumerate(LAYOUTS):
        write(tmp_path / f"{layout.__name__}.csv", layout(wave(seed=seed)))
    frame = read_cgm(tmp_path / "[dlc]*")
    for seed, layout in enumerate(LAYOUTS):
        if layout.__name__[0] in "dlc":
            assert pairs(frame[frame.subject == layout.__name__]) == wave(seed=seed)


def test_reading_needs_no_torch_and_ignores_the_machines_zone(tmp_path):
    path = exports.write_nightscout(tmp_path / "a.json", wave())
    script = (
        "import sys; from dyngmm import read_cgm;"
        f"print(read_cgm({str(path)!r}).time[0], 'torch' in sys.modules)"
    )
    environment = os.environ | {"TZ": "America/New_York", "PYTHONPATH": os.pathsep.join(sys.path)}
    shown = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert shown == f"{START} False\n"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("spell", [str, exports.epoch_ms])
def test_a_table_of_five_columns_is_not_taken_for_nightscouts(tmp_path, spell):
    rows = [["id", "time", "gl", "arm", "site"]]
    rows += [
        [name, spell(t), value, "control", "x"] for name in ("P1", "P2") for t, value in wave()
    ]
    frame = read_cgm(write(tmp_path / "a.csv", rows))
    assert pairs(frame[frame.subject == "P2"]) == wave()


@pytest.mark.parametrize(
    "row",
    [
        lambda ms, value: ["", ms, value, "Flat", "uploader"],
        lambda ms, value: ["Thu Mar 14 22:00:00 AEDT 2024", ms + 0.25, value, "NOT COMPUTABLE"],
    ],
)
def test_nightscouts_csv_from_other_uploaders(tmp_path, row):
    rows = [row(exports.epoch_ms(time), value) for time, value in wave()]
    assert pairs(read_cgm(write(tmp_path / "a.csv", rows))) == wave()


@pytest.mark.parametrize(
    "change",
    [
        lambda entries: {"status": 200, "result": entries},
        lambda entries: [e | {"date": {"$numberLong": str(e["date"])}} for e in entries],
        lambda entries: [e | {"_id": "same"} for e in entries],
        lambda entries: [entries[0] | {"time": 1}, *entries[1:]],
        lambda entries: [e | {"utcOffset": None} if e["date"] % 9 else e for e in entries],
        lambda entries: [
            e | {"utcOffset": None, "dateString": "2024-03-14T22:00:00+0200"} for e in entries
        ],
    ],
)
def test_nightscouts_json_from_other_sources(tmp_path, change):
    path = exports.write_nightscout(tmp_path / "a.json", wave())
    path.write_text(json.dumps(change(json.loads(path.read_text()))))
    frame = read_cgm(path)
    assert (pairs(frame), set(frame.subject)) == (wave(), {"a"})


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("n", [1, 3])
def test_tiny_files(tmp_path, layout, n):
    frame = read_cgm(write(tmp_path / "007.csv", layout(wave(n))))
    assert (pairs(frame), set(frame.subject)) == (wave(n), {"007"})


@pytest.mark.parametrize("separator", [" ", "   "])
def test_columns_set_apart_by_spaces(tmp_path, separator):
    path = write(tmp_path / "a.txt", exports.plain(wave()), Style(separator, quote_all=True))
    assert pairs(read_cgm(path)) == wave()
