"""Single cells at a time that is left out (embryoid), by the Wasserstein distance W1.

`python -m benchmarks.transport [accuracy] [others] [cost]` runs the parts named, or all.
"""

import sys
import time

import numpy as np
import ot
import pandas as pd

from benchmarks.common import fit, print_table, real_data
from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.parallel import thread_limit
from dyngmm.settings.study import Contender
from dyngmm.study.cell import choose

LEFT_OUT, SEEDS = (1, 2, 3), 5
CONTENDER = Contender(model="transport_gmm", choose={"K": [12, 24, 48]})


def split(left_out):
    """The snapshots to fit, and the cells at each time."""
    cells = pd.read_csv(real_data() / "embryoid" / "cells.csv")
    features = list(cells.columns.drop("time"))
    snapshots = frame_dataset(cells[cells["time"] != left_out], "time", features).snapshots
    return snapshots, {t: rows[features].to_numpy() for t, rows in cells.groupby("time")}


def w1(points, cells):
    return ot.emd2([], [], ot.dist(points.numpy(), cells, "euclidean"), numItermax=10**8)


def of_draws(model, cells, left_out, seed):
    """As many draws as there are cells."""
    return w1(model.sample(len(cells[left_out]), left_out, seed=seed), cells[left_out])


def chosen_k(snapshots):
    """On a held-out fifth of the fitted times' rows, as in the study."""
    with thread_limit(1):
        return choose(CONTENDER, snapshots, share=0.2, seed=0)[0]["K"]


def row(name, distances):
    """From `[times, seeds]`. The standard error is over seeds."""
    means = np.mean(distances, axis=0)
    error = f" ± {means.std(ddof=1) / len(means) ** 0.5:.3f}" if len(means) > 1 else ""
    return [name, *(f"{d:.3f}" for d in np.mean(distances, axis=1)), f"{means.mean():.3f}{error}"]


HEADER = ["Method", *(f"Time {t}" for t in LEFT_OUT), "Mean"]


def accuracy():
    drawn, carried, counts = [], [], []
    for left_out in LEFT_OUT:
        snapshots, cells = split(left_out)
        counts.append(chosen_k(snapshots))
        drawn.append([])
        carried.append([])
        for seed in range(SEEDS):
            model = fit(snapshots, "model=transport_gmm", f"K={counts[-1]}", f"seed={seed}")
            drawn[-1].append(of_draws(model, cells, left_out, seed))
            moved = model.carry(cells[left_out - 1], left_out - 1, left_out, seed=seed)
            carried[-1].append(w1(moved, cells[left_out]))
    rows = [row("`transport_gmm`, draws", drawn), row("the previous cells, carried", carried)]
    print_table(f"W1 over {SEEDS} seeds, with K = {counts}", HEADER, rows)


def others():
    recipes = [("transport_gmm", 5), ("transport_gmm", 24), ("dyn_gmm", 24), ("drift_gmm", 5)]
    distances = {recipe: [] for recipe in recipes}
    for left_out in LEFT_OUT:
        snapshots, cells = split(left_out)
        for (name, count), own in distances.items():
            own.append(
                [of_draws(fit(snapshots, f"model={name}", f"K={count}"), cells, left_out, 0)]
            )
    rows = [row(f"`{name} K={count}`", own) for (name, count), own in distances.items()]
    print_table("W1 with one seed", HEADER, rows)


def cost():
    """CPU seconds for each time left out, and MAF's W1 with one seed."""
    seconds, distances = np.zeros(3), []
    for left_out in LEFT_OUT:
        (snapshots, cells), marks = split(left_out), [time.process_time()]
        count = chosen_k(snapshots)
        marks.append(time.process_time())
        fit(snapshots, "model=transport_gmm", f"K={count}").distribution(left_out)
        marks.append(time.process_time())
        flow = fit(snapshots, "model=maf")
        seconds += np.diff([*marks, time.process_time()]) / len(LEFT_OUT)
        distances.append([of_draws(flow, cells, left_out, 0)])
    names = ("Choosing K", "`transport_gmm`", "`maf`")
    rows = [[n, f"{s:.1f}", f"{s / seconds[2]:.3f}"] for n, s in zip(names, seconds, strict=True)]
    print_table("Cost", ["Step", "CPU seconds", "Share of MAF's"], rows)
    print_table("W1 with one seed", HEADER, [row("`maf`", distances)])


if __name__ == "__main__":
    parts = {"accuracy": accuracy, "others": others, "cost": cost}
    for part in sys.argv[1:] or parts:
        parts[part]()
