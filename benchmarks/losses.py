"""Stage 1 by likelihood against the MMD and MAF.

`python -m benchmarks.losses [strays] [cgm] [larger] [maf]` runs the parts named, or all.
"""

import sys
import time
from functools import cache

import numpy as np
import pandas as pd
import torch

from benchmarks.common import fit, print_table, real_data, settings_for
from dyngmm.analysis.scoring.scores import scores
from dyngmm.core.mixture import GaussianMixture
from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.simulation import draw, fixed
from dyngmm.runs.inputs import load_dataset
from dyngmm.study.l2 import l2_distance

LIKELIHOOD, EACH_PERSON = "model.mixture.loss=likelihood", "model.ode.shared=false"
HOLDOUT, REPLICATES, ROWS, D = 0.2, 4, 200, 2
TIMES = np.linspace(0, 1, 11)
# The share of rows that are replaced, and by what. The clean rows lie within about 9 of 0.
STRAYS = {
    "Clean": (0, lambda rng, n: np.zeros((n, D))),
    "1% scattered to ±20": (0.01, lambda rng, n: rng.uniform(-20, 20, (n, D))),
    "5% scattered to ±20": (0.05, lambda rng, n: rng.uniform(-20, 20, (n, D))),
    "5% in a cluster at 12": (0.05, lambda rng, n: rng.normal(12, 1, (n, D))),
}


def with_error(values, digits):
    error = np.std(values, ddof=1) / len(values) ** 0.5
    return f"{np.mean(values):.{digits}f} ± {error:.{digits}f}"


def against_clean(share, stray, loss, replicate):
    """The mean L2 error, and the Kullback-Leibler divergence from the clean density."""
    rng, features = np.random.default_rng(replicate), [f"x{i}" for i in range(D)]
    x = np.concatenate([draw(fixed(t, D), ROWS, rng) for t in TIMES])
    replaced = rng.random(len(x)) < share
    x[replaced] = stray(rng, replaced.sum())
    frame = pd.DataFrame(x, columns=features).assign(t=TIMES.repeat(ROWS))
    keys = "K=3", f"model.mixture.loss={loss}", "model.ode.epochs=0", "trainer.threads=1"
    model, errors = fit(frame_dataset(frame, "t", features).snapshots, *keys), []
    for t, fitted in zip(TIMES, model.distributions(TIMES), strict=True):
        truth = GaussianMixture(*map(torch.from_numpy, fixed(t, D)))
        fresh = truth.seeded_sample(2000, replicate)
        divergence = (truth.log_prob(fresh) - fitted.log_prob(fresh)).mean().item()
        errors.append((100 * l2_distance(fitted, truth).value, divergence))
    return np.mean(errors, axis=0)


def strays():
    def row(name):
        l2, divergence = np.transpose(
            [
                [against_clean(*STRAYS[name], loss, replicate) for replicate in range(REPLICATES)]
                for loss in ("mmd", "likelihood")
            ],
            (2, 0, 1),
        )
        return [name, *(with_error(e, 2) for e in l2), *(with_error(e, 3) for e in divergence)]

    header = ["Rows", "L2, MMD", "L2, likelihood", "KL, MMD", "KL, likelihood"]
    print_table(f"Errors over {REPLICATES} replicates", header, map(row, STRAYS))


@cache
def brist1d():
    path = real_data() / "brist1d" / "glucose"
    return load_dataset(settings_for("data=cgm", f"data.path={path}").data).snapshots


def on_cgm(*recipes):
    def row(recipe):
        snapshots, started = brist1d(), time.process_time()
        model = fit(snapshots, *recipe.split(), f"holdout={HOLDOUT}", "trainer.threads=1")
        seconds = time.process_time() - started
        score = scores(model, SnapshotLoaders(snapshots, HOLDOUT)).metrics["held_out_log_density"]
        return [f"`{recipe}`", f"{score:.4f}", f"{seconds:.0f}"]

    print_table("brist1d", ["Keys", "Held-out log-density", "CPU seconds"], map(row, recipes))


if __name__ == "__main__":
    parts = {
        "strays": strays,
        "cgm": lambda: on_cgm("K=5", *(f"{LIKELIHOOD} K={count}" for count in (5, 12, 24))),
        "larger": lambda: on_cgm(*(f"{LIKELIHOOD} {EACH_PERSON} K={count}" for count in (24, 48))),
        "maf": lambda: on_cgm("model=maf"),
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
