import numpy as np
import pytest

from dyngmm.data.rosters.participants import Participants, Period

N = 20
RNG = np.random.default_rng(0)
ORDINARY = {
    "Alter": RNG.integers(18, 80, N),
    "edad": range(30, 30 + N),
    "HbA1c": RNG.normal(8, 1, N).round(1),
    "HbA1c_mmol": [*RNG.integers(40, 110, N - 1), "<20"],
    "taille": RNG.integers(150, 195, N),
    "c_peptide": [0.2, 0.31, *[""] * (N - 2)],
    "性別": ["男", "女"] * 10,
    "Zentrum": ["001", "002", "1003", "1004"] * 5,
    "site": ["north"] * 10 + ["south"] * 9 + ["east"],
}
PRIVATE = {
    "Nom": [f"B{i // 2}" for i in range(N)],
    "Bemerkung": ["zieht um"] * 4 + [""] * 16,
    "diagnóstico": ["tipo 1"] * 19 + ["Wolfram"],
    "geboren": range(19560301, 19560301 + N),
    "né": ["01/03/1956", "02/03/1956"] * 10,
    "Jahrgang": RNG.integers(1940, 2000, N),
    "Tag": RNG.integers(20000, 36000, N),
    "携帯": [f"{7700900100 + 37 * i}.0" for i in range(N)],
    "Telefon": [f"+49 30 5550{i:02d}" for i in range(N)],
    "Akte": [f"{7 * i + 3:04d}" for i in range(N)],
    "Nummer": range(101, 101 + N),
    "peso": [*range(60, 79), "llamar a Ana"],
}


def kept(columns, named=()):
    ids = [f"p{i}" for i in range(N)]
    cells = {
        name: {i: str(cell) for i, cell in zip(ids, column, strict=True) if cell != ""}
        for name, column in columns.items()
    }
    people = Participants({i: [Period()] for i in ids}, cells)
    return list(people.without_identifiers(named).characteristics)


def test_the_values_tell_what_may_identify_someone():
    assert kept(ORDINARY | PRIVATE) == list(ORDINARY)


@pytest.mark.parametrize("name", ["Nom", "携帯"])
def test_a_named_column_stays(name):
    assert kept(PRIVATE, [name.upper()]) == [name]
