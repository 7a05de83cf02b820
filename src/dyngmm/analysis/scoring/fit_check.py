"""How well a model matches the rows it was fitted to, on a seeded sample of snapshots.

A mixture is checked with its stage-1 weights, so that a poor match speaks of the components and
not of the smoothing in time.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch

from dyngmm.analysis.domain import Target
from dyngmm.core.marginals import marginal
from dyngmm.core.mixture import Density
from dyngmm.data.grids import bin_edges
from dyngmm.data.resampling import resampled
from dyngmm.data.snapshots import Snapshots
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel

MOST_SNAPSHOTS = 300
_MOST_ROWS, _BINS = 4096, 48


class _Snapshot(NamedTuple):
    subject: str
    time: float
    rows: np.ndarray
    fitted: Density


def check_fit(
    snapshots: Snapshots, model: Model, target: Target | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table with a row per snapshot and feature, and the pooled histograms.

    `cdf_gap` is the largest gap between the fitted and the observed CDF at the bins' edges.
    A pile on a bound is a bin of no width, which holds shares and not densities.
    """
    sample = list(_sample(snapshots, model))
    labels = pd.DataFrame([(s.subject, s.time) for s in sample], columns=["subject", "time"])
    limits = [target.low, target.high] if target else []
    checks, histograms = [], []
    for index, feature in enumerate(model.features):
        columns = [np.sort(snapshot.rows[:, index]) for snapshot in sample]
        edges = bin_edges(np.concatenate(columns), _BINS, model.bounds.get(feature))
        points = torch.from_numpy(np.append(edges, limits))[:, None]
        cdfs = [marginal(s.fitted, slice(index, index + 1)).cdf(points) for s in sample]
        fitted, at_target = np.split(torch.stack(cdfs).numpy(), [len(edges)], axis=1)
        observed = np.array([np.searchsorted(x, edges, "right") / len(x) for x in columns])
        check = labels.assign(feature=feature, cdf_gap=np.abs(fitted - observed).max(1))
        if target and index == 0:
            inside = [(x >= target.low) & (x <= target.high) for x in columns]
            check[target.name] = [100 * rows.mean() for rows in inside]
            check[f"fitted_{target.name}"] = 100 * np.diff(at_target)[:, 0]
        checks.append(check)
        bins = {"feature": feature, "left": edges[:-1], "right": edges[1:]}
        for name, cdf in (("observed", observed), ("fitted", fitted)):
            bins[name] = np.diff(cdf.mean(0)) / np.diff(edges)
        histograms.append(pd.DataFrame(bins))
        for side in model.transform.piled[:, index].nonzero()[:, 0].tolist():
            shares = (abs(side - cdf[:, -side].mean()) for cdf in (observed, fitted))
            pile = [feature, *[model.bounds[feature][side]] * 2, *shares]
            histograms.append(pd.DataFrame([pile], columns=list(bins)))
    return pd.concat(checks, ignore_index=True), pd.concat(histograms, ignore_index=True)


def fit_summary(checks: pd.DataFrame, target: Target | None) -> pd.DataFrame:
    """For each feature, the median and the 90th percentile of the gap, and the error in range."""
    gaps = checks.groupby("feature", sort=False)["cdf_gap"]
    table = pd.DataFrame({"snapshots": gaps.size(), "median": gaps.median()})
    table["p90"] = gaps.quantile(0.9)
    if target and target.name in checks:
        errors = target_errors(checks, target).abs()
        table["range_error"] = errors.groupby(checks["feature"]).mean()
    return table.reset_index()


def target_errors(checks: pd.DataFrame, target: Target) -> pd.Series:
    """The fitted share of time in the target minus the observed, for the first feature's rows."""
    return (checks[f"fitted_{target.name}"] - checks[target.name]).dropna()


def _sample(snapshots: Snapshots, model: Model) -> Iterator[_Snapshot]:
    rng = np.random.default_rng(0)
    fitted = [(i, t) for i, name in enumerate(model.subjects) for t in model.snapshot_times(name)]
    chosen = pd.DataFrame(fitted, columns=["owner", "time"])
    chosen = chosen.sample(min(len(chosen), MOST_SNAPSHOTS), random_state=rng).sort_index()
    for owner, times in chosen.groupby("owner")["time"]:
        subject = model.subjects[owner]
        series = resampled(snapshots[snapshots.subjects.index(subject)])
        samples = dict(zip(series.times, series.samples(), strict=True))
        for time, distribution in zip(times, _fitted(model, subject, times), strict=True):
            rows = samples[time]
            if len(rows) > _MOST_ROWS:
                rows = rng.choice(rows, _MOST_ROWS, replace=False)
            yield _Snapshot(subject, time, rows.copy(), distribution)


def _fitted(model: Model, subject: str, times: pd.Series) -> list[Density]:
    if not isinstance(model, MixtureModel):
        return model.distributions(times.to_numpy(), subject)
    stage_one = model.snapshot_distributions(subject)
    return [stage_one[i] for i in np.searchsorted(model.snapshot_times(subject), times)]
