"""The processes of a DDP run. Each reads the data and fits in step; only the first writes.

torchrun starts them all itself. Otherwise the first starts the others on its own machine.
Lightning's launcher would run the whole command again in each, and listen on every network
interface. Ours meet through a file and talk over loopback.
"""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import torch

from dyngmm.errors import InputError
from dyngmm.models import hardware
from dyngmm.models.registry import fit_model
from dyngmm.parallel import thread_limit
from dyngmm.process import environment, start_module
from dyngmm.runs.data_module import SnapshotDataModule
from dyngmm.runs.fitting import new_training
from dyngmm.runs.inputs import load_inputs
from dyngmm.settings.run import RunSettings
from dyngmm.settings.trainer import TrainerSettings

_READY = "dyngmm: ready\n"


def other_ranks(settings: RunSettings) -> AbstractContextManager[None]:
    """The context in which rank 0 fits. With one process it does nothing."""
    trainer = settings.trainer
    if hardware.under_torchrun() or trainer.num_nodes > 1 or hardware.processes(trainer) == 1:
        return torchrun_group(trainer)
    return _started_here(settings)


def torchrun_group(trainer: TrainerSettings) -> AbstractContextManager[None]:
    """The processes that torchrun started, if they are those that the settings ask for."""
    started = int(os.environ["WORLD_SIZE"]) if hardware.under_torchrun() else 1
    if started == (wanted := hardware.processes(trainer)):
        return nullcontext() if wanted == 1 else _group(trainer)
    if not hardware.under_torchrun():
        raise InputError(
            "Several processes need torchrun, or on one machine the command line: dyngmm train "
            "trainer=ddp. For several nodes, run torchrun --nnodes=N train.py trainer.num_nodes=N."
        )
    each = int(os.environ["LOCAL_WORLD_SIZE"])
    raise InputError(
        f"torchrun started {started} processes, and the settings ask for {wanted}. Add "
        f"trainer.devices={each} trainer.num_nodes={started // each}."
    )


def follow(settings: RunSettings, meeting: AbstractContextManager[None] | None = None) -> None:
    """Be a rank other than 0."""
    meeting = meeting or torchrun_group(settings.trainer)
    data = SnapshotDataModule.of(load_inputs(settings), settings)
    with meeting, thread_limit(settings.trainer.threads):
        fit_model(data, settings, new_training(settings))


@contextmanager
def _started_here(settings: RunSettings) -> Iterator[None]:
    with tempfile.TemporaryDirectory() as name, ExitStack() as cleanup:
        meeting, count = Path(name), hardware.processes(settings.trainer)
        (meeting / "settings.json").write_text(settings.model_dump_json(), encoding="utf-8")
        ranks = [_start(rank, meeting, cleanup) for rank in range(1, count)]
        try:
            if not all(process.stdout and _READY in process.stdout for process in ranks):
                raise RuntimeError("a process ended early")
            for process in ranks:
                print(file=process.stdin, flush=True)
            with _over_loopback(0, meeting, settings.trainer):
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
    errors = cleanup.enter_context((meeting / "errors.txt").open("a"))
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": errors}
    return cleanup.enter_context(
        start_module(__name__, str(rank), str(meeting), text=True, **streams)
    )


@contextmanager
def _over_loopback(rank: int, meeting: Path, trainer: TrainerSettings) -> Iterator[None]:
    loopback = next((name for _, name in socket.if_nameindex() if name.lower()[:2] == "lo"), None)
    if loopback is None:
        raise InputError("trainer=ddp finds no loopback interface here. Use trainer=cpu.")
    if rank:
        print(_READY, end="", flush=True)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # nobody reads on, and the pipe would fill
        if not sys.stdin.readline():
            raise SystemExit("Rank 0 is gone.")
    interfaces = dict.fromkeys(("GLOO_SOCKET_IFNAME", "NCCL_SOCKET_IFNAME"), loopback)
    store, count = (meeting / "store").as_uri(), hardware.processes(trainer)
    # LOCAL_RANK tells Lightning that the processes are there already.
    with (
        environment(LOCAL_RANK=str(rank), **interfaces),
        _group(trainer, init_method=store, rank=rank, world_size=count),
    ):
        yield


@contextmanager
def _group(trainer: TrainerSettings, **meeting: Any) -> Iterator[None]:
    backend = "cpu:gloo,cuda:nccl" if hardware.uses_cuda(trainer.accelerator) else "gloo"
    torch.distributed.init_process_group(backend, **meeting)
    try:
        yield
        hardware.from_first_process(trainer, None)  # none leaves before all have finished
    finally:
        torch.distributed.destroy_process_group()


if __name__ == "__main__":
    place, folder = int(sys.argv[1]), Path(sys.argv[2])
    chosen = RunSettings.model_validate_json((folder / "settings.json").read_bytes())
    follow(chosen, _over_loopback(place, folder, chosen.trainer))
