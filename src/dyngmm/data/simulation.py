"""Processes on 0 <= t <= 1 whose density is known: the paper's, and four that differ from it.

Each is a Gaussian mixture at every time, so that L2 errors against it are exact.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.data.dataset import Dataset
from dyngmm.data.frames import frame_dataset
from dyngmm.settings.simulation import SimulationData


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


def draw(truth: Truth, n: int, rng: np.random.Generator) -> np.ndarray:
    component = rng.choice(len(truth.weights), size=n, p=truth.weights)
    factors = np.linalg.cholesky(truth.covariances)[component]
    noise = rng.standard_normal((n, truth.means.shape[1]))
    return truth.means[component] + np.einsum("nij,nj->ni", factors, noise)


def simulate(settings: SimulationData) -> Dataset:
    """`n` independent draws at each of `times` evenly spaced times."""
    rng = np.random.default_rng(settings.seed)
    times = np.arange(settings.times) / (settings.times - 1)
    process = PROCESSES[settings.process]
    features = [f"x{index + 1}" for index in range(settings.d)]
    x = np.concatenate([draw(process(t, settings.d), settings.n, rng) for t in times])
    frame = pd.DataFrame(x, columns=features).assign(t=times.repeat(settings.n))
    return frame_dataset(frame, "t", features, source=f"simulated process '{settings.process}'")
