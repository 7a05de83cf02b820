import json
import socket
import subprocess
import sys

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from dyngmm.cli import main
from dyngmm.files import read_json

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
    main(["train", "-m", *TRIAL, "K=2,3", "logger=wandb", f"out={folder}"])
    return folder


def read_back(run):
    (path,) = run.glob("wandb/offline-run-*/*.wandb")
    command = [sys.executable, "-m", "wandb", "leet", "inspect", "--json", str(path)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_wandb(sweep):
    print(read_back(sweep / "0")[:9000])
    assert json.loads("0")


def test_tensorboard_gets_curves_scores_and_cohort_figures(tmp_path):
    main(["train", *TRIAL, "K=2", "logger=tensorboard", f"out={tmp_path}"])
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert {"stage1/loss", "stage2_pilot/loss"} <= set(events.Tags()["scalars"])
    (score,) = events.Scalars("held_out_log_density")
    assert score.value == pytest.approx(
        read_json(tmp_path / "metrics.json")["held_out_log_density"]
    )
    assert events.Tags()["images"]
    assert not any(b"sim00" in path.read_bytes() for path in (tmp_path / "tensorboard").iterdir())


def test_the_default_opens_no_connection(table, tmp_path, monkeypatch):
    attempts = []
    monkeypatch.setattr(socket.socket, "connect", lambda _, address: attempts.append(address))
    main(["train", *table, "K=2", f"out={tmp_path}"])
    assert not attempts
