"""The default trial: the command against the first release, and the fit against others."""

import time

import numpy as np
import pandas as pd

from benchmarks.common import FIT_STAGES, print_table, settings_for
from benchmarks.processes import (
    ROOT,
    first_release,
    in_fresh_process,
    peak_of_all_processes,
    whole_command,
)
from dyngmm.cgm.simulation import simulate_trial, simulated_roster
from dyngmm.runs.inputs import load_dataset

LITERAL_PEOPLE, LITERAL_EPOCHS = 3, 10
LARGE = ("data.treated=680", "data.controls=340")


def default_trial():
    return load_dataset(settings_for().data).snapshots


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def ours():
    """The stage-1 weights, and the seconds of `fit_cgm` and of one `compare` after it."""
    import dyngmm

    data = settings_for().data
    people = [
        {"subject": p.subject, "time": p.time, "glucose": p.values} for p in simulate_trial(data)
    ]
    readings, roster = pd.concat(map(pd.DataFrame, people)), simulated_roster(data).tables()[0]
    trial = dyngmm.fit_cgm(readings, roster[["subject", "start"]])
    stages = sum(trial.model.metrics["seconds"][stage] for stage in FIT_STAGES)
    whole = timed(lambda: dyngmm.fit_cgm(readings, roster[["subject", "start"]]))
    calls = [
        timed(lambda: trial.compare(roster[["subject", "arm"]], resamples=199)) for _ in range(9)
    ]
    return trial.model.snapshot_weights(), (whole, stages, np.median(calls))


def alternating(*overrides, rounds):
    """The run of median length of the first release, and of this one."""
    with first_release() as old:
        pairs = [
            [whole_command(*overrides, checkout=c) for c in (old, ROOT)] for _ in range(rounds)
        ]
    return [
        sorted(runs, key=lambda run: run["wall"])[rounds // 2] for runs in zip(*pairs, strict=True)
    ]


def stages(run):
    seconds = dict(run["seconds"])
    del seconds["total"]
    rest = {
        "all else, with imports": run["wall"] - sum(seconds.values()),
        "whole command": run["wall"],
    }
    return seconds | rest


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


def exponentials(count):
    """Seconds for so many in float64 on one thread, in blocks that stay in the cache."""
    import torch

    torch.set_num_threads(1)
    block = -5 * torch.rand(2**15, dtype=torch.float64)
    out = torch.empty_like(block)
    return timed(lambda: [torch.exp(block, out=out) for _ in range(count // len(block))])


def main():
    for overrides, rounds in (((), 3), (LARGE, 1)):
        old, new = alternating(*overrides, rounds=rounds)
        before, now = stages(old), stages(new)
        rows = [[k, f"{before[k]:.1f}", f"{v:.1f}", f"{v / before[k]:.2f}"] for k, v in now.items()]
        rows += [[k, f"{old[k]:.2f}", f"{new[k]:.2f}", ""] for k in ("peak_gb", "report_mb")]
        print_table(
            f"{new['data']['subjects']:,} people",
            ["Seconds", "First release", "Now", "Ratio"],
            rows,
        )
        print(f"\nAll its processes together peak at {peak_of_all_processes(*overrides):.2f} GB.")
        if not overrides:
            run = new

    (weights, (whole, in_stages, compare)), _ = in_fresh_process(ours)
    paper, _ = in_fresh_process(literal, weights)
    static, static_peak = in_fresh_process(scikit_learn)
    floor, _ = in_fresh_process(exponentials, 5 * run["data"]["rows"])
    fitting = sum(run["seconds"][stage] for stage in FIT_STAGES)
    contenders = {
        "Our two-stage fit": fitting,
        f"scikit-learn's `GaussianMixture(5)`, fit alone, in {static_peak:.1f} GB": static,
        "The literal stage 2, **scaled** from a few epochs": paper,
    }
    rows = [[name, f"{s:,.1f}", f"{s / fitting:,.1f}"] for name, s in contenders.items()]
    print_table("Side by side", ["", "Seconds", "Times our fit"], rows)
    times = run["seconds"]["weights"] / floor
    print(f"\nThe weights take {times:.0f} times their floor, {floor:.3f} s.")
    print(
        f"One compare takes {compare:.3f} s: 1/{whole / compare:.0f} of fit_cgm's {whole:.1f} s, "
        f"and 1/{in_stages / compare:.0f} of its two stages."
    )


if __name__ == "__main__":
    main()
