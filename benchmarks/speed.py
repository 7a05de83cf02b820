"""The default trial: our fit and whole command against the literal recipe and scikit-learn."""

import time

import numpy as np

from benchmarks.common import FIT_STAGES, fit, print_table, settings_for
from benchmarks.processes import in_fresh_process, peak_gb, whole_command
from dyngmm.runs.inputs import load_dataset

LITERAL_PEOPLE, LITERAL_EPOCHS = 3, 10


def default_trial():
    return load_dataset(settings_for().data).snapshots


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


class Peaks(dict):
    """In place of the checkpoints: the peak memory when each stage ends."""

    def __setitem__(self, stage, _):
        super().__setitem__(stage, peak_gb())


def ours():
    import lightning  # noqa: F401  as the command has by now; imports are no part of a stage

    snapshots = default_trial()
    peaks = Peaks(data=peak_gb())
    return fit(snapshots, checkpoints=peaks).snapshot_weights(), dict(peaks)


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
    (weights, peaks), _ = in_fresh_process(ours)
    run = whole_command()
    paper, _ = in_fresh_process(literal, weights)
    static, static_peak = in_fresh_process(scikit_learn)
    floor, _ = in_fresh_process(exponentials, 5 * run["data"]["rows"])

    seconds = dict(run["seconds"])
    total, fitting = seconds.pop("total"), sum(seconds[stage] for stage in FIT_STAGES)
    seconds |= {"files": total - sum(seconds.values()), "start-up": run["wall"] - total}
    rows = [[k, f"{v:.1f}", f"{peaks[k]:.2f}" if k in peaks else ""] for k, v in seconds.items()]
    title = f"Stages of the command, on {run['data']['rows']:,} readings"
    print_table(title, ["Stage", "Seconds", "Peak memory by then, GB"], rows)

    contenders = {
        "Our two-stage fit": (fitting, peaks[FIT_STAGES[-1]]),
        "Our whole command": (run["wall"], run["peak_gb"]),
        "scikit-learn's `GaussianMixture(5)`, fit alone": (static, static_peak),
        "The literal stage 2, **scaled** from a few epochs": (paper, None),
    }
    rows = [
        [name, f"{spent:,.1f}", f"{spent / fitting:,.1f}", f"{peak:.2f}" if peak else ""]
        for name, (spent, peak) in contenders.items()
    ]
    print_table("Side by side", ["", "Seconds", "Times our fit", "Peak memory, GB"], rows)
    print(f"\nThe weights take {seconds['weights'] / floor:.0f} times their floor, {floor:.3f} s.")
    print(f"The report is {run['report_mb']:.1f} MB.")


if __name__ == "__main__":
    main()
