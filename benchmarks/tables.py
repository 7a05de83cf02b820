"""Awkward tables: an outlier, counts, a limit, scattered times, a skewed feature, an unknown K.

    python -m benchmarks.tables [SEEDS]

It uses the public interface alone. Each figure is a mean over the seeds, with its standard error.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

import dyngmm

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


def main(seeds: int) -> None:
    warnings.simplefilter("ignore", UserWarning)
    for case in (outlier, counts, limit, scattered_times, skewed, unknown_count):
        figures = pd.DataFrame([dict(case(np.random.default_rng(seed))) for seed in range(seeds)])
        for name, values in figures.items():
            print(f"{name}: {values.mean():.3f} ({values.sem():.3f})", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
