"""Units, glucose cells and the choice of columns."""

from datetime import timedelta

import pytest

from dyngmm import read_cgm
from dyngmm.errors import InputError
from dyngmm.tables.formats import delimited
from tests.cgm.exports import Style, dexcom, libreview, load, pairs, plain, wave, write


def table(folder, values, header="glucose", style=Style()):  # noqa: B008
    rows = ([time, value] for (time, _), value in zip(wave(len(values)), values, strict=True))
    return write(folder / "a.csv", [["time", header], *rows], style)


@pytest.mark.parametrize("header", ["Glucose (mmol/l)", "value"])
@pytest.mark.parametrize(("mark", "separator"), [".,", ",;", ",,"])
def test_mmol_limits_stay_in_their_bands(tmp_path, header, mark, separator):
    cells = [str(v).replace(".", mark) for v in (2.9, 3.0, 3.8, 3.9, 7.8, 10.0, 10.1, 13.9, 14.0)]
    frame = read_cgm(table(tmp_path, cells, header, Style(separator)))
    assert frame.glucose.tolist() == [52, 54, 68, 70, 140, 180, 182, 250, 252]


@pytest.mark.parametrize("values", [[30, 31, 32], [0.9, 1.1, 1.4], [5.5, 6.1, 120, 130] * 5])
def test_an_uncertain_unit_is_asked_for(tmp_path, values):
    with pytest.raises(InputError, match=r"data\.unit"):
        read_cgm(table(tmp_path, values))


def test_a_given_unit_settles_it(tmp_path):
    assert read_cgm(table(tmp_path, [30, 31]), unit="MMOL/l").glucose.tolist() == [540, 558]
    with pytest.raises(InputError, match="use mg/dL or mmol/L"):
        read_cgm(tmp_path, unit="g/L")


@pytest.mark.parametrize(("header", "value"), [("Glucose mg/dL", 5.5), ("Glucose mmol/L", 120)])
def test_a_unit_that_the_values_contradict_is_refused(tmp_path, header, value):
    with pytest.raises(InputError, match="many values cannot be in it"):
        read_cgm(table(tmp_path, [value] * 20, header))


def test_missing_and_impossible_values_are_counted(tmp_path):
    path = table(tmp_path, [100, "NA", "", 0, 999, "<40", "Hoch", *[100] * 20])
    row = load("cgm", path=path, features=["glucose"], min_coverage=0).quality.iloc[0]
    assert (row.readings_kept, row.dropped_missing, row.dropped_impossible) == (23, 2, 2)
    assert (row.sensor_low, row.sensor_high) == (1, 1)


@pytest.mark.parametrize("cell", ["about 100", "inf", "1e999", "#DIV/0!", "1.2.3"])
def test_a_bad_value_is_named_by_its_line(tmp_path, cell):
    with pytest.raises(InputError, match=r"a\.csv, line 3, column 'glucose': .*not a finite"):
        read_cgm(table(tmp_path, [100, cell, 100]))


def test_an_unquoted_decimal_comma_is_refused(tmp_path):
    path = tmp_path / "a.csv"
    for header, end in [("time,glucose", ""), ("time,glucose,note", ",")]:
        path.write_text(f"{header}\n2024-03-14 10:00,5,6{end}\n")
        with pytest.raises(InputError, match=r"line 2.*Put quotes"):
            read_cgm(path)


def test_a_stray_quote_swallows_no_rows(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text('time,glucose,note\n2024-03-14 10:00,99,"tea\n2024-03-14 10:05,98,\n')
    with pytest.raises(InputError, match="line 2: a quote opens"):
        read_cgm(path)


def test_blocks_keep_rows_whole_and_lines_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 50)
    rows = [["title"]] * 20 + [[*row, "two,\nlines"] for row in plain(wave())]
    assert pairs(read_cgm(write(tmp_path / "a.csv", rows))) == wave()
    rows[-1][1] = "x"
    with pytest.warns(UserWarning, match="'x' on line 141"):
        read_cgm(write(tmp_path / "a.csv", rows))


def test_a_second_header_may_change_the_order_and_unit(tmp_path):
    rows = [*plain(wave()[:30]), ["glucose mmol/L", "timestamp"]]
    rows += [[value / 18, time] for time, value in wave()[30:]]
    assert pairs(read_cgm(write(tmp_path / "a.csv", rows))) == wave()


