"""Exports of several tables, and rows of several kinds."""

from datetime import timedelta

import pytest

from dyngmm import read_cgm
from dyngmm.errors import InputError
from tests.cgm import exports
from tests.cgm.exports import as_csv, load, pairs, plain, wave, write, write_sheets, zipped

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STICKS = [(exports.START + timedelta(minutes=7 + n * (200 + n)), 333) for n in range(20)]
STEPS = [["time", "value"], *([time + timedelta(minutes=1), 60] for time, _ in wave())]


def people(frame):
    return {subject: pairs(own) for subject, own in frame.groupby("subject")}


@pytest.mark.parametrize("skip", [False, True])
def test_a_cohort_may_be_a_folder_of_zips(tmp_path, skip):
    for seed, name in enumerate(["Ann", "P2"]):
        exports.glooko_zip(tmp_path, wave(seed=seed), name)
    with pytest.warns(UserWarning, match=r"Passed over.*bg_data_1\.csv \(2 files\)"):
        frame = read_cgm(tmp_path, skip_unreadable=skip)
    assert people(frame) == {"Ann": wave(seed=0), "P2": wave(seed=1)}


def test_an_unpacked_export_is_one_person(tmp_path):
    write(tmp_path / "P1/cgm_data_1.csv", exports.glooko(wave()[:30]))
    write(tmp_path / "P1/cgm_data_2.csv", exports.glooko(wave()[30:]))
    assert people(read_cgm(tmp_path / "P1")) == {"P1": wave()}


def test_a_zip_with_one_sensor_table_is_named_by_the_zip(tmp_path):
    members = {"NAME_55-A.csv": exports.tandem(wave()), "NAME_55-B.csv": plain(STICKS)}
    path = zipped(tmp_path / "P1.zip", {name: as_csv(rows) for name, rows in members.items()})
    assert people(read_cgm(path)) == {"P1": wave()}


@pytest.mark.parametrize(
    ("sensor", "other", "rows"),
    [
        ("P1/glucose.csv", "P1/cadence.csv", STEPS),
        ("P1/glucose.csv", "P1/diary.csv", plain(STICKS)),
        ("P1/glucose.csv", "P1/diary.csv", [["when", "dish"], ["noon", "rice"]]),
        ("P1/glucose.csv", "P1/doses.csv", [["time", "sensor glucose"], *STICKS]),
        ("P1.csv", "P1_steps.csv", STEPS),
        ("cgm/P1.csv", "steps/P1.csv", STEPS),
        ("cgm/P1.csv", "fingersticks/P1.csv", plain(STICKS)),
        ("P1.csv", "Food.csv", [["when", "dish"]]),
        ("P1.csv", "define.xml", [["<a><b c='d'/></a>"]]),
    ],
)
def test_other_tables_are_passed_over_and_listed(tmp_path, sensor, other, rows):
    write(tmp_path / sensor, plain(wave()))
    name = write(tmp_path / other, rows).name
    with pytest.warns(UserWarning, match=f"Passed over.*{name}"):
        assert people(read_cgm(tmp_path)) == {"P1": wave()}


@pytest.mark.parametrize(
    "name", ["P1/april.csv", "P1/P1_2.csv", "bob.csv", "HR.csv", "Pump/P2.csv"]
)
def test_a_second_sensor_table_is_not_passed_over(tmp_path, name):
    write(tmp_path / "P1/march.csv", exports.dexcom(wave(120)[:60]))
    header = ["time", "glucose" if name == "HR.csv" else "value"]
    write(tmp_path / name, [header, *wave(120)[60:]])
    assert len(read_cgm(tmp_path)) == 120


def test_a_damaged_sensor_table_is_not_passed_over(tmp_path):
    write(tmp_path / "P1/march.csv", exports.dexcom(wave()))
    write(tmp_path / "P1/april.csv", [*plain(wave()), *[["2024-04-01 10:00", "x"]] * 9])
    with pytest.raises(InputError, match=r"april\.csv, line 62"):
        read_cgm(tmp_path)


def test_bare_values_under_another_name_are_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match=r"Steps\.csv was read as glucose"):
        read_cgm(write(tmp_path / "Steps.csv", STEPS))


def test_bare_values_do_not_displace_a_table_that_was_not_recognised(tmp_path):
    write(tmp_path / "P1/cadence.csv", STEPS)
    write(tmp_path / "P1/trace.csv", [["when", "level"], *wave()])
    with pytest.raises(InputError, match=r"trace\.csv, line 1: no header"):
        read_cgm(tmp_path)


def test_ids_that_may_be_wear_periods_are_pointed_out(tmp_path):
    for n in (1, 2):
        write(tmp_path / f"101_{n}_20240314.csv", plain(wave(seed=n)))
    with pytest.warns(UserWarning, match="different people.*101_1_20240314 and 101_2_20240314"):
        assert read_cgm(tmp_path).subject.nunique() == 2


def test_sheets_are_told_apart_by_their_spacing_or_chosen(tmp_path):
    path = write_sheets(tmp_path / "a.xlsx", {"One": plain(STICKS), "Two": plain(wave())})
    with pytest.warns(UserWarning, match="read sheet 2 and passed over: 1"):
        assert pairs(read_cgm(path)) == wave()
    write_sheets(path, {"LASTNAME": plain(wave(seed=1)), "Two": plain(wave())})
    for sheet in (None, "Three"):
        with pytest.raises(InputError, match=r"data\.sheet") as error:
            read_cgm(path, sheet=sheet)
        assert "NAME" not in str(error.value)
    assert pairs(read_cgm(path, sheet="two")) == pairs(read_cgm(path, sheet=2)) == wave()


