import numpy as np
import pandas as pd
import pytest
import torch

from benchmarks.common import settings_for
from dyngmm.cgm.simulation import simulate_trial
from dyngmm.cli import main
from dyngmm.files import read_csv, read_json

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """Files of two people's middle weeks, and of three people's whole four."""
    folder = tmp_path_factory.mktemp("exports")
    trial = settings_for("data.treated=2", "data.controls=1", "data.weeks=2").data
    for number, person in enumerate(simulate_trial(trial)):
        frame = pd.DataFrame({"time": person.time, "glucose": person.values})
        day = (person.time - person.time[0]) / np.timedelta64(1, "D")
        for name, rows in (("all", frame), ("some", frame[(day > 3) & (day < 22)])):
            if name == "all" or number < 2:
                (folder / name).mkdir(exist_ok=True)
                rows.to_csv(folder / name / f"{person.subject}.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def run(exports):
    data = ["data=cgm", f"data.path={exports / 'some'}", "data.window_days=5"]
    main(["train", *data, "K=3", "ridge=1e-2", f"out={exports / 'run'}"])
    return exports / "run"


def test_windows_seen_before_keep_their_weights(exports, run, tmp_path):
    main(["apply", f"run={run}", "data=cgm", f"data.path={exports / 'all'}", f"out={tmp_path}"])
    before, after = (read_csv(folder / "weights.csv") for folder in (run, tmp_path))
    shared = before.merge(after, on=["subject", "time", "n"])
    assert len(shared) >= 4
    assert after["subject"].nunique() == 3
    assert after["time"].min() < 0
    np.testing.assert_allclose(
        shared.filter(regex=r"\d_x"), shared.filter(regex=r"\d_y"), atol=1e-9
    )
    assert (tmp_path / "components.csv").read_text() == (run / "components.csv").read_text()
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in run.iterdir()}


@pytest.mark.parametrize("overrides", [[], ["model.ode.width=8"]])
def test_the_field_is_kept_unless_its_keys_change(exports, run, tmp_path, overrides):
    main(["apply", f"run={run}", f"data.path={exports / 'all'}", *overrides, f"out={tmp_path}"])
    before, after = (
        torch.load(folder / "model.pt")["parameters"]["field"]["blocks"][0]["scales"]
        for folder in (run, tmp_path)
    )
    trained = read_json(tmp_path / "metrics.json")["convergence"]["ode"]["epochs"] > 0
    assert trained == bool(overrides) == (not torch.equal(before, after))
    assert trained == (not read_csv(tmp_path / "curves.csv").empty)


@pytest.mark.parametrize(
    ("override", "named"),
    [("K=4", "K=3"), ("data.features=[glucose]", "data.features"), ("data.lag_minutes=15", "lag")],
)
def test_settings_that_change_the_dictionarys_meaning_are_refused(
    exports, run, refusal, tmp_path, override, named
):
    data = f"data.path={exports / 'all'}"
    assert named in refusal("apply", f"run={run}", data, override, f"out={tmp_path}")


def test_the_run_must_be_named_and_finished(refusal, tmp_path):
    assert "run=RUN_DIR" in refusal("apply", "data=cgm")
    assert "no finished run" in refusal("apply", f"run={tmp_path}")
