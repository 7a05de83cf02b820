"""A Gaussian whose mean and log SD are penalised splines of time (Rigby and Stasinopoulos, 2005).

The two are fitted in turn by Fisher scoring. Each step picks its penalty by restricted maximum
likelihood. A snapshot enters through its size, mean and variance alone.
"""

import torch
from torch import Tensor

from dyngmm.core.splines import spline_basis

_PENALTIES = torch.logspace(-4, 8, 49, dtype=torch.float64)
_MOST_ROUNDS = 100
_LEAST_VARIANCE = 1e-6  # of standardised data; without it tied rows send the log SD to -infinity


def fit_location_scale(
    t: Tensor, sizes: Tensor, means: Tensor, variances: Tensor, spline_size: int
) -> tuple[Tensor, bool]:
    """Coefficients `[spline_size, 2]` of the mean and the log SD, and whether they converged."""
    basis = spline_basis(t, spline_size)
    roughness = _roughness(spline_size)
    log_sd = torch.zeros_like(t)
    for _ in range(_MOST_ROUNDS):
        precision = (-2 * log_sd).exp()
        location = _penalised_fit(basis, roughness, means, sizes * precision)
        spread = variances + (means - basis @ location).square() + _LEAST_VARIANCE
        working = log_sd + (spread * precision - 1).clamp_max(2) / 2
        scale = _penalised_fit(basis, roughness, working, 2 * sizes)
        previous, log_sd = log_sd, basis @ scale
        if converged := bool((log_sd - previous).abs().max() < 1e-4):
            break
    return torch.stack([location, scale], 1), converged


def _roughness(size: int) -> Tensor:
    """R such that c' R c is the mean squared second difference of the curve, in knot steps."""
    fine = 8 * size
    curvature = spline_basis(torch.linspace(0, 1, fine).double(), size).diff(n=2, dim=0) * 64
    return curvature.T @ curvature / 8


def _penalised_fit(basis: Tensor, roughness: Tensor, y: Tensor, weights: Tensor) -> Tensor:
    size = basis.shape[1]
    penalties = _PENALTIES * weights.mean()
    weighted = basis.T * weights
    # The slight ridge fixes the slope of a subject with one snapshot.
    ridge = 1e-7 * weights.mean() * torch.eye(size)
    normal = weighted @ basis + ridge + penalties[:, None, None] * roughness
    coefficients = torch.linalg.solve(normal, (weighted @ y).expand(len(penalties), size))
    misfit = (coefficients @ basis.T - y).square() @ weights
    bending = penalties * (coefficients @ roughness * coefficients).sum(1)
    reml = misfit + bending + normal.slogdet().logabsdet - (size - 2) * penalties.log()
    return coefficients[reml.argmin()]
