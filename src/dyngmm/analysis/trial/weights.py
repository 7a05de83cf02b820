"""What a mixture's weights say: the regimes, each arm's curves, and the paper's MMD tests."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dyngmm.analysis.describe import regimes
from dyngmm.analysis.describe.dynamics import Dynamics, learnt_dynamics
from dyngmm.analysis.describe.forecasts import with_bands
from dyngmm.analysis.trial import quantile_curves
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.data.grids import evenly
from dyngmm.inference.curves import CHANGE, Curves, level_and_change
from dyngmm.inference.differences import mean_differences
from dyngmm.inference.mmd import MOST_POINTS
from dyngmm.inference.mmd_tests import choose_calibration, mmd_tests
from dyngmm.models.mixture.model import MixtureModel

PAPER_MODEL = "dyn_gmm_paper"


@dataclass(frozen=True)
class MmdTests:
    """The tables of `tests.csv` and `differences.csv`."""

    tests: pd.DataFrame
    differences: pd.DataFrame


@dataclass(frozen=True)
class WeightCurves:
    """The weights inside the span: by arm, for each person, and tested between two arms."""

    by_arm: pd.DataFrame
    changes: pd.DataFrame
    mmd: MmdTests | None


@dataclass(frozen=True)
class Mixture:
    """The parts of a report that only a mixture model has."""

    stage_one: pd.DataFrame
    trajectories: pd.DataFrame  # with bands
    dynamics: Dynamics | None  # if there is one field for the cohort
    regimes: pd.DataFrame
    component_paths: pd.DataFrame | None  # if they move
    curves: WeightCurves | None  # if the span holds a fitted snapshot


def describe_mixture(model: MixtureModel, comparison: Comparison, seed: int) -> Mixture:
    columns = [f"alpha_{k + 1}" for k in range(model.K)]
    stage_one, trajectories = model.snapshot_weights(), model.trajectories()
    times = evenly(np.unique(trajectories["time"]), 40)
    shares = stage_one[columns].mean().to_numpy()
    domain = comparison.outcomes.domain
    descriptions = domain.describe_components(model, shares, comparison.settings)
    curves = _curves(model, stage_one, columns, comparison)
    return Mixture(
        stage_one,
        with_bands(model, trajectories),
        learnt_dynamics(model),
        regimes.regimes(model, shares, descriptions),
        regimes.component_paths(model, times) if model.moves else None,
        _summarise(curves, comparison, seed) if curves else None,
    )


def _curves(
    model: MixtureModel, stage_one: pd.DataFrame, columns: list[str], comparison: Comparison
) -> dict[str, Curves]:
    """A person has a value only where they have a snapshot, even if it is the ODE's."""
    table, design, outcomes = stage_one.copy(), comparison.design, comparison.outcomes
    if model.name == PAPER_MODEL:
        paths = [model.weights(model.snapshot_times(s), s).numpy() for s in model.subjects]
        table[columns] = np.concatenate(paths)
    if outcomes.bins:
        table["time"] = table["time"].map(outcomes.bins)
        table = table.groupby(["subject", "arm", "time"], sort=False, as_index=False).mean()
    if comparison.settings.change_from == "start":
        design = replace(design, randomisation=None)
    return level_and_change(table, stage_one, columns, design)


def _summarise(curves: dict[str, Curves], comparison: Comparison, seed: int) -> WeightCurves:
    design, settings, mmd = comparison.design, comparison.settings, None
    if (arms := design.two_groups) and np.isin(curves[CHANGE].arms, arms).sum() <= MOST_POINTS:
        calibration = settings.calibration
        if calibration == "auto":
            calibration = choose_calibration(curves, arms)
        tests = mmd_tests(curves, arms, calibration, settings.resamples, seed)
        if not tests.empty:
            mmd = MmdTests(tests, mean_differences(curves, arms, settings.resamples, seed))
    by_arm = quantile_curves.arm_curves(curves, design)
    return WeightCurves(by_arm, quantile_curves.person_changes(curves[CHANGE]), mmd)
