"""Both stages on real CGM (brist1d, glucose and rate, K=5), against independent methods."""

import tempfile
from dataclasses import replace

import numpy as np
import torch
from scipy.stats import multivariate_normal, norm
from sklearn.mixture import GaussianMixture

from benchmarks.common import fit, print_table, real_data, settings_for
from dyngmm.data.snapshots import Snapshots
from dyngmm.runs.inputs import load_dataset

PAPER_MEANS = np.array([90.74, 129.24, 173.03, 229.53, 305.20])
NO_ODE = ("model.ode.shared=false", "model.ode.epochs=0")
RECIPES = {
    "`dyn_gmm`": (),
    "in raw units": ("model.mixture.standardise=false",),
    "the whole median, ridge 0.01": ("bandwidth_scale=1", "ridge=1e-2"),
    "the paper's Adam schedule": (
        *("model.mixture.optimiser=adam", "model.mixture.learning_rate=1e-3"),
        *("model.mixture.iterations=50", "model.mixture.steps=20", "model.mixture.tolerance=0"),
    ),
    "k-means alone, no shrinkage": ("model.mixture.em_steps=0", "model.mixture.shrinkage=0"),
    "`dyn_gmm_paper`": ("model=dyn_gmm_paper",),
}
SMOOTHER_WEEKS = (0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 12)


def alphas(model):
    return model.snapshot_weights().filter(like="alpha").to_numpy()


def in_range(weights, means, covariances):
    glucose = norm(means[:, 0], np.sqrt(covariances[:, 0, 0]))
    return weights @ (glucose.cdf(180) - glucose.cdf(70))


def densities(x, means, covariances):
    parts = zip(means, covariances, strict=True)
    return np.column_stack([multivariate_normal(*part).pdf(x) for part in parts])


def score(windows, weights, means, covariances):
    """The mean log-density per reading, and the mean error of time in range in points."""
    pairs = zip(windows, weights, strict=True)
    logs = [np.log(densities(x, means, covariances) @ w + 1e-300) for x, w in pairs]
    observed = np.array([np.mean((x[:, 0] >= 70) & (x[:, 0] <= 180)) for x in windows])
    error = np.abs(in_range(weights, means, covariances) - observed).mean()
    return f"{np.concatenate(logs).mean():.3f}", f"{100 * error:.2f}"


def pooled_em(windows):
    pooled = np.concatenate(windows)
    scale = pooled.std(0)
    em = GaussianMixture(5, tol=1e-5, max_iter=500, random_state=0).fit(pooled[::5] / scale)
    means, covariances = em.means_ * scale, em.covariances_ * np.outer(scale, scale)
    weights = np.tile(em.weights_, (len(windows), 1))
    for own, x in zip(weights, windows, strict=True):
        each = densities(x, means, covariances)
        for _ in range(200):
            own *= (each.T @ (1 / (each @ own))) / len(x)
    return weights, means, covariances


def stage_one(snapshots):
    windows = [x for series in snapshots for x in series.samples()]
    slowed = Snapshots(snapshots.schema, (replace(s, x=s.x * [1, 0.7]) for s in snapshots))
    rows = [["Pooled EM, and EM weights per window", *score(windows, *pooled_em(windows)), "", ""]]
    for name, recipe in RECIPES.items():
        model = fit(snapshots, *recipe, *NO_ODE)
        with tempfile.TemporaryDirectory() as folder:
            model.save(folder)
            moved = fit(slowed, *recipe, *NO_ODE, f"dictionary={folder}")
        mixture = model.snapshot_distributions(model.subjects[0])[0]
        means, covariances = mixture.means.numpy(), mixture.covariances.numpy()
        shift = np.abs(alphas(moved) - alphas(model)).sum(1).mean()
        scores = score(windows, alphas(model), means, covariances)
        rows.append([name, *scores, f"{shift:.4f}", ", ".join(f"{m:.0f}" for m in means[:, 0])])
    header = ["Recipe", "Log-density", "Time-in-range error", "Shift", "Glucose means"]
    print_table(f"Stage 1 on {len(windows)} windows", header, rows)
    gap = np.abs(means[:, 0] / PAPER_MEANS - 1).max()
    print(f"\nThe last row's means are within {gap:.1%} of the paper's table.")


def stage_two(snapshots):
    """Four folds, each with every fourth inner week held out of stage 2."""
    whole = fit(snapshots)
    table = whole.snapshot_weights()
    errors = {}
    with tempfile.TemporaryDirectory() as folder:
        whole.save(folder)
        for fold in range(4):
            held = {s.subject: np.arange(len(s.times))[1 + fold : -1 : 4] for s in snapshots}
            kept = (s.select(~np.isin(s.snapshot_of_row(), held[s.subject])) for s in snapshots)
            rest = Snapshots(snapshots.schema, kept)
            variants = {"`dyn_gmm`": (), "An ODE for each person": ("model.ode.shared=false",)}
            models = {name: fit(rest, f"dictionary={folder}", *v) for name, v in variants.items()}
            if fold == 0:
                literal = ("start=first_snapshot", "depth=2", "learning_rate=1e-3", "step=0.04")
                literal += ("epochs=2000", "patience=null")
                overrides = [f"model.ode.{setting}" for setting in literal]
                models["The paper's ODE"] = fit(rest, f"dictionary={folder}", *overrides)
            for subject, rows in table.groupby("subject"):
                times, weights = rows.time.to_numpy(), rows.filter(like="alpha").to_numpy()
                out = np.isin(np.arange(len(times)), held[subject])
                guesses = predictions(times[~out], weights[~out], times[out])
                guesses |= {n: m.weights(times[out], subject).numpy() for n, m in models.items()}
                for name, guess in guesses.items():
                    squares = ((guess - weights[out]) ** 2).sum(1)
                    errors.setdefault(name, [[], [], [], []])[fold].extend(squares)
    overall = {name: np.sqrt(np.mean(np.concatenate(folds))) for name, folds in errors.items()}
    best = min((name for name in overall if name.startswith("Kernel")), key=overall.get)
    rows = [
        [name, f"{overall[name]:.4f}" if folds[1] else "", f"{np.sqrt(np.mean(folds[0])):.4f}"]
        for name, folds in errors.items()
        if name == best or not name.startswith("Kernel")
    ]
    print_table(
        "Stage 2: RMS error on held-out weeks", ["Method", "Four folds", "First fold"], rows
    )


def predictions(times, weights, at):
    guesses = {"The person's mean": weights.mean(0)}
    for weeks in SMOOTHER_WEEKS:
        kernel = torch.tensor(-0.5 * ((at[:, None] - times) / (7 * weeks)) ** 2).softmax(1)
        guesses[f"Kernel smoother, best width ({weeks} weeks)"] = kernel.numpy() @ weights
    return guesses


if __name__ == "__main__":
    data = settings_for("data=cgm", f"data.path={real_data() / 'brist1d' / 'glucose'}").data
    brist1d = load_dataset(data).snapshots
    stage_one(brist1d)
    stage_two(brist1d)
