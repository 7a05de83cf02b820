"""Files as devices and studies leave them: sections, odd cells, comments and folders."""

import json
from datetime import timedelta

import pytest

from dyngmm import read_cgm
from dyngmm.errors import InputError
from tests.cgm import exports
from tests.cgm.exports import START, epoch_ms, load, pairs, plain, wave, write
from tests.cgm.test_true_time import noted

STICKS = wave(4, minutes=200, seed=3)


def people(path, **options):
    return {name: pairs(rows) for name, rows in read_cgm(path, **options).groupby("subject")}


@pytest.mark.parametrize(
    "name", ["Measurement(mg/dL)", "Leitura de sensor(mg/dL)", "Wynik [mg/dl]", "Conc (mg/dL)"]
)
def test_a_column_known_by_its_unit(tmp_path, name):
    rows = [["Hora", name, "Ketones (mmol/L)"], *([*pair, 0.3] for pair in wave())]
    read, notes = noted(write(tmp_path / "a.csv", rows))
    assert read == wave()
    assert ("by its unit alone" in notes) == name.startswith("Wynik")


def test_another_analyte_is_not_glucose(tmp_path):
    with pytest.raises(InputError, match="no header"):
        read_cgm(write(tmp_path / "a.csv", [["time", "Lactate (mg/dL)"], *wave()]))


def sections(*parts, between, names, units=None, title="{}"):
    lines = []
    for heading, unit, rows in parts:
        lines += ["", title.format(heading), names, *([units.format(unit)] if units else [])]
        lines += [f"{time:%d/%m/%Y %H:%M}{between}{value}" for time, value in rows]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("doses", [3, 300])
@pytest.mark.parametrize(
    "style",
    [
        {
            "between": " \t \t ",
            "names": "Time \t \t \t conc",
            "units": "(date) \t \t ({})",
            "title": "{} ****",
        },
        {"between": "    ", "names": "Time        conc", "units": "(date)     ({})"},
        {"between": ",", "names": "Time,Value", "title": "[{}]"},
        {"between": ";", "names": "Time;Value", "units": ";[{}]", "title": "{};"},
    ],
)
def test_the_sensors_section_among_others(tmp_path, style, doses):
    text = sections(
        ("Insulin_infusion", "U/h", wave(doses, seed=1)),
        ("Fingerstick_glucose", "mg/dL", STICKS),
        ("Glucose_concentration", "mg/dL", wave()[:40]),
        ("Meal", "g", []),
        ("Ketones", "mmol/L", wave(20, seed=2)),
        ("Glucose_concentration", "mg/dL", wave()[40:]),
        **style,
    )
    (tmp_path / "a.txt").write_text(text)
    assert noted(tmp_path)[0] == wave()


def test_a_section_can_be_chosen_and_its_lines_are_the_files(tmp_path):
    odd = [(time, "?" if n == 4 else value) for n, (time, value) in enumerate(wave())]
    parts = [("Meal", "g", wave(200)), ("Left", "mg/dL", wave(seed=1)), ("Right", "mg/dL", odd)]
    text = sections(*parts, between=",", names="Time,Level", units=",({})")
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=r"data\.sheet"):
        read_cgm(tmp_path)
    read, notes = noted(tmp_path, sheet="right")
    assert read == wave()[:4] + wave()[5:]
    assert f"'?' on line {text[: text.index('?')].count(chr(10)) + 1})" in notes


def test_a_titled_meters_section_under_the_same_header(tmp_path):
    rows = [*plain(wave()), [], ["Finger sticks"], *plain(wave(4, START + timedelta(minutes=2)))]
    assert noted(write(tmp_path / "a.csv", rows))[0] == wave()


@pytest.mark.parametrize(
    "spelling",
    ["%Y:%m:%d:%H:%M", "%Y:%m:%d %H:%M:%S", "%d:%m:%Y:%H:%M:%S", "%d/%b/%Y:%H:%M:%S", "%F %T:000"],
)
@pytest.mark.parametrize("name", ["timeStamp", "V1"])
def test_stamps_with_colons(tmp_path, spelling, name):
    rows = [[name, "glucose"], *plain(wave(), spelling)[1:]]
    assert noted(write(tmp_path / "a.csv", rows)) == (wave(), "")


