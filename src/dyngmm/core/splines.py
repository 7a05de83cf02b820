"""B-splines on [0, 1]."""

from functools import lru_cache

import numpy as np
import torch
from scipy.interpolate import BSpline, PPoly
from torch import Tensor


def spline_basis(t: Tensor, size: int) -> Tensor:
    """`[len(t), size]`, non-negative with rows that sum to 1.

    Sizes 1 to 4 span the constants, lines, parabolas and cubics; larger ones add even knots.
    """
    return evaluate_curve(_basis(size), t.clamp(0, 1))


def evaluate_curve(curve: BSpline | PPoly, t: Tensor) -> Tensor:
    """One of SciPy's curves at `[N]` times, as `[N, ...]`. It is differentiable once in t."""
    at = t.numpy(force=True)
    values = torch.from_numpy(curve(at)).to(t)
    if not t.requires_grad:
        return values
    slopes = torch.from_numpy(curve(at, 1)).to(t)
    return values + torch.einsum("n,n...->n...", t - t.detach(), slopes)


def evaluate_spline(coefficients: Tensor, t: Tensor) -> Tensor:
    """`[B, ...]` to `[len(t), ...]`. A constant stays `[1, ...]`, which broadcasts."""
    if len(coefficients) == 1:
        return coefficients
    return torch.tensordot(spline_basis(t, len(coefficients)), coefficients, dims=1)


@lru_cache
def _basis(size: int) -> BSpline:
    degree = min(size - 1, 3)
    knots = np.pad(np.linspace(0, 1, size - degree + 1), degree, mode="edge")
    return BSpline(knots, np.eye(size), degree)
