"""Everything that a report shows, worked out from a model and the digests of its rows."""

import time
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dyngmm.analysis import consensus, end_densities, fit_check, previews, quantile_curves, regimes
from dyngmm.cgm.metrics import window_metrics
from dyngmm.cgm.trace import CgmDataset, thin_trace
from dyngmm.data.dataset import Dataset
from dyngmm.inference import mmd_tests
from dyngmm.inference.curves import CHANGE, outcomes
from dyngmm.inference.design import Design
from dyngmm.inference.differences import mean_differences
from dyngmm.models.base import Model
from dyngmm.models.mixture_model import MixtureModel
from dyngmm.progress import progress
from dyngmm.settings.analysis import AnalysisSettings

MOST_PANELS = 120


@dataclass
class Digests:
    """What is kept of the rows. A table that does not apply is empty."""

    quality: pd.DataFrame = field(default_factory=pd.DataFrame)
    fit_checks: pd.DataFrame = field(default_factory=pd.DataFrame)
    histograms: pd.DataFrame = field(default_factory=pd.DataFrame)
    example: pd.DataFrame = field(default_factory=pd.DataFrame)
    cgm_metrics: pd.DataFrame = field(default_factory=pd.DataFrame)
    traces: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass
class Results:
    """A table that does not apply is empty."""

    model: Model
    design: Design
    settings: AnalysisSettings
    digests: Digests
    test_seconds: float = 0
    # Of the mixture's weights.
    stage_one: pd.DataFrame = field(default_factory=pd.DataFrame)
    trajectories: pd.DataFrame = field(default_factory=pd.DataFrame)
    regimes: pd.DataFrame = field(default_factory=pd.DataFrame)
    component_paths: pd.DataFrame = field(default_factory=pd.DataFrame)
    arm_weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    changes: pd.DataFrame = field(default_factory=pd.DataFrame)
    tests: pd.DataFrame = field(default_factory=pd.DataFrame)
    differences: pd.DataFrame = field(default_factory=pd.DataFrame)
    responders: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Of the CGM readings.
    cgm_summary: pd.DataFrame = field(default_factory=pd.DataFrame)
    arm_ranges: pd.DataFrame = field(default_factory=pd.DataFrame)
    range_differences: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Of any model's densities.
    fit: pd.DataFrame = field(default_factory=pd.DataFrame)
    arm_densities: pd.DataFrame = field(default_factory=pd.DataFrame)
    overlays: list[previews.Overlay] = field(default_factory=list)
    person_densities: list[end_densities.PersonDensities] = field(default_factory=list)


def digest(dataset: Dataset, model: Model) -> Digests:
    """One person's rows are in memory at a time."""
    checks, histograms = fit_check.check_fit(dataset.snapshots, model)
    example = previews.example_rows(dataset.snapshots, model)
    digests = Digests(dataset.quality, checks, histograms, example)
    if isinstance(dataset, CgmDataset) and (days := model.schema.window_days):
        tables = [
            (window_metrics(trace, days), thin_trace(trace))
            for trace in progress(dataset.traces, "CGM metrics")
        ]
        digests.cgm_metrics, digests.traces = map(pd.concat, zip(*tables, strict=True))
    return digests


def analyse(model: Model, digests: Digests, settings: AnalysisSettings, seed: int) -> Results:
    times = [model.snapshot_times(subject) for subject in model.subjects]
    trajectories = model.trajectories() if isinstance(model, MixtureModel) else pd.DataFrame()
    known = np.concatenate([*times, trajectories.get("time", [])])
    design = Design.choose(model.schema, model.arms, known, settings)
    results = Results(model, design, settings, digests, trajectories=trajectories)
    if isinstance(model, MixtureModel):
        _add_weights(results, model, seed)
    if not digests.cgm_metrics.empty:
        _add_cgm_metrics(results, digests.cgm_metrics, seed)
    if not digests.fit_checks.empty:
        results.fit = fit_check.fit_summary(digests.fit_checks)
    if not digests.example.empty:
        results.overlays = previews.overlays(digests.example, model)
    ends = end_densities.EndDensities(model, design)
    results.arm_densities = ends.arm_densities(seed)
    results.person_densities = ends.person_densities(
        previews.evenly(np.array(model.subjects, object), MOST_PANELS)
    )
    return results


def _add_weights(results: Results, model: MixtureModel, seed: int) -> None:
    design, settings = results.design, results.settings
    columns = [f"alpha_{k + 1}" for k in range(model.K)]
    results.stage_one = model.snapshot_weights()
    results.regimes = regimes.regimes(model, results.stage_one[columns].mean().to_numpy())
    if model.moves:
        times = previews.evenly(np.unique(results.trajectories["time"]), 40)
        results.component_paths = regimes.component_paths(model, times)
    curves = outcomes(results.trajectories, results.stage_one, columns, design)
    if not curves:
        return
    results.arm_weights = quantile_curves.arm_curves(curves, design)
    results.changes = quantile_curves.person_changes(curves[CHANGE])
    if design.arms is None:
        return
    started = time.perf_counter()
    calibration = settings.calibration
    if calibration == "auto":
        calibration = mmd_tests.choose_calibration(curves, design.arms)
    draws = settings.resamples, seed
    results.tests = mmd_tests.compare_arms(curves, design.arms, calibration, *draws)
    results.differences = mean_differences(curves, design.arms, *draws)
    results.responders = quantile_curves.beyond_reference(results.changes, design.arms)
    results.test_seconds = time.perf_counter() - started


def _add_cgm_metrics(results: Results, windows: pd.DataFrame, seed: int) -> None:
    design = results.design
    results.cgm_summary = consensus.metric_summary(windows, design)
    level = outcomes(windows, windows, ["time_in_range"], design)
    level.pop(CHANGE, None)
    if level:
        results.arm_ranges = quantile_curves.arm_curves(level, design)
    if level and design.arms is not None:
        resamples = results.settings.resamples
        results.range_differences = mean_differences(level, design.arms, resamples, seed)
