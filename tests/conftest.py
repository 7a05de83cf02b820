import io
import os
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from PIL import Image

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
os.environ.update(OMP_NUM_THREADS="1", WANDB_MODE="offline")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds brist1d, hall2018 and t1d_uom."""
    folder = os.environ.get("DYNGMM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("DYNGMM_DATA does not name the folder of real CGM data")
    return Path(folder)


@pytest.fixture(scope="session")
def cohort():
    """Ragged snapshots at irregular times, in which x moves from a mode at 100 to one at 130."""
    rng = np.random.default_rng(0)
    days = {"007": [10, 11, 13, 14, 17, 20], "b": [12, 15, 16, 19], "lone": [14]}
    parts = []
    for subject, times in days.items():
        for day in times:
            n = rng.integers(80, 160)
            high = rng.random(n) < 0.1 + 0.08 * (day - 10)
            x, y = rng.normal(100 + 30 * high, 5), rng.normal(0.02 * high, 0.01)
            parts.append(pd.DataFrame({"id": subject, "day": day, "x": x, "y": y}))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="session")
def table(cohort, tmp_path_factory):
    """The overrides that fit `cohort` from a file."""
    path = tmp_path_factory.mktemp("data") / "cohort (1).csv"
    cohort.to_csv(path, index=False)
    columns = ["data.time=day", "data.subject=id", "data.features=[x]"]
    return ["data=table", f"data.path={path}", *columns]


@pytest.fixture(scope="module")
def no_figures():
    """For runs whose figures nobody looks at: drawing is most of a small run's time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("dyngmm.runs.reporting.draw_figures", lambda *_: {})
        yield


@pytest.fixture(scope="module", autouse=True)
def unrendered_figures(request):
    """A report's figures are built, but rendered only in modules that are marked `rendered`."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("rendered"):
            Image.new("RGB", (4, 4)).save(blank := io.BytesIO(), "png")
            patch.setattr("dyngmm.report.figures.catalogue.png", lambda _: blank.getvalue())
            patch.setattr("dyngmm.report.figures.catalogue.svg", lambda _: b"<svg/>")
        yield


@pytest.fixture
def refusal(capsys):
    """Run a command that must fail, and return its one line."""
    from dyngmm.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        assert ended.value.code
        (line,) = capsys.readouterr().err.splitlines()
        return line

    return run
