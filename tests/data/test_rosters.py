"""Rosters and long tables as people type them, and as their programs save them."""

from datetime import date, datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.data.rosters.participants import Participants, Period
from dyngmm.data.rosters.roster import Roster
from dyngmm.errors import InputError
from dyngmm.inference.covariates import column_notes
from dyngmm.inference.reference import choose_arms
from dyngmm.runs.unblinding import read_unblinding
from dyngmm.tables.discovery import one_file
from tests.cgm.exports import Style, load, plain, wave, write

IDS = [f"P{number:02d}" for number in range(1, 13)]
DAY = np.datetime64("2024-03-14")
WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav}


def read(source, subjects=IDS):
    if not isinstance(source, pd.DataFrame):
        source = one_file(str(source), "data.roster")
    roster = Roster(source, None)
    roster.fill(subjects, None, None)
    return roster.participants, " ".join(roster.compare(subjects) + roster.gaps(subjects))


def frame(**columns):
    return pd.DataFrame({"subject": IDS, "arm": ["pump", "control"] * 6} | columns)


def values(people, name, subjects=IDS):
    return people.column(name, subjects, "key").values.tolist()


def test_other_columns_settle_the_decimal_mark_even_once_stored(tmp_path):
    rows = [["id", "a", "b", "c"], ["P01", "2,125", "1.250", "7,5"], ["P02", "1,975", "980", "8"]]
    people = read(write(tmp_path / "a.csv", rows, Style(";")))[0]
    stored = Participants.from_tables(*people.tables())
    assert [values(stored, name, IDS[:2]) for name in "ab"] == [[2.125, 1.975], [1250, 980]]


def test_two_values_name_the_person_and_both_lines():
    table = frame(age=range(30, 42), sex="male")
    people, notes = read(pd.concat([table, table[:1].assign(age=43, sex="Male")]))
    assert "'age', as 'P01' has two values (The roster, rows 1 and 13)" in notes
    assert list(people.characteristics) == ["sex"]
    with pytest.raises(InputError, match=r"'P01' has two values .*rows 1 and 13"):
        values(read(table)[0].unblinded(people), "age")


def test_a_column_that_stands_twice_is_not_picked(tmp_path):
    people = read(write(tmp_path / "a.csv", [["id", "age", "age"], ["P01", 4, 5]]))[0]
    with pytest.raises(InputError, match="has it twice"):
        values(people, "age")


def test_a_row_of_totals_is_named_and_left_out():
    people, notes = read(pd.concat([frame(), pd.DataFrame({"subject": ["n=12"], "arm": "6/6"})]))
    assert list(people.periods) == IDS
    assert notes == "Left out, as a row of totals: 'n=12' (The roster, row 13)."


def test_notes_tell_of_named_and_harmless_columns_alone():
    phones = [*range(7700900100, 7700900111), "Zzyzx"]
    people = read(frame(age=[999, *range(30, 52, 2)], sex=["f", "m", "m"] * 4, tel=phones))[0]
    notes = column_notes(people, IDS, SimpleNamespace(columns=["sex"], strata=[]))
    assert notes[0] == "The column 'sex' was read as levels: 'f' (4), 'm' (8)."
    assert "'999' (The roster, row 1, for 'P01') looks like a code" in notes[1]
    assert len(notes) == 2


def test_spellings_of_an_arm_are_one_arm():
    arms = ["Closed-loop", "control", "closed  loop", "CONTROL", *["closed loop", "control"] * 4]
    people, notes = read(frame(arm=arms))
    assert choose_arms(people, None)[0] == ("closed loop", "control")
    assert choose_arms(people, ["Control", "Closed-loop"])[0] == ("control", "closed loop")
    assert "'CONTROL' (1 person, first at The roster, row 4) as 'control'" in notes


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (["x"], "too rare"),
        (["withdrawn"] * 3, "status"),
        (["contorl"] * 2, "misspelling of 'control'"),
    ],
)
def test_a_stray_arm_is_refused_unless_the_arms_are_named(labels, cause):
    people = read(frame(arm=[*labels, *["pump", "control"] * 6][:12]))[0]
    with pytest.raises(InputError, match=rf"'{labels[0]}' \({len(labels)} .*row 1\).*{cause}"):
        choose_arms(people, None)
    arms, (note,) = choose_arms(people, ["pump", "control"])
    assert (arms, cause in note) == (("pump", "control"), True)
    assert len(choose_arms(Participants(people.periods), None)[0]) == 3  # as from a run folder


