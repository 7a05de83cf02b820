"""A column of characteristics is read as a whole."""

import numpy as np
import pytest

from dyngmm.data.rosters.values import read_values
from dyngmm.errors import InputError

AGES = ["42", "24", "62", "36", "25", "28", "65", "59", "31", "47"]


def read(cells, scale=None):
    return read_values("c", cells, [f"line {n + 2}" for n in range(len(cells))], scale)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["2,125", "2,08", "NA"], [2.125, 2.08, np.nan]),
        (["2.125", "2.08", "1,250"], [2.125, 2.08, 1250]),
        (["2.125", "1.975"], [2.125, 1.975]),
        (["8.5%", "7 %", "6.1"], [8.5, 7, 6.1]),
        (["1 year", "12 Years", "30y", "4 yrs"], [1, 12, 30, 4]),
        (["24,5 kg/m²", "31 kg/m2", "22 kg/m^2"], [24.5, 31, 22]),
        (["90 mL/min/1.73m2", "61 mL/min/1.73m2"], [90, 61]),
        (["1e2", "2E1"], [100, 20]),
    ],
)
def test_one_mark_and_one_unit(cells, numbers):
    np.testing.assert_array_equal(read(cells).values, numbers)


@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        (["Male", "male", "MALE", "Female", "male"], ("Female", "male")),
        (["type 1", "Type-1", "type 1", "type 2"], ("type 1", "type 2")),
        (["A+", "A-", "AB+"], ("A+", "A-", "AB+")),
        (["1A", "2A", "3A"], ("1A", "2A", "3A")),
        (["4th", "5th", "6th"], ("4th", "5th", "6th")),
        (["14MAR2024", "15MAR2024"], ("14MAR2024", "15MAR2024")),
        (["0", "1", "2"] * 4 + ["3+"], ("0", "1", "2", "3+")),
        (["0", "1"] * 5 + ["unknown"], ("0", "1", "unknown")),
        (["<18", "18-65", ">65"], ("18-65", "<18", ">65")),
        (["10 mg", "20 mg", "none", "10mg"], ("10mg", "20 mg", "none")),
    ],
)
def test_levels(cells, levels):
    assert read(cells).levels == levels


def test_the_account_gives_the_range_or_the_counts():
    assert read(["8.5%", "", "7%"]).account.endswith("a number from 7 to 8.5 %; 1 missing.")
    account = read(["1", "1.0", "2", "1"], "levels").account
    assert account.endswith("levels: '1' (3), '2' (1), taking '1.0' as '1'.")


@pytest.mark.parametrize(
    ("odd", "others", "cause"),
    [
        ("<5", ["1", "2", "4", "2"], "no number"),
        ("ND", ["0.5", "1.5", "0.5"], "no number"),
        ("?", ["1", "2", "3"] * 4, "no number"),
        ("3 months", AGES, "no number"),
        ("154 lb", [f"{age} kg" for age in AGES], "no number"),
        ("999", AGES, "code for a missing value"),
        ("-99", AGES, "code for a missing value"),
        ("9999.0", AGES, "code for a missing value"),
        ("1,250", ["980", "870"], "decimals or thousands"),
    ],
)
def test_an_odd_cell_is_refused_with_its_line(odd, others, cause):
    with pytest.raises(InputError, match=cause) as error:
        read([odd, *others])
    assert f"{odd!r} (line 2)" in str(error.value)


@pytest.mark.parametrize(
    ("odd", "others"), [("99", AGES), ("-9", AGES), ("420", AGES), ("9", ["0", "1"] * 4)]
)
def test_a_doubtful_value_is_named(odd, others):
    (doubt,) = read([odd, *others]).doubts
    assert f"{odd!r} (line 2)" in doubt


def test_values_among_the_others_are_no_codes():
    assert not read(["77", "88", "99", "60", "72", "105", "81", "93"]).doubts


def test_an_outcome_must_be_numbers():
    with pytest.raises(InputError, match=r"'yes' \(line 2\) is no number"):
        read(["yes", "no", "no"], "numbers")
