"""Wires the analysis and the report to a run folder."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dyngmm.analysis.results import Digests, analyse, digest
from dyngmm.cgm.metrics import METRICS
from dyngmm.data.dataset import Dataset
from dyngmm.errors import InputError
from dyngmm.files import csv_text, read_csv
from dyngmm.inference.design import Design
from dyngmm.models.base import Model
from dyngmm.output.folder import OutputFolder
from dyngmm.report.answer import answer
from dyngmm.report.figures import FIGURES, draw_figures, shareable
from dyngmm.report.page import render_page
from dyngmm.settings.analysis import AnalysisSettings
from dyngmm.settings.run import RunSettings

_QUALITY = "data_quality.csv"  # `train` writes this one
# Each digest's file, and the columns that it must have.
_DIGESTS = {
    "cgm_metrics": ("cgm_metrics.csv", ["subject", "arm", "time", "n", *METRICS]),
    "fit_checks": ("fit_check.csv", ["feature", "cdf_gap"]),
    "histograms": ("digests/histograms.csv", ["feature", "left", "right", "observed", "fitted"]),
    "example": ("digests/example.csv", ["subject", "time", "x"]),
    "traces": ("digests/traces.csv", ["subject", "time", "low", "mean", "high", "stretch"]),
}
_TABLES = ("tests", "differences", "arm_weights", "changes", "arm_densities", "cgm_summary")
_TEXT = ("subject", "arm", "feature", "origin")
REPORT_FILES = (
    "report.html",
    *(f"{n}.csv" for n in _TABLES),
    *(f"figures/{n}.png" for n in FIGURES),
)
FILES = (*(file for file, _ in _DIGESTS.values()), *REPORT_FILES)


@dataclass(frozen=True)
class Report:
    answer: list[str]  # a few sentences for the terminal
    cohort_figures: list[Path]  # PNG files that show no single person and no id
    seconds: dict[str, float]


def check_before_fit(dataset: Dataset, settings: RunSettings) -> None:
    """Refuse at once what the report would refuse after the fit."""
    snapshots = dataset.snapshots
    times = np.concatenate(snapshots.times)
    Design.choose(snapshots.schema, snapshots.arms, times, settings.analysis)


def write_digests(folder: OutputFolder, dataset: Dataset, model: Model) -> None:
    """Keep what the report needs from the rows, so that it can be made again without them."""
    digests = digest(dataset, model)
    folder.update({file: _text(getattr(digests, name)) for name, (file, _) in _DIGESTS.items()})


def write_report(
    folder: OutputFolder, model: Model, config: dict[str, Any], analysis: AnalysisSettings
) -> Report:
    """Test the arms and write the page, from the run folder alone."""
    started = time.perf_counter()
    tables = {
        name: _read_table(folder.path / file, need) for name, (file, need) in _DIGESTS.items()
    }
    digests = Digests(_read_table(folder.path / _QUALITY, ["subject", "arm"]), **tables)
    results = analyse(model, digests, analysis, config["seed"])
    sentences, images = answer(results), draw_figures(results)
    page = render_page(results, sentences, images, config)

    # Nothing is touched until all is made, so that a refusal leaves the earlier report whole.
    folder.update(
        {f"{name}.csv": _text(getattr(results, name)) for name in _TABLES}
        | {f"figures/{name}.png": images.get(name) for name in FIGURES}
        | {"report.html": page}
    )

    shared = [folder.path / f"figures/{name}.png" for name in images if name in shareable(results)]
    rest = time.perf_counter() - started - results.test_seconds
    return Report(sentences, shared, {"tests": results.test_seconds, "report": rest})


def _text(table: pd.DataFrame) -> str | None:
    return None if table.empty else csv_text(table)


def _read_table(path: Path, columns: list[str]) -> pd.DataFrame:
    """Empty if there is no such file: the report then leaves out what it would show."""
    if not path.is_file():
        return pd.DataFrame()
    try:
        table = read_csv(path, _TEXT)
        return table.astype({name: str if name in _TEXT else float for name in columns})
    except (ValueError, KeyError) as error:
        raise InputError(f"{path} is damaged. Restore it, or remove it to do without.") from error
