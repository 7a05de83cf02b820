"""Forecasts of times that no stage has seen, by the Wasserstein distance W1.

`python -m benchmarks.field forecasts` runs all of it. In place of `forecasts`, name any of
`series`, `weather`, `cells`, `cohorts` and `cost`. Errors are over the better of two baselines,
which are made of the rows themselves: the last snapshot, and all fitted snapshots together.
"""

import time
import warnings
from collections import Counter

import numpy as np
import ot
import pandas as pd
from scipy.stats import norm, wasserstein_distance

import dyngmm
from benchmarks.common import fit, print_table, real_data, settings_for
from dyngmm.analysis.describe.forecasts import forecast_table
from dyngmm.data.snapshots import Snapshots
from dyngmm.models.forecast.past import snapshot_slices
from dyngmm.runs.inputs import load_dataset

SEEDS, ROWS, DRAWS, QUANTILES = 8, 200, 2000, (0.1, 0.5, 0.9)
NORMAL = norm.ppf((np.arange(200) + 0.5) / 200)
HEADER = ["Forecast", "No change", "Average", "Ratio", "The field's ratio", "Chosen"]


def wave(t, rng):
    return 2 * np.sin(2 * np.pi * (t / 12 + rng.random()))


# The numbers of fitted and of later times, and the mean at all of them. The rows' SD is 1.
SERIES = {
    "a linear trend": (8, 2, lambda t, rng: 0.5 * t),
    "a noisy trend": (16, 4, lambda t, rng: 0.3 * t + rng.normal(0, 0.2, len(t))),
    "a drifting walk": (16, 4, lambda t, rng: rng.normal(0.4, 0.2, len(t)).cumsum()),
    "a season": (36, 12, lambda t, rng: wave(t, rng) + rng.normal(0, 0.2, len(t))),
    "a season and a trend": (36, 12, lambda t, rng: wave(t, rng) + 0.1 * t),
    "nothing: constant": (12, 4, lambda t, rng: 0 * t),
    "nothing: independent means": (12, 4, lambda t, rng: rng.normal(0, 0.4, len(t))),
    "nothing: a random walk": (12, 4, lambda t, rng: rng.normal(0, 0.4, len(t)).cumsum()),
}


def w1(points, rows):
    if rows.shape[1] == 1:
        return wasserstein_distance(points[:, 0], rows[:, 0])
    return ot.emd2([], [], ot.dist(points, rows, "euclidean"), numItermax=10**8)


def distance(distribution, rows):
    """From quantiles for one feature, and otherwise from as many draws as the baselines have."""
    if rows.shape[1] == 1:
        return w1(distribution.quantile(norm.cdf(NORMAL)).numpy(), rows)
    return w1(distribution.seeded_sample(DRAWS, seed=0).numpy(), rows)


def scored(model, past, times, later, subject=None):
    """A row for each later snapshot. `past` and `later` have each snapshot's rows."""
    ahead, by_field = (model.forecast(times, subject, method=m) for m in (None, "field"))
    rng, pooled = np.random.default_rng(0), np.concatenate(past)
    last, pooled = (
        x if x.shape[1] == 1 else rng.permutation(x)[:DRAWS] for x in (past[-1], pooled)
    )
    _, *of_mean = ahead.mean
    _, *of_quantiles = ahead.quantile(QUANTILES)

    def covered(limits, index, value):
        return np.mean((limits[0][index].numpy() <= value) & (value <= limits[1][index].numpy()))

    return pd.DataFrame(
        {
            "forecast": distance(ahead.distributions[i], rows),
            "field": distance(by_field.distributions[i], rows),
            "last": w1(last, rows),
            "pooled": w1(pooled, rows),
            "mean": covered(of_mean, i, rows.mean(0)),
            "quantiles": covered(of_quantiles, i, np.quantile(rows, QUANTILES, axis=0)),
            "method": ahead.method,
        }
        for i, rows in enumerate(later)
    )


def cells_of(tables):
    """With several fits, the ratio has its standard error between them."""
    fits = pd.DataFrame([table.mean(numeric_only=True) for table in tables])
    means = fits.mean()
    best = means[["last", "pooled"]].idxmin()
    ratio = means["forecast"] / means[best]
    error = (fits["forecast"] - ratio * fits[best]).sem() / means[best]
    chosen = Counter(table["method"].iloc[0] for table in tables).most_common()
    return [
        *(f"{means[name]:.3f}" for name in ("forecast", "last", "pooled")),
        f"{ratio:.2f}" + (f" ± {error:.2f}" if len(fits) > 1 else ""),
        f"{means['field'] / means[best]:.2f}",
        ", ".join(name + (f" {count}" if len(fits) > 1 else "") for name, count in chosen),
        *(f"{100 * means[name]:.0f}" for name in ("mean", "quantiles")),
    ]


def show(title, first, rows):
    print_table(title, [first, *HEADER, "Means covered, %", "Quantiles covered, %"], rows)


