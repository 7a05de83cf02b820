"""The other processes of `trainer=ddp`. Each reads the data, fits in step, and writes nothing.

Lightning's own launcher would run the whole command again in each, and listen on every network
interface. These meet through a file and talk over loopback.
"""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import torch

import dyngmm
from dyngmm.data.module import SnapshotLoaders
from dyngmm.errors import InputError
from dyngmm.models.registry import fit_model
from dyngmm.models.training import Training
from dyngmm.parallel import thread_limit
from dyngmm.process import environment
from dyngmm.runs.checkpoints import finished_stages
from dyngmm.runs.inputs import load_inputs
from dyngmm.settings.run import RunSettings


@contextmanager
def other_ranks(settings: RunSettings) -> Iterator[None]:
    """Run the body as rank 0. With one device this does nothing."""
    if settings.trainer.devices == 1:
        yield
        return
    with tempfile.TemporaryDirectory() as name, ExitStack() as cleanup:
        meeting = Path(name)
        (meeting / "settings.json").write_text(settings.model_dump_json(), encoding="utf-8")
        ranks = [_start(rank, meeting, cleanup) for rank in range(1, settings.trainer.devices)]
        try:
            if not all(process.stdout and process.stdout.readline() for process in ranks):
                raise RuntimeError("a process ended early")
            for process in ranks:
                print(file=process.stdin, flush=True)
            with _joined(0, meeting, settings):
                yield
        except RuntimeError as error:
            if all(process.poll() is None for process in ranks):
                raise
            last_words = (meeting / "errors.txt").read_text("utf-8", "replace").splitlines()
            cause = last_words[-1] if last_words else "it was killed"
            raise InputError(
                f"A process of trainer=ddp failed ({cause}). Repeat the command with "
                f"out={settings.out} to resume."
            ) from error


def _start(rank: int, meeting: Path, cleanup: ExitStack) -> subprocess.Popen[str]:
    search_path = [str(Path(dyngmm.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(rank), str(meeting)],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, search_path))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=cleanup.enter_context((meeting / "errors.txt").open("a")),
        text=True,
    )
    cleanup.enter_context(process)
    cleanup.callback(process.kill)
    return process


@contextmanager
def _joined(rank: int, meeting: Path, settings: RunSettings) -> Iterator[None]:
    loopback = next((name for _, name in socket.if_nameindex() if name.lower()[:2] == "lo"), None)
    if loopback is None:
        raise InputError("trainer=ddp finds no loopback interface here. Use trainer=cpu.")
    # LOCAL_RANK tells Lightning that the processes are there already.
    with environment(
        LOCAL_RANK=str(rank), GLOO_SOCKET_IFNAME=loopback, NCCL_SOCKET_IFNAME=loopback
    ):
        torch.distributed.init_process_group(
            "gloo" if settings.trainer.accelerator == "cpu" else "nccl",
            init_method=(meeting / "store").as_uri(),
            rank=rank,
            world_size=settings.trainer.devices,
        )
        try:
            yield
            torch.distributed.barrier()
        finally:
            torch.distributed.destroy_process_group()


def _follow(rank: int, meeting: Path) -> None:
    settings = RunSettings.model_validate_json((meeting / "settings.json").read_bytes())
    dataset = load_inputs(settings)
    data = SnapshotLoaders.of(dataset, settings)
    finished = finished_stages(Path(settings.out), settings, dataset.snapshots)
    print("ready", flush=True)
    if sys.stdin.readline():  # else rank 0 is gone
        with _joined(rank, meeting, settings), thread_limit(settings.trainer.threads):
            fit_model(data, settings, Training(settings.trainer, checkpoints=finished))


if __name__ == "__main__":
    _follow(int(sys.argv[1]), Path(sys.argv[2]))
