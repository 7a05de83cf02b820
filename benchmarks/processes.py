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

ROOT, LAST_RELEASE = Path(__file__).parents[1], "63aefce"
_PER_GB = 1e9 if sys.platform == "darwin" else 1e9 / 1024


def peak_gb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _PER_GB


def in_fresh_process(task, *arguments):
    """The task's result, and the process's peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, task, *arguments).result()


@contextmanager
def last_release():
    """A checkout of it, from this clone's history."""
    with tempfile.TemporaryDirectory() as name:
        archive = subprocess.run(
            ["git", "archive", LAST_RELEASE], cwd=ROOT, check=True, capture_output=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(name, filter="data")
        for source in (name, ROOT / "src"):
            compileall.compile_dir(source, quiet=2)
        yield Path(name)


def whole_command(*overrides, checkout=ROOT):
    """Run `train.py` into a new folder: its `wall` seconds and `peak_gb`, and the metrics of a run.

    The peak is of all its processes together, looked at five times a second.
    """
    with tempfile.TemporaryDirectory() as name:
        command = [sys.executable, checkout / "train.py", *overrides, f"out={name}"]
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, env=environment_of(checkout))
        while process.poll() is None:
            with suppress(psutil.Error):  # one has just ended
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(one.memory_info().rss for one in family))
                process.wait(0.2)
        result = {"wall": time.perf_counter() - started, "peak_gb": peak / 1e9}
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        if (report := Path(name) / "report.html").exists():
            result["report_mb"] = report.stat().st_size / 1e6
        metrics = Path(name) / "metrics.json"
        return (read_json(metrics) if metrics.exists() else {}) | result


def environment_of(checkout):
    """That in which Python, and any worker of it, runs the code of this checkout."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [checkout / "src", checkout]))}


def _with_peak(task, *arguments):
    return task(*arguments), peak_gb()
