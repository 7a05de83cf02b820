"""The package as a whole: its names, its start-up, its wheel and its notebooks."""

import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import dyngmm

ROOT = Path(__file__).parents[1]


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)


def test_the_public_names():
    fits = ["fit", "fit_cgm", "fit_wearable"]
    assert dir(dyngmm) == ["DynGMM", "InputError", *fits, "load", "mmd_test", "read_cgm"]
    assert all(callable(getattr(dyngmm, name)) for name in dir(dyngmm))


@pytest.mark.parametrize(("argument", "status"), [("--help", 0), ("ridge=-1", 1)])
def test_help_and_config_errors_come_before_torch(argument, status, tmp_path):
    ended = python("-X", "importtime", ROOT / "train.py", argument, cwd=tmp_path)
    loaded = {line.split("|")[-1].strip() for line in ended.stderr.splitlines()}
    assert ended.returncode == status
    assert "hydra" in loaded
    assert not loaded & {"torch", "lightning"}
    assert not list(tmp_path.iterdir())


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    site = tmp_path / "site"
    python("-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", site, wheel, check=True)
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "check": True}
    conf = python("-c", "from dyngmm.settings.compose import CONF; print(CONF)", **away).stdout
    assert Path(conf.strip()) == site.resolve() / "dyngmm" / "conf"
    assert not python(site / "bin" / "dyngmm", "train", "data=simulation", **away).stderr
    (run,) = (tmp_path / "runs").iterdir()
    assert dyngmm.load(run).weights([0.5]).shape == (1, 5)
    assert (run / "figures" / "weights.png").is_file()


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.name for path in ROOT.glob("notebooks/*.ipynb")))
def test_a_notebook_runs_and_shows_a_figure(name, tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / name, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells)  # so that it can be read as it lies
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
