"""Gaussian densities for many components at once."""

import math

import torch
from torch import Tensor


def log_densities(x: Tensor, means: Tensor, covariances: Tensor) -> Tensor:
    """log N(x_j | m_s, C_s) for every component s and row j.

    Shapes: x `[..., n, d]`, means `[..., K, d]`, covariances `[..., K, d, d]`; out `[..., K, n]`.
    """
    d = x.shape[-1]
    factors = torch.linalg.cholesky(covariances)
    identity = torch.eye(d, dtype=x.dtype, device=x.device)
    whiten = torch.linalg.solve_triangular(factors, identity, upper=False)
    shift = whiten @ means[..., None]
    # All components in one matrix product, with the rows along the contiguous axis.
    whiten = whiten.expand(*shift.shape[:-1], d).flatten(-3, -2)
    white = (whiten @ x.mT - shift.flatten(-3, -2)).unflatten(-2, (-1, d))
    log_peak = -_log_root_det(factors) - d / 2 * math.log(2 * math.pi)
    return torch.add(log_peak[..., None], white.square().sum(-2), alpha=-0.5)


def log_overlaps(means: Tensor, covariances: Tensor, others: Tensor, spreads: Tensor) -> Tensor:
    """log of the integral of N(m_s, C_s) N(m'_r, C'_r), which is N(m_s | m'_r, C_s + C'_r).

    Shapes: `[..., K, d]` and `[..., K, d, d]`, then the same with R; out `[..., K, R]`.
    """
    gaps = means[..., :, None, :] - others[..., None, :, :]
    factors = torch.linalg.cholesky(covariances[..., :, None, :, :] + spreads[..., None, :, :, :])
    gaps = gaps.expand(factors.shape[:-1])
    white = torch.linalg.solve_triangular(factors, gaps[..., None], upper=False)
    exponent = white.square().sum((-2, -1)) + means.shape[-1] * math.log(2 * math.pi)
    return -exponent / 2 - _log_root_det(factors)


def _log_root_det(factors: Tensor) -> Tensor:
    return factors.diagonal(dim1=-2, dim2=-1).log().sum(-1)
