"""A distribution of one feature as the means of its ten equal slices, from the lowest up.

They are a coarse quantile function. Their mean is the distribution's, and the mean gap between two
sets of them is close to the Wasserstein distance W1.
"""

import numpy as np
import torch
from torch import Tensor

SLICES = 10
_POINTS = 30  # that stand for one Gaussian
_FEWEST_INSIDE = 3


def normal_slices(count: int = SLICES) -> Tensor:
    """Those of the standard normal distribution."""
    edges = torch.special.ndtri(torch.linspace(0, 1, count + 1, dtype=torch.float64))
    return -count * ((-edges.square() / 2).exp() / (2 * np.pi) ** 0.5).diff()


def row_slices(x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`[m, d, SLICES]` in single precision, for rows `[n, d]` in m snapshots of these sizes.

    A row on the edge of two slices is shared between them.
    """
    ordered, starts = np.array(x.T, np.float32, order="C"), sizes.cumsum() - sizes
    for snapshot in np.split(ordered, starts[1:], axis=1):
        snapshot.sort()
    whole, part = np.divmod(np.arange(SLICES + 1) * sizes[:, None], SLICES)
    whole += starts[:, None]
    sums = np.add.reduceat(ordered, whole[:, :-1].ravel(), axis=1).reshape(-1, len(sizes), SLICES)
    shared = ordered[:, whole.clip(max=len(x) - 1)] * part / SLICES
    means = (sums * (np.diff(whole) > 0) + np.diff(shared)) * SLICES / sizes[:, None]
    return means.swapaxes(0, 1).astype(np.float32)


def mixture_slices(weights: Tensor, means: Tensor, sds: Tensor) -> Tensor:
    """`[N, d, SLICES]`, for weights `[N, K]`, and means and SDs `[N or 1, K, d]`."""
    points = (means[..., None] + sds[..., None] * normal_slices(_POINTS)).transpose(1, 2)
    edges, features = torch.linspace(0, 1, SLICES + 1).to(weights).repeat(len(weights), 1), []
    for feature in points.flatten(2).unbind(1):
        ordered, order = (part.expand(len(weights), -1) for part in feature.sort())
        masses = weights.gather(1, order // _POINTS) / _POINTS
        shares, sums = masses.cumsum(1), (masses * ordered).cumsum(1)
        at = torch.searchsorted(shares, edges).clamp_max(shares.shape[1] - 1)
        below = sums.gather(1, at) - (shares.gather(1, at) - edges) * ordered.gather(1, at)
        features.append(SLICES * below.diff())
    return torch.stack(features, 1)


def blurred(
    weights: Tensor, means: Tensor, spreads: Tensor, shares: Tensor
) -> tuple[Tensor, Tensor]:
    """Components that keep each feature's mean and variance. At a share of 1 it is Gaussian.

    Weights are `[N, K]`, means `[N or 1, K, d]` and shares `[d]`. `spreads` are variances or
    covariances.
    """

    def square(x: Tensor) -> Tensor:
        return x.square() if spreads.ndim == 3 else x[..., None] * x[..., None, :]

    centre, kept = weights[:, None] @ means, (1 - shares).sqrt()
    gaps = means - centre
    whole = torch.einsum("nk,nk...->n...", weights, spreads + square(gaps))[:, None]
    return centre + kept * gaps, square(kept) * spreads + square(shares.sqrt()) * whole


def place_and_spread(slices: Tensor, inside: Tensor) -> tuple[Tensor, Tensor]:
    """A trimmed mean, and a robust spread that is a Gaussian's SD, both `[..., d]`.

    They are of the slices `inside` the feature's bounds, and are NaN if those are too few.
    """
    used, normal = inside[..., 1:-1].to(slices), normal_slices()[1:-1]
    count = used.sum(-1).where(used.sum(-1) >= _FEWEST_INSIDE, torch.nan)
    place = (used * slices[..., 1:-1]).sum(-1) / count
    deviation = (used * (slices[..., 1:-1] - place[..., None]).abs()).sum(-1) / count
    return place, deviation / normal.abs().mean()
