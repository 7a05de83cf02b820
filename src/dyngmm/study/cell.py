"""One contender on one simulated data set."""

import itertools
import time
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch

from dyngmm.analysis.scoring.scores import log_densities
from dyngmm.core.mixture import Density, GaussianMixture
from dyngmm.data import holdout
from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.simulation import LAWS, PROCESSES, draw, simulate
from dyngmm.data.snapshots import Snapshots
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.models.registry import fit_model
from dyngmm.models.training import Training
from dyngmm.parallel import thread_limit
from dyngmm.settings.compose import fit_settings
from dyngmm.settings.data import SimulationData
from dyngmm.settings.run import FitSettings
from dyngmm.settings.study import Contender
from dyngmm.settings.validation import validate
from dyngmm.study.l2 import l2_distance, l2_norm

TIMES = 11
_FRESH_ROWS = 500  # at each time, for the held-out log-density


@dataclass(frozen=True)
class Cell:
    name: str
    contender: Contender
    process: str
    d: int
    n: int
    replicate: int
    seed: int  # of the study
    holdout: float

    @property
    def stem(self) -> str:
        return f"{self.process}_d{self.d}_n{self.n}_r{self.replicate}"

    def data(self) -> SimulationData:
        """All contenders get the same data."""
        if self.process in LAWS:
            raise InputError(
                f"process={self.process} is a cohort, and the study is of single series. "
                f"Choose from {', '.join(PROCESSES)}."
            )
        seed = int(np.random.SeedSequence([self.seed, self.replicate]).generate_state(1)[0])
        keys = {"process": self.process, "d": self.d, "n": self.n, "times": TIMES, "seed": seed}
        return validate(SimulationData, {"name": "simulation", **keys})


def recipe(name: str, contender: Contender, seed: int, share: float) -> str:
    """A tag that changes with any setting, so that a resumed study never mixes two recipes."""
    resolved = [settings.model_dump_json() for _, settings in _candidates(contender, seed)]
    return f"{name}.{zlib.crc32(repr((resolved, share)).encode()):08x}"


def run_cell(cell: Cell) -> pd.DataFrame:
    """A row for each estimate and time: at the observed times, and half way between them."""
    snapshots = simulate(cell.data()).snapshots
    with thread_limit(1):
        started = time.process_time()
        choice, settings = choose(cell.contender, snapshots, cell.holdout, cell.seed)
        chosen = time.process_time()
        model = _fit(snapshots, settings)
        seconds = {"fit_seconds": time.process_time() - chosen, "choice_seconds": chosen - started}

        times = np.arange(2 * TIMES - 1) / (2 * TIMES - 2)
        rows = _evaluate(cell, "final", times, model.distributions(times))
        if isinstance(model, MixtureModel):
            rows += _evaluate(cell, "stage1", times[::2], model.snapshot_distributions())
    keys = {name: getattr(cell, name) for name in ("process", "d", "n", "replicate")}
    if picked := model.metrics.get("choice_of_model"):
        choice = choice | {key: picked[key] for key in ("model", "K")}
    label = " ".join(f"{key}={value}" for key, value in choice.items())
    return pd.DataFrame(
        [{**keys, "model": cell.name, **row, "chosen": label, **seconds} for row in rows]
    )


def _candidates(contender: Contender, seed: int) -> list[tuple[dict[str, Any], FitSettings]]:
    grid = itertools.product(*contender.choose.values())
    choices = [dict(zip(contender.choose, values, strict=True)) for values in grid]
    fixed = {"seed": seed, **contender.fixed}
    return [(choice, fit_settings(contender.model, fixed | choice)) for choice in choices]


def _fit(snapshots: Snapshots, settings: FitSettings) -> Model:
    return fit_model(SnapshotLoaders(snapshots), settings, Training(settings.trainer))


def choose(
    contender: Contender, snapshots: Snapshots, share: float, seed: int
) -> tuple[dict[str, Any], FitSettings]:
    """The first candidate within a standard error of the best on a held-out share of rows."""
    candidates = _candidates(contender, seed)
    if len(candidates) == 1:
        return candidates[0]
    kept, held = holdout.split(snapshots, share, seed, whole=0)
    scores = torch.stack(
        [torch.cat(list(log_densities(_fit(kept, settings), held))) for _, settings in candidates]
    )
    shortfall = scores[scores.mean(1).argmax()] - scores
    close = shortfall.mean(1) <= shortfall.std(1) / held.n_rows**0.5
    return candidates[close.tolist().index(True)]


def _evaluate(
    cell: Cell, estimate: str, times: np.ndarray, fitted: list[Density]
) -> list[dict[str, Any]]:
    rows = []
    for t, distribution in zip(times, fitted, strict=True):
        half_step = round(t * (2 * TIMES - 2))
        truth = PROCESSES[cell.process](t, cell.d)
        density = GaussianMixture(*map(torch.from_numpy, truth))
        fresh = draw(truth, _FRESH_ROWS, np.random.default_rng([cell.data().seed, 1, half_step]))
        distance = l2_distance(distribution, density)
        rows.append(
            {
                "estimate": estimate,
                "time": t,
                "observed": half_step % 2 == 0,
                "l2": distance.value,
                "l2_standard_error": distance.standard_error,
                "l2_of_zero": l2_norm(density),
                "log_density": distribution.log_prob(torch.from_numpy(fresh)).mean().item(),
            }
        )
    return rows