def left_out(frame, features, count, **settings):
    """Fit all but the last `count` times of a table with the time `t`, and score those."""
    times, groups = zip(*frame.groupby("t"), strict=True)
    model = dyngmm.fit(pd.concat(groups[:-count]), "t", features, holdout=0, **settings)
    rows = [group[features].to_numpy() for group in groups]
    return scored(model, rows[:-count], list(times[-count:]), rows[-count:])


def series():
    rows, moving = [], []
    for index, (name, (fitted, later, means)) in enumerate(SERIES.items()):
        tables, t = [], np.arange(fitted + later)
        for seed in range(SEEDS):
            rng = np.random.default_rng([index, seed])
            frame = pd.DataFrame({"t": t.repeat(ROWS), "x": rng.normal(means(t, rng).repeat(ROWS))})
            # It forecasts as `dyn_gmm` does for one series, and spares the ODE.
            tables.append(left_out(frame, ["x"], later, model="transport_gmm"))
        rows.append([name, *cells_of(tables)])
        moving += [] if name.startswith("nothing") else tables
    show(f"Simulated series, {SEEDS} seeds", "The mean follows", rows)
    shares = 100 * pd.DataFrame([table[["mean", "quantiles"]].mean() for table in moving])
    for name, share in shares.items():
        print(f"Trends and seasons, {name} covered: {share.mean():.1f} ± {share.sem():.1f}%")


def weather():
    days = pd.read_csv(real_data() / "weather" / "daily.csv", parse_dates=["date"])
    days["t"] = days["date"].dt.to_period("M").dt.to_timestamp()
    rows = []
    for place, feature, settings in (
        ("New York", "temp_max", {}),
        ("New York", "temp_max", {"model": "drift_gmm"}),
        ("New York", "wind", {}),
        ("New York", "precipitation", {}),
        ("Seattle", "temp_max", {}),
        ("Seattle", "wind", {}),
        ("Seattle", "precipitation", {}),
    ):
        table = left_out(days[days["location"] == place], [feature], 12, **settings)
        keys = "".join(f", `{key}={value}`" for key, value in settings.items())
        rows.append([f"{place}, `{feature}`{keys}", *cells_of([table])])
    show("The fourth year of weather, by month", "Series", rows)


def cells():
    frame = pd.read_csv(real_data() / "embryoid" / "cells.csv").rename(columns={"time": "t"})
    features, rows = list(frame.columns.drop("t")), []
    for model, count in (("dyn_gmm", 5), ("drift_gmm", 5), ("transport_gmm", 24)):
        table = left_out(frame, features, 1, model=model, K=count)
        rows.append([f"`{model}`, K={count}", *cells_of([table])])
    show("The embryoid cells' last time", "Model", rows)


def cohorts():
    """Everyone's last two snapshots are left out. W1 is of the first feature."""
    keys = {
        name: ["data=cgm", f"data.path={real_data() / name / 'glucose'}"]
        for name in ("brist1d", "t1d_uom")
    }
    keys |= {
        name: ["data=simulation", f"data.process={name}", "K=3"] for name in ("cycle", "switch")
    }
    rows = []
    for name, overrides in (keys | {"the simulated trial": []}).items():
        settings = settings_for(*overrides)
        snapshots = load_dataset(settings.data).snapshots
        people = [each for each in snapshots if len(each.times) > 3]
        early = (each.select(each.snapshot_of_row() < len(each.times) - 2) for each in people)
        model = fit(Snapshots(snapshots.schema, early), f"K={settings.K}", "holdout=0")
        errors = []
        for each in people:
            for method in (None, "field"):
                ahead = model.forecast(each.times[-2:], each.subject, method=method)
                pairs = list(zip(ahead.distributions, each.samples()[-2:], strict=True))
                errors += [
                    np.mean([w1(d.quantile(norm.cdf(NORMAL)).numpy(), x[:, :1]) for d, x in pairs])
                ]
        chosen, field = np.reshape(errors, (-1, 2)).mean(0)
        method = model.forecaster.chosen
        rows.append([name, f"{chosen:.3f}", f"{field:.3f}", f"{chosen / field:.3f}", method])
    print_table("Cohorts", ["Cohort", "Forecast", "The field", "Ratio", "Chosen"], rows)


def cost():
    """CPU seconds in the default trial."""
    snapshots = load_dataset(settings_for().data).snapshots
    model, rows = None, []

    def timed(name, work):
        started = time.process_time()
        result = work()
        rows.append([name, f"{time.process_time() - started:.2f}"])
        return result

    model = timed("the whole fit", lambda: fit(snapshots))
    timed("of which the slices", lambda: snapshot_slices(snapshots, model._standardiser))
    model.trajectories()  # smooths everyone, as any run does
    timed("the back-test", lambda: model.forecaster)
    timed("`forecasts.csv`", lambda: forecast_table(model))
    print_table("The default trial", ["Step", "CPU seconds"], rows)


PARTS = {part.__name__: part for part in (series, weather, cells, cohorts, cost)}


def everything():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for part in PARTS.values():
            part()
