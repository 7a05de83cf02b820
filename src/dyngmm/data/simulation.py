"""Processes on 0 <= t <= 1 whose density is known: the paper's, and four that differ from it.

Each is a Gaussian mixture at every time, so that L2 errors against it are exact. In the cohorts,
the components are those of `fixed`, and each subject's weights follow the same nonlinear law.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from dyngmm.data.dataset import Dataset
from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.data.snapshots import SINGLE_SERIES
from dyngmm.settings.data import SimulationData


class Truth(NamedTuple):
    weights: np.ndarray  # [K]
    means: np.ndarray  # [K, d]
    covariances: np.ndarray  # [K, d, d]


def _on_diagonal(weights: list[float], means: list[float], sds: list[float], d: int) -> Truth:
    """Spherical components whose means have `d` equal coordinates."""
    covariances = np.square(sds)[:, None, None] * np.eye(d)
    return Truth(np.array(weights) / sum(weights), np.outer(means, np.ones(d)), covariances)


def paper(t: float, d: int) -> Truth:
    """Three means on straight lines that cross at t = 0.5, with variance 1 + t."""
    return _on_diagonal([1, 1, 1], [-2 + 20 * t, 16 * t, 5 + 6 * t], [(1 + t) ** 0.5] * 3, d)


def curved(t: float, d: int) -> Truth:
    """A sine wave and a parabola, of which one widens."""
    means = [4 * np.sin(2 * np.pi * t), 6 + 24 * (t - 0.5) ** 2]
    return _on_diagonal([3, 2], means, [1, 0.7 + 0.8 * t], d)


def birth(t: float, d: int) -> Truth:
    """A drifting mode, and a second that appears at t = 0.4 and grows."""
    return _on_diagonal([1, max(t - 0.4, 0) / 0.6], [3 * t, 9 - 2 * t], [1, 0.7], d)


def heavy(t: float, d: int) -> Truth:
    """Two moving modes whose noise is correlated, and a fifth of it three times as wide."""
    low, high = 8 * t, 6 + 4 * t
    weights, means, spherical = _on_diagonal([4, 1, 4, 1], [low, low, high, high], [1, 3, 1, 3], d)
    correlation = 0.7 ** np.abs(np.subtract.outer(np.arange(d), np.arange(d)))
    return Truth(weights, means, spherical @ correlation)


def fixed(t: float, d: int) -> Truth:
    """Three components that stand still while their weights change: the paper's model."""
    weights = [1.1 - t, 0.2 + 0.6 * np.sin(np.pi * t), 0.1 + t**2]
    return _on_diagonal(weights, [-4, 0, 5], [1, 0.8, 1.4], d)


PROCESSES: dict[str, Callable[[float, int], Truth]] = {
    process.__name__: process for process in (paper, curved, birth, heavy, fixed)
}


def cycle(weights: np.ndarray) -> np.ndarray:
    """Rock, paper, scissors: each component grows on the next, about twice round in all."""
    return 22 * weights * (np.roll(weights, -1) - np.roll(weights, 1))


def switch(weights: np.ndarray) -> np.ndarray:
    """Each component suppresses the one before it, so the lead passes on in sudden switches."""
    inflow = 1 / (1 + (4 * np.roll(weights, -1)) ** 4)
    return 12 * (inflow - weights * inflow.sum())


LAWS: dict[str, Callable[[np.ndarray], np.ndarray]] = {law.__name__: law for law in (cycle, switch)}


class Subject(NamedTuple):
    """One member of a simulated cohort."""

    name: str
    times: np.ndarray
    weights: Callable[[np.ndarray], np.ndarray]  # the truth: `[T]` times to `[K, T]`


def subjects(settings: SimulationData) -> list[Subject]:
    """Each has its own first weights, its own pace, and its own irregular times."""
    rng, law, cohort = np.random.default_rng([settings.seed, 1]), LAWS[settings.process], []
    for number in range(1, settings.subjects + 1):
        start, pace = rng.dirichlet([2, 2, 2]), rng.lognormal(0, 0.05)
        times = np.r_[0, rng.uniform(0.5, 1.5, settings.times - 1).cumsum()]
        path = solve_ivp(
            lambda _, w, pace: pace * law(w), (0, 1), start, args=[pace], rtol=1e-7, atol=1e-9,
            dense_output=True,
        )  # fmt: skip
        cohort.append(Subject(f"sim{number:03d}", times / times[-1], path.sol))
    return cohort


def draw(truth: Truth, n: int, rng: np.random.Generator) -> np.ndarray:
    component = rng.choice(len(truth.weights), size=n, p=truth.weights)
    x = rng.standard_normal((n, truth.means.shape[1]))
    for index, factor in enumerate(np.linalg.cholesky(truth.covariances)):
        rows = component == index
        x[rows] = truth.means[index] + x[rows] @ factor.T
    return x


def simulate(settings: SimulationData) -> Dataset:
    """`n` independent draws at each of a series' or a subject's `times` times."""
    rng, d = np.random.default_rng(settings.seed), settings.d
    if settings.process in LAWS:
        snapshots = [
            (subject.name, t, fixed(0, d)._replace(weights=weights / weights.sum()))
            for subject in subjects(settings)
            for t, weights in zip(subject.times, subject.weights(subject.times).T, strict=True)
        ]
    else:
        even = np.arange(settings.times) / (settings.times - 1)
        snapshots = [(SINGLE_SERIES, t, PROCESSES[settings.process](t, d)) for t in even]
    names, times, truths = zip(*snapshots, strict=True)
    features = [f"x{index + 1}" for index in range(d)]
    x = np.concatenate([draw(truth, settings.n, rng) for truth in truths])
    labels = {"t": np.repeat(times, settings.n), "subject": np.repeat(names, settings.n)}
    frame = pd.DataFrame(x, columns=features).assign(**labels)
    source = f"simulated process '{settings.process}'"
    return frame_dataset(frame, "t", features, "subject", source=source)
