"""Whole commands in processes of their own: with a device, on one core, and short of resources."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from dyngmm.errors import exit_with_one_line

ROOT = Path(__file__).parents[2]
TRIAL = ["data.treated=3", "data.controls=3", "data.weeks=3", "data.baseline_weeks=1", "K=2"]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's limits")


def python(*arguments):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [ROOT / "src", ROOT]))}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=environment)


def dyngmm_after(prelude, *arguments):
    return python("-c", f"{prelude}\nfrom dyngmm.cli import main\nmain()", *arguments)


def tables(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.csv")}


@pytest.fixture(scope="module")
def with_a_device(tmp_path_factory):
    """The folder of a trial, its report, new data on its dictionary, and a single series."""
    if not hasattr(torch.utils.backend_registration, "_setup_privateuseone_for_python_backend"):
        pytest.skip("this torch cannot stand in for a device")
    out = tmp_path_factory.mktemp("device")
    commands = [
        ["train", *TRIAL, f"out={out / 'trial'}"],
        ["apply", f"run={out / 'trial'}", *TRIAL[:4], "report=false", f"out={out / 'applied'}"],
        ["report", str(out / "applied"), "analysis.resamples=99"],
        ["train", "data=simulation", "K=2", "report=false", f"out={out / 'series'}"],
    ]
    ended = python(Path(__file__).with_name("with_a_device.py"), json.dumps(commands))
    assert ended.returncode == 0, ended.stderr
    return out


def test_commands_finish_on_a_machine_with_a_device(with_a_device):
    for name in ("trial/arm_densities.csv", "applied/report.html", "series/forecasts.csv"):
        assert (with_a_device / name).is_file()


@on_linux
def test_one_core_gives_the_tables_of_several(with_a_device, tmp_path):
    """The first run of `with_a_device` also had its data read by a second process."""
    one_core = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
    one_core += "\nimport dyngmm.runs.reporting as r; r.draw_figures = lambda *_: {}"
    assert dyngmm_after(one_core, "train", *TRIAL, f"out={tmp_path}").returncode == 0
    assert tables(tmp_path) == tables(with_a_device / "trial")


@on_linux
def test_a_full_temporary_folder_is_named(tmp_path):
    full = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"  # so it reads here
        "import resource, dyngmm.data.spool as spool; spool.MEMORY_BYTES = 1\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))"
    )
    ended = dyngmm_after(full, "train", *TRIAL, f"out={tmp_path}")
    (line,) = ended.stderr.splitlines()
    assert "set TMPDIR" in line


def test_ctrl_c_during_the_first_imports(tmp_path):
    at_hydra = (
        "import signal, sys\n"
        "sys.addaudithook(lambda event, about: event == 'import' and about[0] == 'hydra'"
        " and signal.raise_signal(signal.SIGINT))"
    )
    ended = dyngmm_after(at_hydra, "train", f"out={tmp_path}")
    assert (ended.returncode, ended.stderr) == (128 + signal.SIGINT, "Interrupted.\n")


@pytest.mark.parametrize("allocate", [bytearray, torch.empty])
def test_a_lack_of_memory_is_one_line(allocate, capsys):
    with pytest.raises(SystemExit), exit_with_one_line():
        allocate(2**58)
    assert capsys.readouterr().err.startswith("Error: The memory ran out.")


def test_a_second_process_reads_what_the_first_would():
    program = """if True:
        import sys
        from benchmarks.common import settings_for
        from dyngmm.runs import read_ahead
        from dyngmm.runs.inputs import read_inputs

        read_ahead.cores = lambda: 2
        settings = settings_for(*sys.argv[1:])
        there, here = read_ahead.read_ahead(settings, print), read_inputs(settings)
        assert there.dataset.snapshots.checksum == here.dataset.snapshots.checksum
        assert there.digests.summaries.equals(here.digests.summaries)
        assert "torch" not in sys.modules
        assert read_ahead.read_ahead(settings_for("data=cgm", "data.path=none"), print) is None
    """
    ended = python("-c", program, *TRIAL)
    assert (ended.returncode, ended.stderr) == (0, "")