@pytest.mark.parametrize(
    ("labels", "reason"),
    [
        (["Control-IQ", "Standard care"], "reads like a control"),
        (["Control IQ", "MDI"], "no label reads like a control"),
        (["Standard dose", "High dose", "placebo"], "reads like a control"),
        (["Drug", "Matching placebo"], "reads like a control"),
        (["Dose B", "Dose C", "Dose A"], "alphabetical"),
        (["treated", "untreated"], "reads like a control"),
    ],
)
def test_the_reference_and_why(labels, reason):
    arms, (note,) = choose_arms(Participants.of_arms(IDS, (labels * 6)[:12]), None)
    assert arms[-1] == labels[-1]
    assert reason in note


def adsl(day="TRTSDT"):
    return pd.DataFrame(
        {
            "STUDYID": "S1",
            "USUBJID": ["S1-701-1001", "S1-701-1002", "S1-701-1003"],
            "SUBJID": ["1001", "1002", "1003"],
            "ARMCD": ["PBO", "ACT", "SCRNFAIL"],
            "ARM": ["Placebo", "Active", "Screen Failure"],
            day: [date(2024, 3, 14), date(2024, 3, 15), None],
        }
    )


@pytest.mark.parametrize(("ids", "day"), [("USUBJID", "TRTSDT"), ("SUBJID", "RFSTDTC")])
def test_cdisc_by_the_id_that_the_files_have(tmp_path, ids, day):
    for seed, name in enumerate(adsl()[ids]):
        readings = plain(wave(300, datetime(2024, 3, 16), seed=seed))
        write(tmp_path / "S1" / f"{name}_march.csv", readings)
    pyreadstat.write_xport(adsl(day), tmp_path / "adsl.xpt")
    dataset = load("cgm", path=tmp_path / "S1", roster=tmp_path / "adsl.xpt", window_days=1)
    assert dataset.quality["subject"].tolist() == adsl()[ids].tolist()
    assert dataset.quality["arm"].tolist() == ["Placebo", "Active", ""]
    assert dataset.quality["origin"].tolist() == ["2024-03-14", "2024-03-15", "2024-03-16"]
    assert not dataset.participants.without_identifiers().characteristics.keys() & {
        "USUBJID",
        "SUBJID",
    }


def test_id_columns_that_disagree_are_refused():
    with pytest.raises(InputError, match="both hold the data's ids"):
        read(frame(patient=IDS[::-1]))
    with pytest.raises(InputError, match="none of its ids"):  # rows' numbers are no ids
        read(frame(id=range(1, 13)), ["1", "2"])


def test_a_later_roster_keeps_the_fits_dates():
    def notes(table, day):
        fitted = Participants({subject: [Period(start=day)] for subject in IDS})
        return " ".join(read_unblinding(table, fitted, SimpleNamespace(arm=None), {}).notes)

    blank = frame(randomisation_date=[None, *["2024-03-14"] * 11])
    assert notes(blank, DAY) == "No date in this roster, so the fit's date is used: P01."
    assert "day 0" not in notes(frame(TRTSDT="2024-03-15"), DAY)
    assert "'TRTSDT' is day 0" in notes(frame(TRTSDT="2024-03-15"), None)


def test_an_unused_date_is_known_by_its_cells():
    notes = read(frame(Einschluss="14.03.2024", dob="01.02.1980"))[1]
    assert "If the roster's 'Einschluss' is day 0" in notes


def test_redcap_has_a_row_for_each_event(tmp_path):
    rows = [["record_id", "redcap_event_name", "study_id", "hba1c", "arm", "rand_date"]]
    for number, subject in enumerate(IDS[:2], start=1):
        rows += [
            [number, "screening_arm_1", subject, 8 + number, "", ""],
            [number, "randomisation_arm_1", "", "", f"arm {number}", "2024-03-14"],
            [number, "week_26_arm_1", "", 6 + number, "", ""],
        ]
    people = read(write(tmp_path / "a.csv", rows), IDS[:2])[0]
    assert people.periods == {"P01": [Period("arm 1", DAY)], "P02": [Period("arm 2", DAY)]}
    assert values(people, "hba1c_week_26", IDS[:2]) == [7, 8]
    with pytest.raises(InputError, match="hba1c_screening, hba1c_week_26"):
        values(people, "hba1c")


