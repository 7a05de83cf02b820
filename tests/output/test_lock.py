"""The lock of a folder, where the file system or the path is not as usual."""

import errno
import socket
import subprocess
import sys

import pytest

from dyngmm.errors import InputError
from dyngmm.output import lock
from dyngmm.output.lock import locked

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, "No locks")

    monkeypatch.setattr(fcntl, "flock", flock)


def test_without_flock_there_is_one_writer_and_no_trace(tmp_path, no_flock):
    with (
        locked(tmp_path / "run"),
        pytest.raises(InputError, match="Another dyngmm"),
        locked(tmp_path / "run"),
    ):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("wait", [False, True])
def test_a_marker_from_another_machine_is_named(tmp_path, no_flock, monkeypatch, wait):
    monkeypatch.setattr(lock, "_MARKER_WAIT", 0.05)
    marker = tmp_path / ".dyngmm.folder.lock"
    marker.write_text(f"123\nnot-{socket.gethostname()}\n")
    with pytest.raises(InputError) as refusal, locked(tmp_path, wait=wait):
        pass
    assert f"delete {marker}" in str(refusal.value)
    assert marker.exists()


def test_a_marker_of_a_process_that_ended_here_is_no_obstacle(tmp_path, no_flock):
    marker = tmp_path / ".dyngmm.folder.lock"
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        marker.write_text(f"{ended.pid}\n{socket.gethostname()}\n")
    with locked(tmp_path):
        assert not marker.read_text().startswith(f"{ended.pid}\n")


@pytest.mark.parametrize("below", ["", "a/b"])
def test_a_link_to_nothing_is_named_with_its_target(tmp_path, below):
    (tmp_path / "out").symlink_to("unmounted")
    with (
        pytest.raises(InputError, match="out is a link to unmounted, which does not exist"),
        locked(tmp_path / "out" / below),
    ):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
