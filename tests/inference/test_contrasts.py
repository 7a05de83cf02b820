"""Designs that are refused before any matrix is made."""

from types import SimpleNamespace

import pytest

from dyngmm.data.rosters.participants import Participants
from dyngmm.errors import InputError
from dyngmm.inference.contrasts import plan_contrasts
from dyngmm.inference.covariates import Variable
from dyngmm.inference.design import Design, Kind

SUBJECTS = [str(number) for number in range(20_000)]
PEOPLE = Participants.of_arms(SUBJECTS, ["a", "b"] * 10_000)
PEOPLE.characteristics.update(
    pair={s: f"p{int(s) // 2}" for s in SUBJECTS},
    town={s: f"t{int(s) // 2 % 600}" for s in SUBJECTS},
    clinic={s: f"c{int(s) // 40}" for s in SUBJECTS},
    weight={s: str(int(s) / 100) for s in SUBJECTS},
)


def planned(**names):
    settings = SimpleNamespace(**{"covariates": [], "strata": [], "subgroups": []} | names)
    design = Design(Kind.PARALLEL, ("a", "b"), 0, 1, None)
    return plan_contrasts(design, PEOPLE, SUBJECTS, settings)


@pytest.mark.parametrize(
    ("key", "names", "cause"),
    [
        ("strata", ["pair"], "has 10,000 categories"),
        ("covariates", ["pair"], "'pair' has 10,000 categories"),
        ("subgroups", ["pair"], "'pair' has 10,000 categories"),
        ("strata", ["town", "clinic"], "has 10,000 categories"),
        ("covariates", ["town", "clinic"], "'town' has 600 categories.*together"),
    ],
)
def test_too_many_categories_are_refused_unexpanded(monkeypatch, key, names, cause):
    monkeypatch.delattr(Variable, "terms")
    with pytest.raises(InputError, match=f"analysis.{key}.*{cause}"):
        planned(**{key: names})


def test_a_quantity_may_have_any_number_of_values():
    (contrast,) = planned(covariates=["weight"], subgroups=["weight"])
    assert contrast.shared_terms().shape == (20_000, 2)
