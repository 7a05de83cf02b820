"""Gaussian densities for many components at once.

Means are `[..., K, d]`. Covariances are `[..., K, d, d]`, or `[..., 1, d, d]` if all share one.
"""

import math

import torch
from torch import Tensor

_CACHED_VALUES, _FEWEST_ROWS = 2**18, 128


def log_densities(x: Tensor, means: Tensor, covariances: Tensor) -> Tensor:
    """log N(x_j | m_s, C_s), `[..., K, n]`, for rows x of `[..., n, d]`."""
    whiten, log_peak = whitening(covariances)
    white_means = whiten @ means[..., None]

    def of_block(rows: Tensor) -> Tensor:
        # All components in one matrix product, with the rows along the contiguous axis.
        white = (whiten.flatten(-3, -2) @ rows.mT).unflatten(-2, (-1, x.shape[-1])) - white_means
        return torch.add(log_peak[..., None], (white * white).sum(-2), alpha=-0.5)

    return torch.cat([of_block(rows) for rows in x.split(block_rows(x, means), -2)], -1)


def block_rows(x: Tensor, means: Tensor) -> int:
    """How many rows to take at once, so that their gaps to all means stay in the cache."""
    for_a_row = x[..., :1, :].numel() * means.shape[-2]
    return max(_CACHED_VALUES // max(for_a_row, 1), _FEWEST_ROWS)


def divergences(first: tuple[Tensor, Tensor], second: tuple[Tensor, Tensor]) -> Tensor:
    """KL(first_s || second_s), `[..., K]`, for pairs of means and covariances."""
    whiten, log_peak = whitening(second[1])
    gaps = (whiten @ (first[0] - second[0])[..., None]).square().sum((-2, -1))
    spread = (whiten @ first[1] * whiten).sum((-2, -1)) - whiten.shape[-1]
    return (gaps + spread) / 2 + whitening(first[1])[1] - log_peak


def whitening(covariances: Tensor) -> tuple[Tensor, Tensor]:
    """The inverse Cholesky factor, and the log-density at the mean."""
    d = covariances.shape[-1]
    factors = torch.linalg.cholesky(covariances)
    identity = torch.eye(d, dtype=factors.dtype, device=factors.device)
    log_peak = -factors.diagonal(dim1=-2, dim2=-1).log().sum(-1) - d / 2 * math.log(2 * math.pi)
    return torch.linalg.solve_triangular(factors, identity, upper=False), log_peak
