"""Tables, dates and keys as people write them."""

import datetime
import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import torch

import dyngmm
from dyngmm.drawing.lettering import legible
from dyngmm.drawing.style import panels, png, svg

DAYS = np.repeat([0, 1, 14], 20)
X = np.random.default_rng(0).normal(DAYS)
DATES = pd.Timestamp("2024-03-20") + pd.to_timedelta(DAYS, "D")
COLUMNS = {"t": DATES.to_numpy(), "x": X, "id": ["a", "b"] * 30}


def fit(table, **settings):
    return dyngmm.fit(table, "t", "x", "id", model="kde", **settings)


@pytest.mark.parametrize(
    "table",
    [
        COLUMNS,
        COLUMNS | {"x": torch.tensor(X, requires_grad=True), "t": list(DATES.date)},
        COLUMNS | {"x": pd.Series(X, index=range(60, 0, -1)), "t": DATES.strftime("%d/%m/%Y")},
        COLUMNS | {"t": pd.Categorical(DATES.strftime("%Y-%m-%d"))},
        COLUMNS | {"t": DATES.tz_localize("Asia/Tokyo")},
        pl.DataFrame(COLUMNS).cast({"t": pl.Date, "id": pl.Categorical}),
        pl.LazyFrame(COLUMNS),
        pa.table(COLUMNS),
        pa.record_batch(COLUMNS),
        pa.table(COLUMNS).to_pandas(types_mapper=pd.ArrowDtype),
        pd.DataFrame(COLUMNS).to_records(),
    ],
)
def test_any_table_gives_the_same_model(table):
    expected = fit(COLUMNS | {"t": DAYS}).score(COLUMNS | {"t": DAYS})
    assert torch.equal(fit(table).score(table), expected)


def test_a_saved_model_takes_dates_of_any_kind(tmp_path):
    fit(COLUMNS | {"t": DATES.strftime("%d/%m/%Y")}).save(tmp_path)
    model, day = dyngmm.load(tmp_path), datetime.date(2024, 4, 2)
    for t in (day, "2024-04-02", "02/04/2024", np.datetime64(day, "ns"), pd.Timestamp(day)):
        assert model.distribution(t, "a").mean == model.distribution(13, "a").mean
    with pytest.raises(dyngmm.InputError, match="numbers, not dates"):
        fit(COLUMNS | {"t": DAYS}).distribution(day, "a")
    with pytest.raises(dyngmm.InputError, match="a number or a date"):
        model.distribution("soon", "a")


def test_a_date_without_a_zone_is_in_that_of_the_fit():
    model = fit(COLUMNS | {"t": DATES.tz_localize("Europe/Paris")})
    assert model.distribution("2024-04-03", "a").mean == model.distribution(14 - 1 / 24, "a").mean


def test_a_date_can_be_held_out():
    model = fit(COLUMNS, holdout_times=np.array(["2024-03-21"], "datetime64[ns]"))
    assert model.snapshot_times("a").tolist() == [0, 14]


def test_each_person_of_a_trial_has_their_own_day_0():
    times = pd.date_range("2024-03-14", periods=576, freq="5min")
    glucose = 140 + 40 * np.sin(np.arange(576) / 50)
    readings = pd.DataFrame({"subject": "A", "time": times, "glucose": glucose})
    later = readings.assign(subject="B", time=times + pd.Timedelta(days=30))
    both, data = pd.concat([readings, later]), {"window_days": 1, "features": ["glucose"]}
    model = dyngmm.fit_cgm(pl.from_pandas(both), model="kde", data=data).model
    assert torch.equal(model.score(readings), model.score(later))
    assert model.distribution("2024-04-14", "B").mean == model.distribution(1, "B").mean


def test_a_model_prints_what_it_is():
    lines = repr(fit(COLUMNS)).splitlines()
    assert lines[:2] == ["kde of x", "  Data: 2 subject(s), 6 snapshots, 60 rows"]
    assert "  Time: 0 to 14 (days from 2024-03-20)" in lines


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (X, {}, "polars or Arrow table, or a dict of arrays, not ndarray"),
        (COLUMNS | {"x": X[1:]}, {}, "differ in length .t 60, x 59"),
        (COLUMNS | {"t": ["01/02/2024"] * 60}, {}, "date_order"),
        (COLUMNS, {"holdot": 0.2}, r"Did you mean holdout\?"),
        (COLUMNS, {"k": 3}, r"Did you mean K\?"),
        (COLUMNS, {"timebins": 3}, r"Did you mean data\.time_bins\?"),
        (COLUMNS, {"zzz": 3}, "check its spelling"),
        (COLUMNS, {"log_features": "X"}, r"Did you mean x\?"),
    ],
)
def test_mistakes(table, settings, message):
    with pytest.raises(dyngmm.InputError, match=message):
        fit(table, **settings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("bandwith=1", "Did you mean bandwidth?"),
        ("model.ode.epoch=1", "Did you mean model.ode.epochs?"),
        ("window_days=1", "Did you mean data.window_days?"),
        ("K=900", "the limit is 200"),
        ("data=simulation data.n=1e12", "the limit is 10,000,000"),
        ("data=simulation data.d=5000", "the limit is 500"),
        ("data=simulation data.d=400 data.n=1000000", "the limit is 200,000,000"),
    ],
)
def test_mistakes_on_the_command_line(keys, message, refusal, tmp_path):
    assert message in refusal("train", *keys.split(), f"out={tmp_path}")


def test_labels_in_any_script_have_no_placeholders():
    label = "Größe 血糖 ग्लूकोज 혈당"
    figure, ((ax,),) = panels(1, 1)
    ax.plot([0, 1], label=label)
    ax.set(xlabel=label, title=label, yticks=[0], yticklabels=[label])
    figure.legend()
    with warnings.catch_warnings(action="error"):
        figure.savefig(io.BytesIO())
    assert png(figure).startswith(b"\x89PNG")
    assert svg(figure).decode().count(f">{label}<") == 4
    assert legible(label)[0].startswith("Größe ")


def test_a_letter_is_taken_from_another_font_if_one_has_it():
    letter = "\N{SCRIPT SMALL G}"  # in matplotlib's STIX fonts, and not in DejaVu Sans
    shown, families = legible(letter)
    assert (shown, len(families)) == (letter, 2)
