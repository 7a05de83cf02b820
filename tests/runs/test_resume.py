"""A run that is stopped leaves no broken file, and ends as if it had not been."""

import errno
import os
import signal
import subprocess
import sys

import pytest

from dyngmm.cli import main
from dyngmm.files import read_json
from dyngmm.models.dynamics.stage import DynamicsStage

pytestmark = pytest.mark.usefixtures("no_figures")

COMPARED = ("components.csv", "weights.csv", "trajectories.csv", "curves.csv")
KILLED_IN_STAGE_2 = """
import os, signal, sys
from dyngmm.cli import main
from dyngmm.models.dynamics.stage import DynamicsStage

DynamicsStage.on_train_epoch_end = lambda _: os.kill(os.getpid(), signal.SIGKILL)
main(sys.argv[1:])
"""


@pytest.fixture(scope="module")
def command(table):
    return ["train", *table, "K=2"]


@pytest.fixture(scope="module")
def undisturbed(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    main([*command, f"out={folder}"])
    return folder


@pytest.fixture
def resumed(command, undisturbed, tmp_path):
    """Finish the run in `tmp_path`, check it, and return the stages that were not done again."""

    def finish():
        assert not (tmp_path / "metrics.json").exists()
        main([*command, f"out={tmp_path}"])
        for name in COMPARED:
            assert (tmp_path / name).read_bytes() == (undisturbed / name).read_bytes()
        assert {p.name for p in tmp_path.iterdir()} == {p.name for p in undisturbed.iterdir()}
        return read_json(tmp_path / "metrics.json")["resumed_stages"]

    return finish


@pytest.fixture
def interrupted(command, tmp_path, refusal, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(
            DynamicsStage, "on_train_epoch_end", lambda _: signal.raise_signal(signal.SIGINT)
        )
        return refusal(*command, f"out={tmp_path}")


def test_sigkill(command, tmp_path, resumed):
    killed = subprocess.run([sys.executable, "-c", KILLED_IN_STAGE_2, *command, f"out={tmp_path}"])
    assert killed.returncode == -signal.SIGKILL
    assert resumed() == ["dictionary", "weights"]


def test_ctrl_c(interrupted, tmp_path, resumed):
    assert interrupted == f"Interrupted. Repeat the command with out={tmp_path} to resume."
    assert resumed() == ["dictionary", "weights"]


def test_sigterm_ends_with_its_own_status(command, tmp_path, monkeypatch, resumed):
    with monkeypatch.context() as patch:
        patch.setattr(
            DynamicsStage, "on_train_epoch_start", lambda _: signal.raise_signal(signal.SIGTERM)
        )
        with pytest.raises(SystemExit) as ended:
            main([*command, f"out={tmp_path}"])
    assert ended.value.code == 128 + signal.SIGTERM
    assert resumed() == ["dictionary", "weights"]


@pytest.mark.parametrize(("writes", "stages"), [(2, 1), (7, 3), (9, 3), (20, 3)])
def test_a_full_disk(command, tmp_path, refusal, monkeypatch, resumed, writes, stages):
    room = iter(range(writes))

    def sync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        assert "No space left on device" in refusal(*command, f"out={tmp_path}")
    assert not list(tmp_path.rglob("*.partial"))
    assert resumed() == ["dictionary", "weights", "ode"][:stages]


def test_resuming_leaves_the_users_files(interrupted, command, tmp_path):
    (tmp_path / "figures").mkdir()
    own = [tmp_path / "figures" / "mine.png", tmp_path / "unfinished" / "mine.pt"]
    for path in own:
        path.write_text("mine")
    main([*command, f"out={tmp_path}"])
    assert [path.read_text() for path in own] == ["mine", "mine"]


def test_a_damaged_stage_is_done_again(interrupted, tmp_path, resumed):
    (tmp_path / "unfinished" / "weights.pt").write_bytes(b"PK")
    assert resumed() == ["dictionary"]


def test_other_settings_start_afresh(interrupted, command, tmp_path):
    main([*command, "ridge=0.1", f"out={tmp_path}"])
    assert read_json(tmp_path / "metrics.json")["resumed_stages"] == []
