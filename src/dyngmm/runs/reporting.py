"""Wires the analysis and the report to a run folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dyngmm.data.dataset import Dataset
from dyngmm.models.base import Model
from dyngmm.settings.analysis import AnalysisSettings
from dyngmm.settings.run import RunSettings


@dataclass(frozen=True)
class Report:
    answer: list[str]  # a few sentences for the terminal
    cohort_figures: list[Path]  # PNG files that show no single person and no id
    seconds: dict[str, float]


def check_before_fit(dataset: Dataset, settings: RunSettings) -> None:
    """Refuse at once what the report would refuse after the fit."""


def write_digests(folder: Path, dataset: Dataset, model: Model) -> None:
    """Keep what the report needs from the rows, so that it can be made again without them."""


def write_report(
    folder: Path, model: Model, config: dict[str, Any], analysis: AnalysisSettings
) -> Report:
    """Test the arms and write the page, from the run folder alone."""
    return Report([], [], {})
