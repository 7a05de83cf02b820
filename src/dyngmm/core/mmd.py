"""The squared MMD between a sample and a Gaussian mixture, in closed form.

With the kernel k(x, y) = exp(-|x - y|^2 / 2 sigma^2) and mixture weights a,

    MMD^2 = a' I a - 2 a' J + a constant of the sample.

The kernel is (2 pi sigma^2)^(d/2) N(x | y, sigma^2 Id), so I and J are Gaussian densities.
Shapes: W snapshots, K components, d features; means `[W or 1, K, d]`, sigma `[W]`.
"""

import math
from functools import cache, lru_cache

import numpy as np
import torch
from torch import Tensor

from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.gaussians import log_densities, log_overlaps, monomials, quadratic_coefficients

EXACT_MEDIAN_ROWS = 256
SAMPLED_PAIRS = 4095
_FEW_FEATURES = 4  # up to here or K / 2, a row's monomials cost less than whitening it K times


def component_gram(means: Tensor, covariances: Tensor, sigma: Tensor) -> Tensor:
    """I, `[W, K, K]`: the mean kernel between draws from two components."""
    blurred, log_mass = _blur(covariances, sigma)
    return (log_overlaps(means, blurred, covariances) + log_mass[:, None, None]).exp()


def sample_affinity(
    batch: PaddedSnapshots, means: Tensor, covariances: Tensor, sigma: Tensor
) -> Tensor:
    """J, `[W, K]`: the mean kernel between a snapshot's rows and draws from a component."""
    blurred, log_mass = _blur(covariances, sigma)
    count, d = means.shape[-2:]
    if d <= max(_FEW_FEATURES, count // 2):
        coefficients = quadratic_coefficients(means, blurred, log_mass[:, None])
        log_kernel = coefficients @ monomials(batch.x)
    else:
        log_kernel = log_densities(batch.x, means, blurred) + log_mass[:, None, None]
    return (log_kernel.exp_() @ batch.mask.to(sigma)[..., None])[..., 0] / batch.sizes[:, None]


def median_distance(x: Tensor) -> float:
    """The median distance between rows of `[n, d]`; NaN if no two rows differ.

    Large samples use a fixed draw of pairs, so a snapshot has the same bandwidth in every run.
    If over half of the pairs are ties, the median is of the others.
    """
    rows = x.numpy(force=True)
    first, second = _pairs(len(rows))
    gaps = rows.take(first, 0)
    gaps -= rows.take(second, 0)
    squares = np.square(gaps, out=gaps) @ np.ones(rows.shape[1])
    return _root_of_median(squares) or _root_of_median(squares[squares > 0])


def _blur(covariances: Tensor, sigma: Tensor) -> tuple[Tensor, Tensor]:
    """The covariances convolved with each kernel, and the log of each kernel's integral."""
    d = covariances.shape[-1]
    identity = torch.eye(d, dtype=sigma.dtype, device=sigma.device)
    blurred = covariances + sigma[:, None, None, None] ** 2 * identity
    return blurred, d * (sigma.log() + math.log(2 * math.pi) / 2)


def _root_of_median(squares: np.ndarray) -> float:
    if not (count := len(squares)):
        return math.nan
    squares.partition(count // 2)
    upper = squares[count // 2]
    lower = upper if count % 2 else squares[: count // 2].max()
    return (math.sqrt(lower) + math.sqrt(upper)) / 2


@lru_cache(512)
def _pairs(n: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices of all pairs of rows, or of the fixed draw of them."""
    if n <= EXACT_MEDIAN_ROWS:
        first, second = np.triu_indices(n, 1)
        return first.astype(np.int16), second.astype(np.int16)
    position, offset = _uniform_pairs()
    first = (position * n).astype(int)
    return first, (first + 1 + (offset * (n - 1)).astype(int)) % n


@cache
def _uniform_pairs() -> np.ndarray:
    generator = torch.Generator().manual_seed(0)
    return torch.rand(2, SAMPLED_PAIRS, generator=generator, dtype=torch.float64).numpy()
