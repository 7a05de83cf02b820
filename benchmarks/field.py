"""The shared field on people left out of its training: errors, the bands' coverage, and its cost.

`python -m benchmarks.field [simulated] [real] [small] [single] [time] [forecasts]` runs those
parts, or all. `forecasts` has parts of its own, which `forecasts.py` names.
"""

import sys
import tempfile
import time
from itertools import islice

import numpy as np
import pandas as pd
import torch
from scipy.stats import norm

from benchmarks import forecasts
from benchmarks.common import fit, print_table, real_data, settings_for
from dyngmm.cgm.clinical.limits import TARGET_RANGE
from dyngmm.cgm.clinical.metrics import in_range
from dyngmm.data import simulation
from dyngmm.data.snapshots import Snapshots
from dyngmm.models.dynamics.field_paths import FieldPaths
from dyngmm.models.dynamics.paths import History
from dyngmm.runs.inputs import load_dataset

LEVEL, FOLDS, SEEDS = 0.9, 4, 3
WIDTHS = np.geomspace(0.1, 100, 25)  # of the smoothers' kernels, in usual gaps
# Each task gives, for a person's times, pairs of the snapshots shown and the one to predict.
TASKS = {
    "next": lambda t: [(np.arange(j), j) for j in range(2, len(t))],
    "one week ahead": lambda t: ahead(t, 7),
    "four weeks ahead": lambda t: ahead(t, 28),
    "a held-out week": lambda t: [(np.delete(range(len(t)), j), j) for j in range(1, len(t) - 1)],
}


def ahead(times, days):
    """From every week on with at least one before it."""
    pairs = np.argwhere(np.isclose(times - times[:, None], days))
    return [(np.arange(last + 1), target) for last, target in pairs if last]


def applied(model, snapshots, *overrides):
    """New people on the model's dictionary, and on its field unless the overrides say otherwise."""
    with tempfile.TemporaryDirectory() as folder:
        model.save(folder)
        return fit(snapshots, f"K={model.K}", f"dictionary={folder}", *overrides)


def outcomes(model, snapshots, task):
    """A row for each prediction: the field's and the smoothers' squared errors, and coverage."""
    shown, targets, rows = [], [], []
    for series, (_, table) in zip(
        snapshots, model.snapshot_weights().groupby("subject", sort=False), strict=True
    ):
        weights, samples = table.filter(like="alpha").to_numpy(), series.samples()
        for known, j in TASKS[task](series.times):
            shown.append((series.times[known], weights[known], 1.0 * series.sizes[known]))
            targets.append((series.times[j], weights[j], in_range(samples[j][:, 0]).mean()))
            gaps = np.abs(series.times[known] - series.times[j]) / model.field.fitted.units.gap
            powers = np.concatenate([(gaps / WIDTHS[:, None]) ** p for p in (1, 2)])
            guesses = torch.tensor(-powers).softmax(1).numpy() @ weights[known]
            errors = ((guesses - weights[j]) ** 2).sum(1)
            rows.append(
                {"person": series.subject, **{f"other{i}": e for i, e in enumerate(errors)}}
            )
    columns = (torch.tensor(np.concatenate(part)) for part in zip(*shown, strict=True))
    paths = FieldPaths(model.field.fitted, History([len(t) for t, *_ in shown], *columns))
    times, truth, shares = (torch.tensor(np.array(part)) for part in zip(*targets, strict=True))
    estimate = paths.estimate(torch.arange(len(times)), times, snapshot=True)
    table = pd.DataFrame(rows).assign(**scores(estimate.weights, estimate.limits(LEVEL), truth))
    if model.schema.has_windows:
        components = model.components()
        glucose = norm(components["mean_glucose"], components["cov_glucose_glucose"] ** 0.5)
        chances = torch.tensor(glucose.cdf(TARGET_RANGE[1]) - glucose.cdf(TARGET_RANGE[0]))
        event = estimate.of_event(chances.expand(len(times), -1))
        table["in_range"] = scores(event.weights, event.limits(LEVEL), shares[:, None])["covered"]
    return table


def scores(weights, limits, truth):
    covered = ((limits[0] <= truth) & (truth <= limits[1])).double().mean(1)
    return {"field": (weights - truth).square().sum(1).numpy(), "covered": covered.numpy()}


def summary(table):
    """The RMS errors, their ratio and the coverage, with standard errors by resampling people."""
    best = table.filter(like="other").mean().idxmin()
    sums = table.assign(count=1).groupby("person").sum()
    draws = np.random.default_rng(0).multinomial(len(sums), [1 / len(sums)] * len(sums), 999)
    totals = pd.DataFrame(
        np.vstack([np.ones(len(sums)), draws]) @ sums.to_numpy(), columns=list(sums)
    )
    ratio = np.sqrt(totals["field"] / totals[best])
    cells = [f"{table[name].mean() ** 0.5:.3f}" for name in ("field", best)]
    cells.append(f"{ratio[0]:.3f} ± {ratio.std():.3f}")
    for name in sums.columns.intersection(["covered", "in_range"]):
        share = 100 * totals[name] / totals["count"]
        cells.append(f"{share[0]:.1f} ± {share.std():.1f}")
    return cells


