"""The squared MMD between a sample and a Gaussian mixture, in closed form.

With the kernel k(x, y) = exp(-|x - y|^2 / 2 sigma^2) and mixture weights a,

    MMD^2 = a' I a - 2 a' J + a constant of the sample.

The kernel is (2 pi sigma^2)^(d/2) N(x | y, sigma^2 Id), so I and J are Gaussian densities.
Shapes: W snapshots, K components, d features; means `[W or 1, K, d]`, sigma `[W]`.
"""

import math
from functools import cache

import torch
from torch import Tensor

from dyngmm.core.batch import Batch
from dyngmm.core.gaussians import log_densities, log_overlaps

EXACT_MEDIAN_ROWS = 256
SAMPLED_PAIRS = 4095


def component_gram(means: Tensor, covariances: Tensor, sigma: Tensor) -> Tensor:
    """I, `[W, K, K]`: the mean kernel between draws from two components."""
    blurred, log_mass = _blur(covariances, sigma)
    return (log_overlaps(means, blurred, covariances) + log_mass[:, None, None]).exp()


def sample_affinity(batch: Batch, means: Tensor, covariances: Tensor, sigma: Tensor) -> Tensor:
    """J, `[W, K]`: the mean kernel between a snapshot's rows and draws from a component."""
    blurred, log_mass = _blur(covariances, sigma)
    kernel = (log_densities(batch.x, means, blurred) + log_mass[:, None, None]).exp()
    return (kernel @ batch.mask.to(kernel)[..., None])[..., 0] / batch.sizes[:, None]


def median_distance(x: Tensor) -> float:
    """The median distance between rows of `[n, d]`; NaN if no two rows differ.

    Large samples use a fixed draw of pairs, so a snapshot has the same bandwidth in every run.
    If over half of the pairs are ties, the median is of the others.
    """
    n = len(x)
    if n <= EXACT_MEDIAN_ROWS:
        distances = torch.pdist(x)
    else:
        position, offset = _uniform_pairs().to(x.device)
        first = (position * n).long()
        second = (first + 1 + (offset * (n - 1)).long()) % n
        distances = (x.index_select(0, first) - x.index_select(0, second)).norm(dim=1)
    return _median(distances) or _median(distances[distances > 0])


def _blur(covariances: Tensor, sigma: Tensor) -> tuple[Tensor, Tensor]:
    """The covariances convolved with each kernel, and the log of each kernel's integral."""
    d = covariances.shape[-1]
    identity = torch.eye(d, dtype=sigma.dtype, device=sigma.device)
    blurred = covariances + sigma[:, None, None, None] ** 2 * identity
    return blurred, d * (sigma.log() + math.log(2 * math.pi) / 2)


def _median(values: Tensor) -> float:
    lower = values.median().item()
    return lower if len(values) % 2 else (lower - (-values).median().item()) / 2


@cache
def _uniform_pairs() -> Tensor:
    generator = torch.Generator().manual_seed(0)
    return torch.rand(2, SAMPLED_PAIRS, generator=generator, dtype=torch.float64)
