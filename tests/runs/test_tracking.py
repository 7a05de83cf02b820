import json
import socket
import subprocess
import sys

import pytest
from lightning.fabric.utilities.rank_zero import rank_zero_only
from omegaconf import OmegaConf
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from benchmarks.common import settings_for
from dyngmm.analysis.scoring.ranking import SCORE
from dyngmm.cli import main
from dyngmm.errors import InputError
from dyngmm.files import read_json
from dyngmm.settings.compose import CONF

TRIAL = [
    "data.treated=3",
    "data.controls=3",
    "data.weeks=4",
    "analysis.resamples=19",
    "holdout=0.2",
]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracked")
    main(["train", "-m", *TRIAL, "K=2,3", "logger=wandb", "tags=[pilot]", f"out={folder}"])
    return folder


def read_back(run):
    """The offline run's first record, and all that it logged."""
    (path,) = run.glob("wandb/offline-run-*/*.wandb")
    command = [sys.executable, "-m", "wandb", "leet", "inspect", "--json", str(path)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    records = [json.loads(line) for line in lines]
    (start,) = (record["run"] for record in records if record["type"] == "run")
    history = [record["history"]["item"] for record in records if record["type"] == "history"]
    return start, {key: value for row in history for key, value in row.items()}


@pytest.mark.parametrize(("job", "count"), [("0", 2), ("1", 3)])
def test_wandb_has_a_run_for_each_job(sweep, job, count):
    start, logged = read_back(sweep / job)
    assert (start["run_group"], start["tags"]) == (sweep.name, ["pilot"])
    assert start["config"]["update"]["K"] == count
    assert start["config"]["update"]["data"]["seed"] == 0  # resolved from ${seed}
    assert {"stage1/loss", "stage2_pilot/loss", "figures/weights_by_arm.count"} < set(logged)
    metrics = read_json(sweep / job / "metrics.json")
    assert logged["held_out_log_density"] == metrics["held_out_log_density"]


def test_wandb_gets_no_id_and_no_figure_of_one_person(sweep):
    files = [path for path in sweep.glob("*/wandb/**/*") if path.is_file()]
    assert not any(b"sim00" in path.read_bytes() for path in files)
    figures = {path.name.rsplit("_", 2)[0] for path in files if path.suffix == ".png"}
    assert "components" in figures
    assert not figures & {"weights", "density_over_data"}


def test_wandb_gets_no_path_and_no_host(sweep):
    start, _ = read_back(sweep / "0")
    assert start["config"]["update"]["out"] == "withheld"
    assert start["host"] == "withheld"


def test_the_environment_keeps_wandb_offline(table, tmp_path, monkeypatch, refusal):
    def refuse(mode, **_):
        raise InputError(f"The mode is {mode}.")

    monkeypatch.setenv("WANDB_MODE", "offline")
    monkeypatch.setattr("wandb.init", refuse)
    online = ["logger=wandb", "logger.mode=online"]
    assert "The mode is offline" in refusal("train", *table, *online, f"out={tmp_path}")


def test_wandb_can_be_disabled(table, tmp_path, monkeypatch):
    monkeypatch.setenv("WANDB_MODE", "disabled")
    main(["train", *table, "model=kde", "logger=wandb", f"out={tmp_path}"])
    assert (tmp_path / "metrics.json").exists()
    assert not (tmp_path / "wandb").exists()


def test_the_wandb_sweep_file_gives_valid_commands():
    sweep = OmegaConf.to_container(OmegaConf.load(CONF / "wandb_sweep.yaml"))
    chosen = [f"{key}={options['values'][-1]}" for key, options in sweep["parameters"].items()]
    settings = settings_for(*sweep["command"][2:-1], *chosen)
    assert (settings.K, settings.holdout, settings.logger.name) == (8, 0.2, "wandb")
    assert (sweep["program"], sweep["command"][0]) == ("dyngmm", "${program}")
    assert sweep["metric"]["name"] == SCORE


def test_tensorboard_gets_curves_scores_and_cohort_figures(tmp_path, monkeypatch):
    monkeypatch.setattr(rank_zero_only, "rank", 1)  # as Lightning starts under SLURM_PROCID=1
    main(["train", *TRIAL, "K=2", "logger=tensorboard", f"out={tmp_path}"])
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    for curve in ("loss", "validation_loss"):
        steps = [point.step for n in (1, 2) for point in events.Scalars(f"stage{n}/{curve}")]
        assert steps == list(range(len(steps)))
    assert not [tag for tag in events.Tags()["scalars"] if tag.startswith(("seconds", "data"))]
    (score,) = events.Scalars("held_out_log_density")
    assert score.value == pytest.approx(
        read_json(tmp_path / "metrics.json")["held_out_log_density"]
    )
    assert {"density", "figures/components"} <= set(events.Tags()["images"])
    assert {path.name.split(".")[4] for path in tmp_path.glob("tensorboard/events*")} == {
        "withheld"
    }
    assert not any(b"sim00" in path.read_bytes() for path in (tmp_path / "tensorboard").iterdir())


def test_the_default_opens_no_connection(table, tmp_path, monkeypatch):
    attempts = []
    monkeypatch.setattr(socket.socket, "connect", lambda _, address: attempts.append(address))
    main(["train", *table, "K=2", f"out={tmp_path}"])
    assert not attempts


@pytest.mark.usefixtures("no_figures")
def test_the_model_is_an_artifact_only_if_asked(sweep, table, tmp_path, monkeypatch):
    monkeypatch.setenv("WANDB_DATA_DIR", str(tmp_path / "staging"))
    main(["train", *table, "model=kde", "logger=wandb", "logger.log_model=true", f"out={tmp_path}"])
    logs = (next(run.glob("wandb/offline-run-*/*.wandb")) for run in (tmp_path, sweep / "0"))
    assert [b"model.pt" in log.read_bytes() for log in logs] == [True, False]
