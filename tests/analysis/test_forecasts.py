import numpy as np
import pytest

import dyngmm
from benchmarks.common import fit, settings_for
from dyngmm.analysis.describe.forecasts import forecast_table, with_bands
from dyngmm.domains.choice import GLUCOSE
from dyngmm.runs.inputs import load_dataset


@pytest.fixture(scope="module")
def model():
    trial = ["data.treated=2", "data.controls=2", "data.weeks=3", "data.features=[glucose]"]
    return fit(load_dataset(settings_for(*trial).data).snapshots, "K=3")


def test_each_person_has_the_next_four_windows(model):
    table, subject = forecast_table(model, GLUCOSE.target), model.subjects[2]
    assert list(table["subject"]) == list(np.repeat(model.subjects, 4))
    own = table[table["subject"] == subject]
    np.testing.assert_allclose(own["time"], model.span(subject)[1] + 7 * np.arange(1, 5))
    ahead = model.forecast(own["time"], subject)
    for name, expected in zip(("alpha", "lower", "upper"), ahead, strict=False):
        np.testing.assert_allclose(own.filter(regex=rf"^{name}_\d"), expected)
    in_range = [
        np.diff(d.cdf(ahead.weights.new_tensor([[70], [180]]))) for d in ahead.distributions
    ]
    np.testing.assert_allclose(own["time_in_range"], 100 * np.ravel(in_range))
    assert own.eval("0 <= time_in_range_lower < time_in_range < time_in_range_upper <= 100").all()


def test_the_paths_get_their_bands(model):
    own = with_bands(model, model.trajectories()).query("subject == @model.subjects[1]")
    bands = model.bands(own["time"], model.subjects[1])
    np.testing.assert_allclose(own.filter(like="lower"), bands.lower)
    np.testing.assert_allclose(own.filter(like="upper"), bands.upper)


def test_what_cannot_be_forecast_is_left_out(cohort):
    once = dyngmm.fit(cohort.query("day == 14"), "day", "x", "id", K=2)
    assert forecast_table(once).empty
    assert list(with_bands(once, once.trajectories())) == list(once.trajectories())
    moving = {"model": "drift_gmm", "K": 2, "mixture": {"spline_sizes": [2]}}
    table = forecast_table(dyngmm.fit(cohort, "day", "x", "id", **moving))
    assert set(table["subject"]) == set(cohort["id"])
    assert table["time"].max() > 20
