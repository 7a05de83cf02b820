import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dyngmm.files import read_csv, write_csv, write_json


@given(st.lists(st.text("=+-@' \t\",1.aNé", max_size=5), min_size=1, max_size=8))
def test_any_label_comes_back(tmp_path_factory, labels):
    path = tmp_path_factory.getbasetemp() / "labels.csv"
    write_csv(path, pd.DataFrame({"subject": labels, "n": 1}))
    assert read_csv(path)["subject"].tolist() == labels


@pytest.mark.parametrize(
    ("label", "written"),
    [("=1+1", "'=1+1"), ("@x", "'@x"), ("-a", "'-a"), ("-1", "-1"), ("007", "007"), ("NA", "NA")],
)
def test_no_cell_is_a_formula(tmp_path, label, written):
    write_csv(tmp_path / "a.csv", pd.DataFrame({"subject": [label], "=x": [-2.5]}))
    assert (tmp_path / "a.csv").read_text() == f"subject,'=x\n{written},-2.5\n"


def test_json_is_strict(tmp_path):
    write_json(tmp_path / "a.json", {"a": [float("nan"), 1.5], "b": {"c": -float("inf")}})
    assert json.loads((tmp_path / "a.json").read_text()) == {"a": [None, 1.5], "b": {"c": None}}
