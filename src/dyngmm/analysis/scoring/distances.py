"""How far a fitted distribution is from a snapshot's rows, by W1 and by MMD."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist, pdist

from dyngmm.core.mixture import Density


class Samples(NamedTuple):
    """Points in the data's units. Finite samples are some way apart even if the model is right."""

    rows: np.ndarray
    draws: np.ndarray
    stand_in: np.ndarray  # further draws, as many as the rows

    @classmethod
    def of(cls, fitted: Density, rows: np.ndarray, most: int, seed: int) -> "Samples":
        """At most `most` rows, and `most` draws."""
        rows = np.random.default_rng(seed).permutation(rows)[:most]
        return cls(rows, *np.split(fitted.seeded_sample(most + len(rows), seed).numpy(), [most]))

    def distances(self) -> dict[str, float]:
        """`w1` and `mmd` from the rows to the draws. Each `_noise` is from the stand-in."""
        rows, draws, stand_in = self
        gaps = pdist(rows if len(rows) > 1 else draws)
        width = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0
        return {
            "w1": wasserstein(rows, draws),
            "w1_noise": wasserstein(stand_in, draws),
            "mmd": mmd(rows, draws, width),
            "mmd_noise": mmd(stand_in, draws, width),
        }


def wasserstein(x: np.ndarray, y: np.ndarray) -> float:
    """The exact 1-Wasserstein distance between two samples `[n, d]`, with Euclidean costs."""
    import ot  # takes a third of a second

    if x.shape[1] == 1:
        return float(ot.wasserstein_1d(x[:, 0], y[:, 0]))
    return float(ot.emd2([], [], cdist(x, y), numItermax=10**7))


def mmd(x: np.ndarray, y: np.ndarray, width: float) -> float:
    """The MMD between two samples, with the kernel exp(-|x - y|^2 / 2 width^2)."""
    within_x, within_y, between = (
        np.exp(cdist(a, b, "sqeuclidean") / (-2 * width**2)).mean()
        for a, b in ((x, x), (y, y), (x, y))
    )
    return float(np.sqrt(max(within_x + within_y - 2 * between, 0)))