def typed(folder, reading, others, header=("time", "glucose", "type")):
    rows = [[*pair, reading] for pair in wave()]
    rows += [[*pair, kind] for pair, kind in zip(STICKS, others, strict=False)]
    return write(folder / "a.csv", [header, *rows])


@pytest.mark.parametrize("reading", ["CGM", "Sensor glucose", "historic", "", "glucose"])
def test_only_known_kinds_are_readings(tmp_path, reading):
    with pytest.warns(UserWarning, match=r"2 rows of unknown kinds \(lab, cgmSettings\)"):
        frame = read_cgm(typed(tmp_path, reading, ["lab", "cgmSettings", "Sensor calibration"]))
    assert pairs(frame) == wave()


def test_glucose_beside_the_sensors_kind_is_a_meters(tmp_path):
    assert pairs(read_cgm(typed(tmp_path, "cgm", ["glucose"]))) == wave()


@pytest.mark.parametrize("header", [("time", "glucose", "type"), ("time", "value", "metric")])
def test_unknown_kinds_are_asked_for(tmp_path, header):
    path = typed(tmp_path, "alpha", ["beta"], header)
    with pytest.raises(InputError, match=rf"data\.rows='{header[2]}=KIND'.*: alpha, beta\.$"):
        read_cgm(path)
    assert pairs(read_cgm(path, rows=f"{header[2]}=Alpha")) == wave()
    quality = load("cgm", path=path, rows=f"{header[2]}=alpha,gamma", min_coverage=0).quality
    assert quality.dropped_filtered.tolist() == [1]
    with pytest.raises(InputError, match="no file has a column 'sort'"):
        read_cgm(path, rows=f"{header[2]}=alpha,sort=1")


def test_a_type_that_is_the_persons_own_is_no_kind_of_row(tmp_path):
    rows = [[name, f"T{name}D", *pair] for name in "12" for pair in wave()]
    frame = read_cgm(write(tmp_path / "a.csv", [["id", "type", "time", "gl"], *rows]))
    assert people(frame) == {"1": wave(), "2": wave()}


def test_a_column_of_kinds_is_known_by_its_cells_but_one_of_arms_is_not(tmp_path):
    path = typed(tmp_path, "EGV", ["Kalibrering"], ("time", "glucose", "sort"))
    assert pairs(read_cgm(path)) == wave()
    rows = [[arm, arm, *pair] for arm in ("CGM", "BGM") for pair in wave()]
    assert len(read_cgm(write(path, [["id", "group", "time", "gl"], *rows]))) == 120


@pytest.mark.parametrize("layout", [exports.levels, exports.juggluco, exports.unnamed_time])
def test_a_row_of_group_names_is_no_header(tmp_path, layout):
    rows = [["Details", "", "Values"], *layout(wave())]
    assert pairs(read_cgm(write(tmp_path / "a.csv", rows))) == wave()


def test_a_unit_tells_a_bare_value_from_glucose(tmp_path):
    path = typed(tmp_path, "mg/dL", ["g", "steps"], ("time", "value", "unit"))
    assert pairs(read_cgm(path)) == wave()


def test_a_meters_section_below_the_sensors(tmp_path):
    rows = [["time", "sensor glucose"], *wave(), ["time", "BG"], *STICKS]
    assert pairs(read_cgm(write(tmp_path / "a.csv", rows))) == wave()


def test_a_nearly_empty_column_gives_way_to_a_full_one(tmp_path):
    rows = [["time", "Blood glucose (mg/dL)", "gl"], *([t, "", value] for t, value in wave())]
    rows[1][1] = 333
    assert pairs(read_cgm(write(tmp_path / "a.csv", rows))) == wave()


@pytest.mark.parametrize(
    ("layout", "low", "high"),
    [(exports.glooko, 1, 2001), (exports.dexcom_swedish, "Lågt", "Högt"), (plain, "低", "高")],
)
def test_other_marks_for_low_and_high(tmp_path, layout, low, high):
    written = [(t, {0: low, 1: high}.get(n, value)) for n, (t, value) in enumerate(wave())]
    assert read_cgm(write(tmp_path / "a.csv", layout(written))).glucose[:2].tolist() == [39, 401]


def test_ids_on_first_rows_carry_on_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr("dyngmm.tables.formats.delimited._BLOCK_CHARACTERS", 400)
    rows = exports.named_once(wave()) + exports.named_once(wave(seed=1))[1:]
    rows[2][0], rows[61][0] = "2024-03-14 22:00:00", "008"
    assert people(read_cgm(write(tmp_path / "a.csv", rows))) == {"007": wave(), "008": wave(seed=1)}


def test_one_missing_id_is_not_filled_in(tmp_path):
    rows = exports.iglu(wave())
    rows[9][2] = ""
    with pytest.raises(InputError, match=r"line 10.*Fill in the id"):
        read_cgm(write(tmp_path / "a.csv", rows))


def test_a_refusal_lists_the_columns_and_no_name(tmp_path):
    rows = [["FIRSTNAME", "LASTNAME"], ["who", "moment", "level"], *(["x", *p] for p in wave())]
    with pytest.raises(InputError, match=r"Its columns are: who, moment, level\. Name"):
        read_cgm(write(tmp_path / "a.csv", rows))
