"""Awkward tables: an outlier, counts, a limit, scattered times, a skewed feature, an unknown K.

    python -m benchmarks.tables [SEEDS]
    python -m benchmarks.tables zeros    # piles of zeros in real steps and rain

It uses the public interface alone. A simulated figure is a mean over seeds, with its error.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

import dyngmm
from benchmarks.common import real_data

T = np.arange(9).repeat(200)
Figures = Iterator[tuple[str, float]]


def modes(rng: np.random.Generator) -> pd.DataFrame:
    mode = rng.binomial(2, 0.2 + 0.07 * T)
    return pd.DataFrame({"t": T, "x": rng.normal(4 * mode), "y": rng.normal(-2 * mode)})


def outlier(rng: np.random.Generator) -> Figures:
    clean, new = modes(rng), modes(rng)
    spoiled = clean.copy()
    spoiled.loc[rng.integers(len(T)), "x"] = 1e6
    for name in ("dyn_gmm", "kde"):
        fits = (dyngmm.fit(rows, "t", ["x", "y"], model=name) for rows in (clean, spoiled))
        before, after = (model.score(new).mean().item() for model in fits)
        yield f"One value of 1e6: nats that {name} loses", before - after


def counts(rng: np.random.Generator) -> Figures:
    truth = stats.poisson(0.5 + 0.2 * T)
    old, new = truth.rvs((2, len(T)), random_state=rng)
    yield "Counts: the true log-probability", truth.logpmf(new).mean()
    for name in ("dyn_gmm", "kde"):
        model = dyngmm.fit({"t": T, "x": old}, "t", "x", model=name, holdout=0.2)
        yield f"Counts: held_out_log_density of {name}", model.metrics["held_out_log_density"]
        yield f"Counts: score of new rows by {name}", model.score({"t": T, "x": new}).mean().item()


def limit(rng: np.random.Generator) -> Figures:
    frame = {"t": T, "x": rng.normal(size=len(T)).clip(max=1)}
    for name in ("dyn_gmm", "kde"):
        model = dyngmm.fit(frame, "t", "x", model=name, holdout=0.2)
        yield (
            f"16% at a limit: held_out_log_density of {name}",
            model.metrics["held_out_log_density"],
        )


def scattered_times(rng: np.random.Generator) -> Figures:
    age = rng.uniform(0, 10, 2000)
    recipes = ({"time_bins": 0}, {}, {"K": "auto"}, {"model": "drift_gmm", "K": 1})
    for reach in (5, 20):
        frame = {"age": age, "x": rng.normal(reach * age / 10)}
        for recipe in recipes:
            fitted = dyngmm.fit(frame, "age", "x", **recipe).distributions(np.linspace(1, 9, 17))
            ratio = np.mean([each.stddev.item() for each in fitted])
            yield f"Growth by {reach} SDs: fitted over true SD, {recipe or 'default'}", ratio


def skewed(rng: np.random.Generator) -> Figures:
    truth = stats.lognorm(1, scale=np.exp(0.1 * T))
    old, new = truth.rvs((2, len(T)), random_state=rng)
    for logs in ([], ["x"]):
        model = dyngmm.fit({"t": T, "x": old}, "t", "x", log_features=logs)
        gap = truth.logpdf(new).mean() - model.score({"t": T, "x": new}).mean().item()
        yield f"Log-normal, log_features={logs}: nats below the truth", gap
        negative = (model.sample(10_000, 4) < 0).double().mean().item()
        yield f"Log-normal, log_features={logs}: share of negative draws", negative


def unknown_count(rng: np.random.Generator) -> Figures:
    yield "Three modes: K=auto", dyngmm.fit(modes(rng), "t", ["x", "y"], K="auto").K


def real_zeros() -> Iterator[tuple[str, pd.DataFrame, list[str]]]:
    people = []
    for file in sorted((real_data() / "t1d_uom" / "activity").glob("*.csv")):
        rows = pd.read_csv(file).dropna(subset="step_count")
        time = pd.to_datetime(rows.iloc[:, 0], dayfirst=True)
        people.append(rows.assign(id=file.stem, t=(time - time.min().normalize()).dt.days // 7))
    yield "Steps by week", pd.concat(people, ignore_index=True), ["step_count"]
    for city, rows in pd.read_csv(real_data() / "weather" / "daily.csv").groupby("location"):
        rows = rows.assign(id=city, t=pd.factorize(rows["date"].str[:7])[0])
        yield f"Rain in {city} by month", rows, ["precipitation", "temp_max"]


def zeros() -> None:
    """For the average subject: the errors of the first feature's CDF, pooled over its times."""
    for name, frame, features in real_zeros():
        for bounds in (None, {features[0]: [None, None]}):
            model, errors = dyngmm.fit(frame, "t", features, "id", bounds=bounds), []
            for subject, rows in frame.groupby("id"):
                values = rows[features[0]].to_numpy()
                x = np.r_[-1e-9, np.unique(values)]
                points = np.column_stack([x, np.full((len(x), len(features) - 1), 1e6)])
                sizes = rows.groupby("t").size()
                cdfs = [each.cdf(points) for each in model.distributions(sizes.index, subject)]
                cdf = np.average(cdfs, 0, sizes)
                gaps = cdf - (values[:, None] <= x).mean(0)
                errors.append([cdf[0], abs(gaps[1] - gaps[0]), abs(gaps).max()])
            negative, share, largest = np.mean(errors, 0)
            print(
                f"{name}, {'without' if bounds else 'with'} the bound: mass below zero "
                f"{negative:.3f}, share of zeros off by {share:.3f}, CDF by {largest:.3f}",
                flush=True,
            )


def main(seeds: int) -> None:
    for case in (outlier, counts, limit, scattered_times, skewed, unknown_count):
        figures = pd.DataFrame([dict(case(np.random.default_rng(seed))) for seed in range(seeds)])
        for name, values in figures.items():
            print(f"{name}: {values.mean():.3f} ({values.sem():.3f})", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    if sys.argv[1:] == ["zeros"]:
        zeros()
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 3)