def test_a_unix_time_that_looks_like_a_date(tmp_path):
    written = wave(start=START.replace(2019, 5, 5, 21, 30))
    rows = [["time", "glucose"], *([epoch_ms(time) // 1000, value] for time, value in written)]
    assert noted(write(tmp_path / "a.csv", rows), timezone="UTC") == (written, "")


@pytest.mark.parametrize("names", [("bglucose", "sglucose"), ("glucose", "value"), ("cgm", "gl")])
@pytest.mark.parametrize("blank", ["NA", ""])
def test_a_column_without_values_gives_way(tmp_path, names, blank):
    rows = [["time", *names], *([time, blank, value] for time, value in wave())]
    assert noted(write(tmp_path / "a.csv", rows))[0] == wave()


def test_the_sensors_column_does_not_give_way_to_a_meters(tmp_path):
    rows = [["time", "cgm", "bg"], *([t, "NA", v] for t, v in wave(12, minutes=240))]
    with pytest.raises(InputError, match="no row is a sensor reading"):
        read_cgm(write(tmp_path / "a.csv", rows))
    late = wave(start=START + timedelta(days=9))
    rows = [rows[0], *([t, "NA", v] for t, v in wave(200)), *([t, v, ""] for t, v in late)]
    assert noted(write(tmp_path / "a.csv", rows))[0] == late


@pytest.mark.parametrize("stamp", [str, epoch_ms])
def test_a_few_odd_cells_are_counted_and_named(tmp_path, stamp):
    rows = [["time", "glucose"], *([stamp(time), value] for time, value in wave())]
    rows[1][0], rows[2][0], rows[3][1], rows[4][1] = "31:99", "0", "ERR", "#VALUE!"
    path = write(tmp_path / "a.csv", rows)
    read, notes = noted(path)
    assert read == wave()[4:]
    assert "(2, such as 'ERR' on line 4, '#VALUE!' on line 5)" in notes
    assert "time cannot be read" in notes
    assert "(2, such as line 2, line 3)" in notes
    row = load("cgm", path=path, min_coverage=0).quality.iloc[0]
    assert (row.readings_read, row.dropped_unreadable) == (60, 4)


@pytest.mark.parametrize(("column", "cause"), [(0, "not a date"), (1, "not a finite number")])
def test_many_odd_cells_stop_the_file(tmp_path, column, cause):
    rows = plain(wave())
    for row in rows[10:20]:
        row[column] = "x1"
    with pytest.raises(InputError, match=f"line 11.*{cause}.*10 rows"):
        read_cgm(write(tmp_path / "a.csv", rows))


@pytest.mark.parametrize("cell", ["Out of range", "OUT_OF_RANGE", "Above range", "Fuera de rango"])
def test_out_of_range_says_that_the_extremes_are_missing(tmp_path, cell):
    path = write(tmp_path / "a.csv", plain([(t, cell if v > 150 else v) for t, v in wave()]))
    read, notes = noted(path)
    assert read == [pair for pair in wave() if pair[1] <= 150]
    assert "extremes are missing" in notes
    assert load("cgm", path=path, min_coverage=0).quality.dropped_out_of_range[0] == 60 - len(read)


def test_a_stamp_stands_in_for_a_unix_time_of_zero(tmp_path):
    path = exports.write_nightscout(tmp_path / "a.json", wave())
    entries = json.loads(path.read_text())
    entries[1] |= {"date": 0, "dateString": f"{wave()[-1][0]:%FT%T}+02:00"}
    path.write_text(json.dumps(entries))
    assert noted(path)[0] == wave()


@pytest.mark.parametrize("name", ["comment", "Notes", "measure_method"])
def test_a_comment_marks_a_scan_only_by_its_opening(tmp_path, name):
    words = ["(Sensor)", "", "CT scan today", "low, so a finger stick"]
    marks = ["(Scan)", "(Scan) Food (30 g)", "scanned", "Finger stick: lunch"]
    rows = [[*pair, words[n % 4]] for n, pair in enumerate(wave())]
    rows += [
        [t + timedelta(minutes=2), v, mark] for (t, v), mark in zip(STICKS, marks, strict=True)
    ]
    assert noted(write(tmp_path / "a.csv", [["time", "glucose", name], *rows])) == (wave(), "")


@pytest.mark.filterwarnings("ignore:Taken as one person")
@pytest.mark.parametrize(
    "name",
    [
        "{}_{:%Y%m%d}_{:%Y%m%d}_libre.csv",
        "{}_{:%F}_{:%F}.csv",
        "{} {:%d.%m.%Y} to {:%d.%m.%Y}.csv",
        "{}_{:%d%b%Y}-{:%d%b%Y}.csv",
        "{}_{:%y%m%d}_{:%y%m%d}.csv",
        "{}_{:%Y%m%d_%H%M}_{:%Y%m%d_%H%M}.csv",
        "{}_{:%Y%m%d}_{:%Y%m%d}/export.csv",
        "{1:%Y%m%d}_{2:%Y%m%d}_{0}.csv",
    ],
)
def test_wear_periods_are_one_person(tmp_path, name):
    later = START + timedelta(days=30)
    for seed, (person, start) in enumerate([("P01", START), ("P01", later), ("100102", START)]):
        path = tmp_path / name.format(person, start, start + timedelta(days=1))
        write(path, plain(wave(start=start, seed=seed)))
    assert people(tmp_path) == {"P01": wave() + wave(start=later, seed=1), "100102": wave(seed=2)}


def test_an_unknown_word_after_the_dates_may_be_a_person(tmp_path):
    for seed, word in enumerate(["Ann", "Bob"]):
        write(tmp_path / f"T7_20240314_20240315_{word}.csv", plain(wave(seed=seed)))
    with pytest.warns(UserWarning, match="Taken as different people"):
        assert len(people(tmp_path)) == 2


@pytest.mark.parametrize("header", [["bg_ts", "value"], ["time", "glucose"]])
@pytest.mark.parametrize("name", ["{}{}.csv", "{1}.csv"])
def test_a_studys_folder_reads_as_it_lies(tmp_path, header, name):
    for number in (2301, 2302, 2303):
        others = {
            "Sleep Data": [["ts", "heart_rate"], *wave()],
            "Insulin Data/Basal": [["time", "value"], *wave(seed=9)],
            "Meals": [["time", "glucose before", "glucose after"], *([*p, 99] for p in STICKS)],
        }
        for folder, rows in others.items():
            write(tmp_path / folder / name.format(folder[:4], number), rows)
        if number < 2303:
            write(tmp_path / "Mood" / name.format("Mood", number), [["day", "score"], [1, 2]])
            write(
                tmp_path / "Glucose Data" / name.format("Glucose", number),
                [header, *wave(seed=number)],
            )
    rows = [["id", "arm", "HbA1c (mmol/mol)"], [2301, "A", 50], [2302, "B", 60], [2303, "A", 55]]
    roster = write(tmp_path / "participants.csv", rows)
    read, notes = noted(tmp_path)
    assert read == wave(seed=2301) + wave(seed=2302)
    assert f"set data.roster={roster}." in notes
    dataset = load("cgm", path=tmp_path, roster=roster, min_coverage=0)
    assert dataset.quality.arm.tolist() == ["A", "B"]
    assert "lists the people" not in str(dataset.notes)


def test_a_table_of_people_among_their_files(tmp_path):
    for seed, person in enumerate(["P01", "P02"]):
        write(tmp_path / f"{person}.csv", plain(wave(seed=seed)))
    rows = [
        ["Who", "Visit date", "Fasting glucose"],
        ["P01", "2024-03-01", 90],
        ["P02", "2024-03-02", 95],
    ]
    write(tmp_path / "baseline.csv", rows)
    read, notes = noted(tmp_path)
    assert read == wave() + wave(seed=1)
    assert "baseline.csv lists the people" in notes


def test_an_arm_called_pump_is_not_passed_over(tmp_path):
    write(tmp_path / "cgm/P1.csv", plain(wave()))
    write(tmp_path / "pump/P2.csv", [["time", "value"], *wave(seed=1)])
    assert people(tmp_path) == {"P1": wave(), "P2": wave(seed=1)}


def test_clarity_without_its_event_types(tmp_path):
    rows = [["" if cell == "EGV" else cell for cell in row] for row in exports.dexcom(wave())]
    assert noted(write(tmp_path / "a.csv", rows))[0] == wave()
