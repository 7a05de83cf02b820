"""Survey weights and counts."""

import numpy as np
import pandas as pd
import pytest

import dyngmm
from dyngmm.analysis.describe.summaries import summarise_snapshots
from dyngmm.cli import main
from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.lightning import SnapshotDataModule
from dyngmm.settings.data import RowOptions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WEIGHTED = RowOptions(time_bins=None, drop_missing=False, date_order=None, weight="w")


def survey(rows=250):
    """The weights rise with x, so that to ignore them is wrong by about one SD."""
    rng, t = np.random.default_rng(0), np.arange(4).repeat(rows)
    x = rng.normal(t / 2)
    return pd.DataFrame({"t": t, "x": x, "w": 1 + 8 * (x > t / 2) + rng.integers(2, size=len(t))})


def repeated(frame):
    return frame.loc[frame.index.repeat(frame["w"])]


@pytest.mark.parametrize("name", ["dyn_gmm", "kde", "gamlss"])
def test_integer_weights_give_what_repeated_rows_give(name):
    frame, q = survey(), [0.1, 0.5, 0.9]
    weighted = dyngmm.fit(frame, "t", "x", model=name, weight="w")
    plain = dyngmm.fit(repeated(frame), "t", "x", model=name)
    np.testing.assert_allclose(weighted.quantile(q, 2), plain.quantile(q, 2), atol=0.12)
    exact = np.average(weighted.score(frame), weights=frame["w"])
    assert weighted.metrics["train_log_density"] == pytest.approx(exact, abs=0.005)


def test_a_census_has_its_own_mean_age():
    year, age = np.mgrid[:4, :90].reshape(2, -1)
    people = (1e6 * np.exp(-age / (15 + 10 * year))).round()
    model = dyngmm.fit({"year": year, "age": age, "people": people}, "year", "age", weight="people")
    for t in (0, 3):
        expected = np.average(age[year == t], weights=people[year == t])
        assert model.distribution(t).mean.item() == pytest.approx(expected, abs=1.5)


def test_outcomes_are_those_of_repeated_rows():
    weighted, plain = (
        summarise_snapshots(frame_dataset(*arguments, **options).snapshots)
        for *arguments, options in [
            (survey(), "t", ["x"], {"options": WEIGHTED}),
            (repeated(survey()), "t", ["x"], {}),
        ]
    )
    np.testing.assert_allclose(weighted["total weight"], plain["n"])
    np.testing.assert_allclose(weighted["x_mean"], plain["x_mean"])
    columns = ["x_sd", "x_q10", "x_q50", "x_q90"]
    np.testing.assert_allclose(weighted[columns], plain[columns], atol=0.02)


def test_uncertainty_does_not_take_weights_for_counts():
    frame = survey()
    small, large = (
        dyngmm.fit(frame.assign(w=unit * frame["w"]), "t", "x", weight="w", K=2, ode={"epochs": 0})
        for unit in (1, 1024)
    )
    kish = frame.groupby("t")["w"].apply(lambda w: w.sum() ** 2 / (w**2).sum())
    np.testing.assert_allclose(large.snapshot_weights()["n"], kish, atol=0.5)
    assert large.snapshot_weights().equals(small.snapshot_weights())


def test_no_copy_of_a_held_out_row_is_fitted():
    data = SnapshotDataModule.from_frame(survey(), "t", "x", weight="w", holdout=0.2)
    assert not np.intersect1d(data.kept[0].x, data.held_out[0].x).size
    training, validation = data.sample(data._view())
    assert not np.intersect1d(training.x, validation.x).size


@pytest.mark.parametrize(
    ("rows", "weight", "message"),
    [
        (3, -1, "3.*negative weight"),
        (3, np.nan, "3.*missing"),
        (slice(None), 0, "Every weight in column 'w' is 0. Name"),
        (slice(249), 0, "Every weight in column 'w' is 0 at time 0"),
    ],
)
def test_bad_weights_are_refused(rows, weight, message):
    frame = survey().astype({"w": float})
    frame.loc[rows, "w"] = weight
    with pytest.raises(dyngmm.InputError, match=message):
        dyngmm.fit(frame, "t", "x", weight="w")


def test_the_command_compares_weighted_arms_and_counts_weightless_rows(tmp_path, no_figures):
    frame = survey(600).assign(id=lambda rows: rows.index % 12)
    frame["arm"] = np.where(frame["id"] % 2, "weighted", "control")
    frame.loc[frame["arm"] == "control", "w"] = 1
    frame.loc[0, "w"] = 0
    frame.to_csv(tmp_path / "t.csv", index=False)
    keys = "data.time=t data.features=[x] data.subject=id data.arm=arm data.weight=w model=kde"
    main(
        [
            "train",
            "data=table",
            f"data.path={tmp_path / 't.csv'}",
            *keys.split(),
            f"out={tmp_path / 'run'}",
        ]
    )
    means = repeated(frame).groupby(["arm", "id", "t"])["x"].agg(["sum", "size"])
    means = means.groupby(["arm", "id"]).sum().eval("sum / size").groupby("arm").mean()
    effects = pd.read_csv(tmp_path / "run" / "effects.csv").query("outcome == 'x_mean'")
    assert effects["estimate"].iloc[0] == pytest.approx(
        means["weighted"] - means["control"], abs=0.03
    )
    assert pd.read_csv(tmp_path / "run" / "data_quality.csv")["dropped_weightless"].sum() == 1