def cohort(process, seed, *overrides):
    keys = ["data=simulation", f"data.process={process}", f"seed={seed}", *overrides]
    data = settings_for(*keys).data
    return data, simulation.simulate(data).snapshots


def first(snapshots, count):
    return Snapshots(snapshots.schema, (s.select(s.snapshot_of_row() < count) for s in snapshots))


def between(model, other, subject, times, truth):
    """The model's and another's errors against the true weights."""
    row = scores(model.weights(times, subject), model.bands(times, subject, LEVEL), truth)
    rival = (other.weights(times, subject) - truth).square().sum(1).numpy()
    return pd.DataFrame({"person": subject, "other": rival, **row})


def simulated():
    """Each seed trains on one cohort, and predicts 60 new subjects."""
    rows = []
    for process, count, most in (
        ("cycle", 60, 11),
        ("switch", 60, 11),
        ("cycle", 20, 11),
        ("cycle", 20, 5),
    ):
        nexts, inner = [], []
        for seed in range(SEEDS):
            trained = fit(first(cohort(process, seed, f"data.subjects={count}")[1], most), "K=3")
            data, new = cohort(process, 100 + seed)
            new = first(new, most)
            model = applied(trained, new, "model.ode.reuse=true")
            alone = applied(trained, new, "model.ode.shared=false")
            nexts.append(outcomes(model, new, "next"))
            for subject in simulation.subjects(data):
                times = (subject.times[1:most] + subject.times[: most - 1]) / 2
                truth = torch.tensor(subject.weights(times).T)
                inner.append(between(model, alone, subject.name, times, truth))
                inner[-1]["person"] += f"/{seed}"
            nexts[-1]["person"] += f"/{seed}"
        name = f"`{process}`, {count} of {most}"
        rows.append([name, "the next snapshot", *summary(pd.concat(nexts))])
        rows.append(["", "between snapshots", *summary(pd.concat(inner))])
    header = ["Subjects and snapshots", "Predicting", "Field", "Other", "Ratio", "Covered, %"]
    print_table("Simulated cohorts", header, rows)


def read(name):
    data = settings_for("data=cgm", f"data.path={real_data() / name / 'glucose'}").data
    return load_dataset(data).snapshots


def by_folds(snapshots, tasks):
    """Both stages are fitted without the people of each fold."""
    tables = {task: [] for task in tasks}
    for fold in range(FOLDS):
        rest = Snapshots(
            snapshots.schema, (s for i, s in enumerate(snapshots) if i % FOLDS != fold)
        )
        new = Snapshots(snapshots.schema, islice(snapshots, fold, None, FOLDS))
        model = applied(fit(rest), new, "model.ode.reuse=true")
        for task in tasks:
            tables[task].append(outcomes(model, new, task))
    return [[task, *summary(pd.concat(parts))] for task, parts in tables.items()]


REAL_HEADER = ["Cohort", "Predicting", "Field", "Best smoother", "Ratio", "Covered, %"]
REAL_HEADER += ["Time in range covered, %"]


def real():
    tasks = ("one week ahead", "four weeks ahead", "a held-out week")
    rows = [[name, *row] for name in ("brist1d", "t1d_uom") for row in by_folds(read(name), tasks)]
    print_table("Real cohorts", REAL_HEADER, rows)


def small():
    rows = by_folds(first(read("brist1d"), 5), ("one week ahead", "a held-out week"))
    print_table("Five weeks of 20 people", REAL_HEADER, [["brist1d", *row] for row in rows])


def single():
    """The linear field that stands in for a series' bands, on the process `fixed`."""
    times, tables = np.linspace(0.05, 0.95, 10), []
    truth = torch.tensor(np.array([simulation.fixed(t, 1).weights for t in times]))
    for seed in range(20):
        model = fit(cohort("fixed", seed)[1], "K=3")
        tables.append(between(model, model, None, times, truth).assign(person=seed))
    print(f"\nOne series: the bands cover {summary(pd.concat(tables))[-1]}% of the true weights.")


def timed():
    """The seconds of one shared field, and of an ODE for each person."""
    snapshots, rows = load_dataset(settings_for().data).snapshots, []
    fit(cohort("fixed", 0)[1])  # pays for the imports
    for name, shared in (("One field", "true"), ("An ODE for each person", "false")):
        started = time.perf_counter()
        model = fit(snapshots, f"model.ode.shared={shared}")
        rows.append([name, model.metrics["seconds"]["ode"], time.perf_counter() - started])
    cells = [
        [name, f"{ode:.2f}", f"{whole:.2f}", f"{whole / rows[1][2]:.2f}"]
        for name, ode, whole in rows
    ]
    print_table("The default trial", ["Stage 2", "Its seconds", "The whole fit", "Ratio"], cells)


if __name__ == "__main__":
    parts = {"simulated": simulated, "real": real, "small": small, "single": single, "time": timed}
    parts["forecasts"] = forecasts.everything
    for part in sys.argv[1:] or parts:
        (parts | forecasts.PARTS)[part]()
