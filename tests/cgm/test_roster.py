from datetime import datetime

import pytest

from dyngmm.errors import InputError
from tests.cgm.exports import Style, load, plain, wave, write


@pytest.fixture
def enrolled(tmp_path):
    """Loads three people, with a roster of these rows that lies among their files."""
    for seed, name in enumerate(["007", "008_march", "009"]):
        rows = plain(wave(600, datetime(2024, 3, 14), seed=seed), "%d/%m/%Y %H:%M")
        write(tmp_path / f"{name}.csv", rows)

    def load_with(rows, style=Style(), **keys):  # noqa: B008
        roster = write(tmp_path / "roster.csv", rows, style)
        return load("cgm", path=tmp_path, roster=roster, window_days=1, **keys)

    return load_with


def test_arms_origins_and_who_is_missing(enrolled):
    rows = [
        ["Participant ID", "Group", "Randomisation date"],
        ["007", "A", "10/03/2024 14:30"],
        ["008", "NA", ""],
        ["9", "B", "11/03/2024"],
    ]
    dataset = enrolled(rows, Style(";", "utf-16", title=True, empty_rows=True))
    assert dataset.quality[["subject", "arm", "origin"]].to_numpy().tolist() == [
        ["007", "A", "2024-03-10"],
        ["008", "", "2024-03-14"],
        ["009", "", "2024-03-14"],
    ]
    assert dataset.snapshots.times[0].tolist() == [4.5, 5.5]
    assert "read as dmy, like the readings" in dataset.notes[0]
    assert dataset.notes[1:] == [
        "In the roster but not in the data: 9.",
        "In the data but not in the roster: 009.",
        "No arm, so in no comparison of arms: 008.",
        "No randomisation date, so days count from the first reading: 008.",
    ]


def test_the_roster_may_have_another_date_order(enrolled):
    dataset = enrolled([["id", "RandDt"], ["007", "03/10/2024"]], date_order="mdy")
    assert dataset.snapshots.times[0].tolist() == [4.5, 5.5]


def test_the_arm_column_is_named_or_obvious(enrolled):
    rows = [["id", "sex"], ["007", "f"], ["008", "m"], ["009", "F"]]
    assert enrolled(rows).snapshots.arms == ["", "", ""]
    dataset = enrolled(rows, arm="Sex")
    assert dataset.snapshots.arms == ["f", "m", "f"]
    assert "took: 'F' (1 person, first at" in dataset.notes[0]


def test_the_columns_that_were_used_are_named(enrolled):
    rows = [
        ["PtID", "TxGroup", "Cohort"],
        ["007", "CGM", "x"],
        ["008", "BGM", "y"],
        ["009", "CGM", "y"],
    ]
    dataset = enrolled(rows)
    assert dataset.snapshots.arms == ["CGM", "BGM", "CGM"]
    assert (
        "'TxGroup' as the arm. Not used, unless named under analysis: 'Cohort'." in dataset.notes[0]
    )
    rows[0][1] = "Gruppe"
    assert (
        "'Gruppe', 'Cohort'. None was taken for the arm; if one is, set data.arm"
        in enrolled(rows).notes[0]
    )


def test_a_guessed_code_page_is_pointed_out(enrolled):
    dataset = enrolled([["id", "arm"], ["007", "Contrôle"]], Style(encoding="cp1252"))
    assert dataset.snapshots.arms[0] == "Contrôle"
    assert "Windows-1252" in dataset.notes[0]


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ([["id", "sex"], ["007", "f"]], {"arm": "arm"}, r"no column 'arm'.*data\.arm.*id, sex"),
        ([["id", "arm"], ["007", "A"], ["007", "B"]], {}, "line 3.*listed again"),
        ([["id", "arm"]], {}, "no row follows the header"),
        ([["id", "arm"], ["", "A"]], {}, "line 2.*is no id"),
        ([["id", "arm"], ["P7", "A"]], {}, "none of its ids"),
        ([["name", "arm"], ["007", "A"]], {}, "no header with an id column"),
        ([["id", "RandDt"], ["007", "soon"]], {}, "line 2, column 'RandDt'"),
        ([["id", "RandDt"], ["007", "2042-03-10"]], {}, "day 0 on 2042-03-10"),
    ],
)
def test_bad_rosters(enrolled, rows, keys, message):
    with pytest.raises(InputError, match=message):
        enrolled(rows, **keys)


@pytest.mark.parametrize("name", ["date_randomised", "Date of randomization", "rand_date"])
def test_names_of_the_randomisation_date(enrolled, name):
    assert enrolled([["id", name], ["007", "2024-03-10"]]).quality.origin[0] == "2024-03-10"


def test_another_date_is_pointed_out_and_not_used(enrolled):
    dataset = enrolled([["id", "birth_date", "start_date"], ["007", "1987-06-05", "2024-03-10"]])
    assert dataset.quality.origin[0] == "2024-03-14"
    assert "If the roster's 'start_date' is day 0" in dataset.notes[-1]


def test_the_named_subject_column_serves_the_roster(tmp_path):
    path = write(tmp_path / "a.csv", [["who", "time", "gl"], *(["x", *pair] for pair in wave())])
    roster = write(tmp_path / "b.csv", [["who", "arm"], ["x", "closed\xa0loop"]])
    dataset = load("cgm", path=path, roster=roster, subject="who", min_coverage=0)
    assert dataset.snapshots.arms == ["closed loop"]
