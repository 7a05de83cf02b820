"""Time and peak memory, each in a process of its own.

A child's peak starts at its parent's size, so a caller should not have imported torch.
"""

import compileall
import io
import multiprocessing
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from dyngmm.files import read_json

ROOT, FIRST_RELEASE = Path(__file__).parents[1], "aec65c3"
_PER_GB = 1e9 if sys.platform == "darwin" else 1e9 / 1024


def peak_gb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _PER_GB


def in_fresh_process(task, *arguments):
    """The task's result, and the process's peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, task, *arguments).result()


@contextmanager
def first_release():
    """A checkout of it, from this clone's history."""
    with tempfile.TemporaryDirectory() as name:
        archive = subprocess.run(
            ["git", "archive", FIRST_RELEASE], cwd=ROOT, check=True, capture_output=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(name, filter="data")
        compileall.compile_dir(name, quiet=2)
        yield Path(name)


def whole_command(*overrides, checkout=ROOT):
    """Run `train.py`: its metrics, with `wall` seconds, `report_mb` and its largest `peak_gb`."""
    with tempfile.TemporaryDirectory() as name:
        command = [sys.executable, checkout / "train.py", *overrides, f"out={name}"]
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - started
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        return read_json(Path(name) / "metrics.json") | {
            "wall": wall,
            "peak_gb": usage.ru_maxrss / _PER_GB,
            "report_mb": (Path(name) / "report.html").stat().st_size / 1e6,
        }


def peak_of_all_processes(*overrides):
    """GB in `train.py` and its children together, with shared pages counted once. Linux only.

    Looking slows the command, so this run is not timed.
    """
    with tempfile.TemporaryDirectory() as name:
        command = [sys.executable, ROOT / "train.py", *overrides, f"out={name}"]
        process, peak = psutil.Popen(command, stdout=subprocess.DEVNULL), 0
        while process.poll() is None:
            with suppress(psutil.Error):  # one has just ended
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(one.memory_full_info().pss for one in family))
            time.sleep(0.1)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
    return peak / 1e9


def _with_peak(task, *arguments):
    return task(*arguments), peak_gb()
