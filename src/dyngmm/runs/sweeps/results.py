"""What the finished runs of a sweep hold, as tables. No model is opened."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dyngmm.analysis.scoring.ranking import SCORE
from dyngmm.runs.stored_tables import HELD_OUT, StoredRun
from dyngmm.settings.idle import leaves
from dyngmm.settings.overrides import as_typed, keys_in

SEEDS = ("seed", "data.seed", "holdout_seed")
AT_TIMES = [f"held_out_times_{name}" for name in ("log_density", "w1", "mmd")]
# Keys that change no result, and overrides that start a sweep.
_OF_THE_SWEEP = ("out", "overwrite", "report", "optimized_metric")
_SWEEPS = ("experiment=sweep", "experiment=optuna")
_NO_PART_OF_A_FIT = (*_OF_THE_SWEEP, *SEEDS, "logger", "tags", "analysis")
_OUTSIDE_THE_FIT = ("data", "scores", "tests", "report", "total")


class Run(NamedTuple):
    folder: Path
    config: dict[str, Any]
    metrics: dict[str, Any]

    @property
    def overrides(self) -> list[str]:
        """Those that make this run by itself."""
        given = self.metrics["overrides"]
        pairs = zip(keys_in(given), given, strict=True)
        return [as_typed(o) for key, o in pairs if key not in _OF_THE_SWEEP and o not in _SWEEPS]

    def by_snapshot(self) -> pd.DataFrame | None:
        """Its held-out score for each snapshot, if it stored them."""
        return StoredRun(self.folder).table(HELD_OUT, needed=False)


def swept_values(runs: Sequence[Run]) -> pd.DataFrame:
    """A row for each run, and a column of text for each key in which they differ."""
    typed = [
        {key: o.partition("=")[2] for key, o in zip(keys_in(overrides), overrides, strict=True)}
        for overrides in (run.overrides for run in runs)
    ]
    values = pd.DataFrame(typed, index=range(len(runs))).fillna("default")
    values = values.loc[:, values.nunique() > 1]
    # Runs may also differ in what no override shows, as when a config file was edited.
    configs = pd.DataFrame([{k: str(v) for k, v in leaves(run.config).items()} for run in runs])
    for key in configs:
        if key in values or {key, key.partition(".")[0]} & {*_NO_PART_OF_A_FIT}:
            continue
        alike = [values[name] for name in values if name not in SEEDS] or np.zeros(len(runs))
        if configs[key].groupby(alike).nunique().max() > 1:
            values[key] = configs[key].fillna("default")
    return values


def run_results(runs: Sequence[Run]) -> pd.DataFrame:
    """A row for each run: its scores, the number of its held-out set, its cost and its size."""
    metrics = pd.DataFrame([run.metrics for run in runs])
    sizes = pd.DataFrame([run.metrics.get("size", {}) for run in runs], metrics.index)
    return metrics.filter([SCORE, *AT_TIMES]).assign(
        held_out_set=metrics["held_out_checksum"].factorize()[0] + 1,
        fit_seconds=[_fit_seconds(run.metrics["seconds"]) for run in runs],
        **sizes.reindex(columns=["components", "parameters"]).astype(float),
        penalty=[np.mean(run.config["ridge"]) for run in runs],
    )


def _fit_seconds(seconds: dict[str, float]) -> float:
    return sum(spent for part, spent in seconds.items() if part not in _OUTSIDE_THE_FIT)
