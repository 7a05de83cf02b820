import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dyngmm.files import csv_text, json_text, read_csv


@given(st.lists(st.text("=+-@' \t\",1.aNé", max_size=5), min_size=1, max_size=8))
def test_any_label_comes_back(tmp_path_factory, labels):
    path = tmp_path_factory.getbasetemp() / "labels.csv"
    path.write_bytes(csv_text(pd.DataFrame({"subject": labels, "n": 1})).encode())
    assert read_csv(path)["subject"].tolist() == labels


@pytest.mark.parametrize(
    ("label", "written"),
    [("=1+1", "'=1+1"), ("@x", "'@x"), ("-a", "'-a"), ("-1", "-1"), ("007", "007"), ("NA", "NA")],
)
def test_no_cell_is_a_formula(label, written):
    text = csv_text(pd.DataFrame({"subject": [label], "=x": [-2.5]}))
    assert text == f"subject,'=x\n{written},-2.5\n"


def test_json_is_strict():
    text = json_text({"a": [float("nan"), 1.5], "b": {"c": -float("inf")}})
    assert json.loads(text) == {"a": [None, 1.5], "b": {"c": None}}