def test_named_columns(tmp_path):
    path = write(tmp_path / "a.csv", [["who", "when", "level"], *(["x", *pair] for pair in wave())])
    with pytest.raises(InputError, match=r"data\.time and data\.glucose"):
        read_cgm(path)
    frame = read_cgm(path, time="When", glucose="level", subject="who")
    assert (pairs(frame), set(frame.subject)) == (wave(), {"x"})
    with pytest.raises(InputError, match=r"data\.subject: no file has a column 'whom'"):
        read_cgm(path, time="when", glucose="level", subject="whom")


def test_two_glucose_columns_are_not_chosen_between(tmp_path):
    rows = [["time", "glucose_left", "glucose_right"], *([t, v, 99] for t, v in wave())]
    with pytest.raises(InputError, match=r"both fit.*data\.glucose"):
        read_cgm(write(tmp_path / "a.csv", rows))


def test_an_id_that_numbers_the_rows_is_no_subject(tmp_path):
    rows = [["id", "time", "glucose"], *([n, *pair] for n, pair in enumerate(wave()))]
    assert set(read_cgm(write(tmp_path / "a.csv", rows)).subject) == {"a"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("damage", ["header", "cell"])
def test_no_message_repeats_a_name_or_birth_date(tmp_path, damage):
    rows = libreview(wave())
    if damage == "header":
        del rows[2]
    else:
        rows[5][2:5] = ["FIRSTNAME 06-05-1987", 0, 100]
        rows[6][2:5] = ["06-05-1987", 0, "LASTNAME"]
    with pytest.raises((InputError, UserWarning)) as error:
        read_cgm(write(tmp_path / "a.csv", rows))
    assert "NAME" not in str(error.value)
    assert "1987" not in str(error.value)


def test_exports_stacked_under_an_id_column_stay_apart(tmp_path):
    rows = [["id", *dexcom(wave())[0]]]
    rows += [[name, *row] for name in (1, 2) for row in dexcom(wave(seed=name))[1:]]
    frame = read_cgm(write(tmp_path / "a.csv", rows))
    assert pairs(frame[frame.subject == "2"]) == wave(seed=2)


def test_a_title_that_sounds_like_a_header(tmp_path):
    rows = [["Glucose report", "date of export"], *plain(wave())]
    assert pairs(read_cgm(write(tmp_path / "a.csv", rows))) == wave()


def two_people(header, apart=0):
    later = [(time + timedelta(days=apart), value) for time, value in wave(seed=1)]
    return [header, *(["A", *pair] for pair in wave()), *(["B", *pair] for pair in later)]


@pytest.mark.parametrize(
    "header",
    [
        "id_patient,measured_at,Glucose (units: mg/dL)",
        "pat_id,Horodatage,Glycémie",
        "Proband,Zeit,Blutzucker",
        "subject_key,EventDateTime,Readings (mg/dL)",
        "id,date,sgv",
    ],
)
def test_other_usual_column_names(tmp_path, header):
    frame = read_cgm(write(tmp_path / "a.csv", two_people(header.split(","))))
    assert pairs(frame[frame.subject == "B"]) == wave(seed=1)


def test_people_under_an_unknown_id_column_are_not_merged_silently(tmp_path):
    path = write(tmp_path / "a.csv", two_people(["name", "time", "glucose"]))
    with pytest.raises(InputError, match=r"several different readings.*data\.subject"):
        read_cgm(path)
    notes = load("cgm", path=path, ids_from="file", features=["glucose"], min_coverage=0).notes
    assert any("contradict others" in note for note in notes)
    with pytest.warns(UserWarning, match=r"'name' tells people apart.*data\.subject"):
        read_cgm(write(path, two_people(["name", "time", "glucose"], apart=30)))


@pytest.mark.parametrize(
    ("column", "reading", "other"),
    [
        ("type", "cbg", "carbs"),
        ("entry_type", "sgv", "manual"),
        ("event", "bolus", "Calibration"),
        ("source", "CGM", "finger stick"),
    ],
)
def test_a_plain_table_may_mark_other_records(tmp_path, column, reading, other):
    rows = [["time", "value", column], *([*pair, reading] for pair in wave())]
    rows.append(["2024-03-14 22:01:00", 45, other])
    assert pairs(read_cgm(write(tmp_path / "a.csv", rows))) == wave()


def test_read_cgm_says_that_values_are_missing(tmp_path):
    with pytest.warns(UserWarning, match=r"without a time or a value left out: a \(2\)"):
        assert len(read_cgm(table(tmp_path, [100, "NA", "", 100]))) == 2
