"""The default trial, side by side with the last release and with other ways to fit it.

python -m benchmarks.speed [PART ...]    # command, large, sweep, stage_1, many, others
"""

import json
import subprocess
import sys
import time

import numpy as np

from benchmarks.common import FIT_STAGES, fit, print_table, settings_for
from benchmarks.processes import ROOT, environment_of, in_fresh_process, last_release, whole_command
from dyngmm.runs.inputs import load_dataset

LITERAL_PEOPLE, LITERAL_EPOCHS = 3, 10
LARGE = ("data.treated=680", "data.controls=340")
GRID = ("-m", "K=3,5,8", "bandwidth_scale=0.25,1", "holdout=0.2")
TWO_JOBS = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
EM_STEPS = 20
STAGES = ("data", *FIT_STAGES, "scores", "tests", "report")
# The fit alone, in words that the last release knows too.
FIT_ALONE = """
import json, sys
from benchmarks.common import fit, settings_for
from dyngmm.runs.inputs import load_dataset
print(json.dumps(fit(load_dataset(settings_for().data).snapshots, *sys.argv[1:]).metrics))
"""


def default_trial():
    return load_dataset(settings_for().data).snapshots


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def median_runs(ways, rounds):
    """The run of median length for each pair of overrides and a checkout, taken in turns."""
    turns = [[whole_command(*w, checkout=c) for w, c in ways] for _ in range(rounds)]
    by_way = list(zip(*turns, strict=True))
    print("\nAll rounds:", [[round(run["wall"], 1) for run in turn] for turn in turns])
    print("Peak GB:", [round(max(run["peak_gb"] for run in runs), 2) for runs in by_way])
    return [sorted(runs, key=lambda run: run["wall"])[rounds // 2] for runs in by_way]


def side_by_side(old, *overrides, rounds):
    before, now = median_runs([(overrides, old), (overrides, ROOT)], rounds)
    rows = [[stage, before["seconds"][stage], now["seconds"][stage]] for stage in STAGES]
    rows += [[key, before[key], now[key]] for key in ("wall", "report_mb")]
    print_ratios(f"{now['data']['subjects']:,} people", rows)


def print_ratios(title, rows):
    cells = [[name, f"{old:.1f}", f"{new:.1f}", f"{new / old:.2f}"] for name, old, new in rows]
    print_table(title, ["Seconds", "63aefce", "Now", "Ratio"], cells)


def command(old):
    side_by_side(old, rounds=9)


def large(old):
    side_by_side(old, *LARGE, rounds=3)


def sweep(old):
    fast = (*GRID, "report=false")
    ways = [(GRID, old), (fast, ROOT), ((*fast, *TWO_JOBS), ROOT)]
    before, one, two = (run["wall"] for run in median_runs(ways, rounds=5))
    rows = [["One job at a time", before, one], ["Two jobs at once", before, two]]
    print_ratios("A grid of six", rows)


def many(old):
    def fit_alone(checkout):
        words = [sys.executable, "-c", FIT_ALONE, "K=50"]
        where = {"cwd": checkout, "env": environment_of(checkout)}
        return json.loads(subprocess.check_output(words, **where))

    runs = [fit_alone(checkout) for checkout in (old, ROOT)]
    rows = [[stage, *(run["seconds"][stage] for run in runs)] for stage in FIT_STAGES]
    print_ratios("K=50", [*rows, ["fit", *(sum(row[i] for row in rows) for i in (1, 2))]])
    print("\nStage 1's loss:", *(run["convergence"]["dictionary"]["loss"] for run in runs))


def sampled_scikit_learn(snapshots, rows):
    """Its mixture on a sample of the rows, then EM for each window's weights alone."""
    from scipy.stats import multivariate_normal
    from sklearn.mixture import GaussianMixture

    rng, share = np.random.default_rng(0), rows / snapshots.n_rows
    sample = np.concatenate([s.x[rng.random(len(s.x)) < share] for s in snapshots])
    centre, scale = sample.mean(0), sample.std(0)
    mixture = GaussianMixture(5, random_state=0).fit((sample - centre) / scale)
    components = list(map(multivariate_normal, mixture.means_, mixture.covariances_))
    result = []
    for series in snapshots:
        densities = np.stack([each.pdf((series.x - centre) / scale) for each in components], 1)
        for window in np.split(densities, np.cumsum(series.sizes)[:-1]):
            weights = mixture.weights_
            for _ in range(EM_STEPS):
                weights = weights * ((1 / (window @ weights)) @ window) / len(window)
            result.append(weights)
    return np.array(result)


def stage_1_in_turns(rounds=9):
    """The median seconds of ours and of scikit-learn's, and our loss."""
    snapshots, rows, pairs = default_trial(), settings_for().model.mixture.reference_rows, []
    for _ in range(rounds):
        metrics = fit(snapshots, "model=transport_gmm").metrics  # which has no stage 2
        theirs = timed(lambda: sampled_scikit_learn(snapshots, rows))
        pairs.append((metrics["seconds"]["dictionary"] + metrics["seconds"]["weights"], theirs))
    return *np.median(pairs, axis=0), metrics["convergence"]["dictionary"]["loss"]


def stage_1(_):
    (ours, theirs, loss), _ = in_fresh_process(stage_1_in_turns)
    print(
        f"\nStage 1 takes {ours:.2f} s, and scikit-learn on a sample with EM for the weights "
        f"{theirs:.2f} s: a ratio of {ours / theirs:.2f}. Our loss is {loss:.10f}."
    )


def our_fit():
    """The stage-1 weights, and the seconds of both stages."""
    model = fit(default_trial())
    return model.snapshot_weights(), sum(model.metrics["seconds"][s] for s in FIT_STAGES)


def literal(weights):
    """Seconds for the paper's stage 2 alone, with a network and an `odeint` for each person."""
    import torch
    from torch import nn
    from torchdiffeq import odeint

    torch.set_num_threads(1)
    paper = settings_for("model=dyn_gmm_paper").model.ode

    def seconds_an_epoch(rows):
        target = torch.tensor(rows.filter(like="alpha").to_numpy(np.float32))
        t = torch.tensor(((rows.time - rows.time.min()) / np.ptp(rows.time)).to_numpy(np.float32))
        size, width = target.shape[1], paper.width
        layers = nn.Linear(size + 1, width), nn.Linear(width, width), nn.Linear(width, size)
        field = nn.Sequential(layers[0], nn.Tanh(), layers[1], nn.Tanh(), layers[2])
        optimiser = torch.optim.Adam(field.parameters(), paper.learning_rate)

        def velocity(s, z):
            return field(torch.cat([z, s[None]]))

        def epoch():
            optimiser.zero_grad()
            z = odeint(velocity, target[0], t, method="rk4", options={"step_size": paper.step})
            (z.relu() / z.relu().sum(1, keepdim=True) - target).square().sum().backward()
            optimiser.step()

        return np.median([timed(epoch) for _ in range(LITERAL_EPOCHS)])

    people = [rows for _, rows in weights.groupby("subject")]
    each = np.mean([seconds_an_epoch(rows) for rows in people[:LITERAL_PEOPLE]])
    return each * paper.epochs * len(people)


def scikit_learn():
    from sklearn.mixture import GaussianMixture

    pooled = np.concatenate([series.x for series in default_trial()])
    return timed(lambda: GaussianMixture(5, random_state=0).fit(pooled))


def others(_):
    (weights, fitting), _ = in_fresh_process(our_fit)
    paper, _ = in_fresh_process(literal, weights)
    static, static_peak = in_fresh_process(scikit_learn)
    contenders = {
        "Our two-stage fit": fitting,
        f"scikit-learn's `GaussianMixture(5)` on all rows, in {static_peak:.1f} GB": static,
        "The literal stage 2, **scaled** from a few epochs": paper,
    }
    rows = [[name, f"{s:,.1f}", f"{s / fitting:,.1f}"] for name, s in contenders.items()]
    print_table("Side by side", ["", "Seconds", "Times our fit"], rows)


PARTS = {part.__name__: part for part in (command, large, sweep, stage_1, many, others)}

if __name__ == "__main__":
    with last_release() as checkout:
        for name in sys.argv[1:] or PARTS:
            PARTS[name](checkout)