@pytest.mark.parametrize("kind", WRITERS)
def test_stata_and_spss_with_labels_and_missing_codes(tmp_path, kind):
    table = pd.DataFrame(
        {
            "subject": [1, 2, 3],
            "arm": [1, 0, 1],
            "age": [40, 999, "a" if kind == "dta" else -1],
            "pain": [0, 4, 7],
            "rand_date": [date(2024, 3, 14)] * 2 + [None],
        }
    )
    labels = {
        "subject": dict(enumerate(IDS[:3], start=1)),
        "arm": {0: "Contrôle", 1: "Pompe"},
        "age": {999: "Not recorded"},
        "pain": {0: "none", 10: "worst"},
    }
    missing = (
        {"missing_user_values": {"age": ["a"]}}
        if kind == "dta"
        else {"missing_ranges": {"age": [-1]}}
    )
    WRITERS[kind](table, tmp_path / f"a.{kind}", variable_value_labels=labels, **missing)
    people = read(tmp_path / f"a.{kind}")[0]
    assert list(people.periods.values()) == [
        [Period("Pompe", DAY)],
        [Period("Contrôle", DAY)],
        [Period("Pompe")],
    ]
    assert people.characteristics == {
        "age": {"P01": "40"},
        "pain": {"P01": "0", "P02": "4", "P03": "7"},
    }


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_as_another_program_writes_it(tmp_path, version):
    table = frame(hba1c=np.float32(8.3), rand_date=datetime(2024, 3, 14, 9, 30))
    table = table.astype({"arm": "category"})
    table.to_stata(tmp_path / "a.dta", version=version, write_index=False)
    people = read(tmp_path / "a.dta")[0]
    assert (people.periods["P01"], values(people, "hba1c")[0]) == ([Period("pump", DAY)], 8.3)


@pytest.mark.parametrize("kind", WRITERS)
def test_long_tables_of_stata_and_spss(tmp_path, kind):
    table = pd.DataFrame({"id": 7, "g": 1, "day": [1, 2, 3], "x": [1, 2, 2]})
    labels = {"g": {1: "drug"}, "day": {1: "0", 2: "7", 3: "28"}, "x": {1: "mild", 2: "severe"}}
    WRITERS[kind](table, path := tmp_path / f"a.{kind}", variable_value_labels=labels)
    dataset = load("table", path=path, time="day", features=["x"], subject="id", arm="g")
    (series,) = dataset.snapshots
    assert (series.subject, series.arm) == ("7", "drug")
    assert (series.times.tolist(), series.x[:, 0].tolist()) == ([0, 7, 28], [1, 2, 2])
    assert "value labels: 'x'" in dataset.notes[0]


def test_a_long_table_is_read_by_the_rosters_rules(tmp_path):
    rows = [["id", "g", "t", "x", "sex", "enrolled"]]
    rows += [["a", "Drug", "2024-03-14", "7,5%", "F", "2024-03-01"]]
    rows += [[name, "drug", "2024-03-15", "8%", "f", "2024-03-01"] for name in "aAb"]
    path = write(tmp_path / "a.csv", rows, Style(";"))
    dataset = load("table", path=path, time="t", features=["x"], subject="id", arm="g")
    assert dataset.snapshots.arms == ["drug"] * 3
    assert dataset.snapshots[1].x[:, 0].tolist() == [7.5, 8]
    assert list(dataset.participants.characteristics) == ["sex", "enrolled"]
    notes = " ".join(dataset.notes)
    assert "If 'enrolled' is each one's day 0" in notes
    assert "almost alike: 'A' and 'a'" in notes


def notes_on(times):
    table = {"t": np.repeat(times, 5), "x": np.arange(5 * len(times))}
    return " ".join(frame_dataset(table, "t", "x").notes)


def test_a_mistyped_year():
    weeks = [f"2024-03-{day:02d}" for day in (1, 8, 15, 22, 29)]
    for year in (2204, 2042, 1924):
        with pytest.raises(
            InputError, match=f"Row 25, column 't': '{year}-03-22.*Correct the year"
        ):
            notes_on([*weeks, f"{year}-03-22"])
    assert "check their year. The first is '2025-03-22' (Row 25" in notes_on([*weeks, "2025-03-22"])
    assert "check their year" in notes_on([2020, 2021, 2022, 2023, 2204])
    assert not notes_on([f"{year}-06-30" for year in (1950, 1975, 2000, 2020)])
    assert not notes_on([2000, 2010, 2015, 2024])


def test_numbers_that_look_like_dates_are_pointed_out():
    assert "plain numbers, from 20240331 to 20240401" in notes_on([20240331, 20240401])
    assert "plain numbers" in notes_on([45355, 45369])
    assert not notes_on([0, 45369])
