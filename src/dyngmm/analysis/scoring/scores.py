"""How well a model predicts rows, the same way for every model."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch

from dyngmm.analysis.scoring.distances import Samples
from dyngmm.data.grids import evenly
from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.snapshots import Series, Snapshots
from dyngmm.models.base import Model
from dyngmm.parallel import in_threads
from dyngmm.progress import progress

_TRAINING_ROWS = 200_000  # enough for a score that ranks nothing
_FEWER_ROWS = 20_000  # where many lie on a bound, since each of those takes an integral
_ROWS_AT_ONCE = 2**18
_MOST_COMPARED = 40  # snapshots whose distances are measured
_FEW_COMPARED, _MANY_POINTS, _FEW_POINTS = 4, 1000, 250


class Scores(NamedTuple):
    metrics: dict[str, Any]
    # The held-out rows' number or weight `n`, and mean `log_density` at each `subject` and `time`.
    by_snapshot: pd.DataFrame | None


def scores(model: Model, data: SnapshotLoaders) -> Scores:
    """The mean log-density of the fitted rows, of the held-out ones, and at held-out times."""
    prepared, rng = data.preparation.for_scores, np.random.default_rng(0)
    rows = _FEWER_ROWS if data.transform.piled.any() else _TRAINING_ROWS
    share = rows / data.kept.n_rows
    fitted = (prepared(_thinned(series, share, rng)) for series in progress(data.kept, "Scoring"))
    sizes = np.concatenate(data.kept.totals)
    means = _snapshot_means(model, fitted)
    result: dict[str, Any] = {"train_log_density": float(np.average(means, weights=sizes))}
    if (held := data.held_out) is None:
        return Scores(result, None)
    table = pd.DataFrame(
        {
            "subject": np.repeat(held.subjects, list(map(len, held.times))),
            "time": np.concatenate(held.times),
            "n": np.concatenate(held.totals),
            "log_density": _snapshot_means(model, map(prepared, progress(held, "Scoring"))),
        }
    )
    result["held_out_log_density"] = float(np.average(table["log_density"], weights=table["n"]))
    result["held_out_rows"] = data.held_out_rows
    result["held_out_checksum"] = f"{held.checksum:08x}"
    result |= _at_held_out_times(model, data, held, table)
    return Scores(result, table)


def log_densities(model: Model, cohort: Iterable[Series]) -> Iterator[torch.Tensor]:
    """Those of all rows in order, a group of subjects at a time."""
    return (model.log_densities(group) for group in _groups(cohort))


def _snapshot_means(model: Model, cohort: Iterable[Series]) -> np.ndarray:
    means = []
    for group in _groups(cohort):
        sizes = np.concatenate([series.sizes for series in group])
        sums = np.add.reduceat(model.log_densities(group).numpy(), np.cumsum(sizes) - sizes)
        means.append(sums / sizes)
    return np.concatenate(means)


def _groups(cohort: Iterable[Series]) -> Iterator[list[Series]]:
    group, rows = [], 0
    for series in cohort:
        group.append(series)
        if (rows := rows + len(series.x)) >= _ROWS_AT_ONCE:
            yield group
            group, rows = [], 0
    if group:
        yield group


def _thinned(series: Series, share: float, rng: np.random.Generator) -> Series:
    """A random share of each snapshot's rows."""
    if share >= 1:
        return series
    sizes, starts = np.ceil(share * series.sizes).astype(int), series.sizes.cumsum() - series.sizes
    rows = starts.repeat(sizes) + rng.integers(series.sizes.repeat(sizes))
    return replace(series, sizes=sizes, x=series.x[rows], blocks=None, weights=None)


def _at_held_out_times(
    model: Model, data: SnapshotLoaders, held: Snapshots, scored: pd.DataFrame
) -> dict[str, Any]:
    """Of the snapshots of which the model saw no row: the means, and a record for each of a few."""
    pairs = zip(held.subjects, held.times, strict=True)
    unseen = scored[~np.concatenate([np.isin(t, model.snapshot_times(s)) for s, t in pairs])]
    if unseen.empty:
        return {}
    points = _MANY_POINTS if len(unseen) <= _FEW_COMPARED else _FEW_POINTS
    compared = unseen.iloc[evenly(np.arange(len(unseen)), _MOST_COMPARED)]
    records, samples = [], []
    for seed, (subject, time, _, score) in enumerate(compared.itertuples(index=False)):
        series = data.preparation.for_scores(held[held.subjects.index(subject)])
        snapshot = series.select((series.times == time).repeat(series.sizes))
        records.append(
            {"subject": subject, "time": time, "rows": len(snapshot.x), "log_density": score}
        )
        samples.append(Samples.of(model.distribution(time, subject), snapshot.x, points, seed))
    for record, distances in zip(records, in_threads(Samples.distances, samples), strict=True):
        record |= distances
    means, sizes = unseen["log_density"].to_numpy(), unseen["n"].to_numpy()
    # A lone snapshot has its error between its rows.
    parts = (means, sizes) if len(unseen) > 1 else _row_means(model, snapshot)
    overall = {
        "log_density": np.average(means, weights=sizes),
        "log_density_se": _standard_error(*parts),
        **pd.DataFrame(records)[["w1", "w1_noise", "mmd", "mmd_noise"]].mean(),
    }
    summary = {f"held_out_times_{name}": float(value) for name, value in overall.items()}
    return summary | {"held_out_snapshots": len(unseen), "held_out_times": records}


def _row_means(model: Model, snapshot: Series) -> tuple[np.ndarray, np.ndarray]:
    """Each row's log-density and number of copies. The copies of a weighted row count as one."""
    rows = np.arange(len(snapshot.x))
    if snapshot.weights is not None and snapshot.blocks is not None:
        rows = np.unique(snapshot.blocks, return_inverse=True)[1]
    sizes = np.bincount(rows)
    return np.bincount(rows, model.log_densities([snapshot]).numpy()) / sizes, sizes


def _standard_error(means: np.ndarray, sizes: np.ndarray) -> float:
    """Of the mean of these means, weighted by their sizes."""
    residuals = sizes * (means - np.average(means, weights=sizes)) / sizes.sum()
    return float(np.sqrt(residuals @ residuals * len(means) / max(len(means) - 1, 1)))
