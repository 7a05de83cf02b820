"""The L2 distance between a fitted density and a known Gaussian mixture."""

import math
from typing import NamedTuple

import torch

from dyngmm.core.mixture import Density, GaussianMixture, inner_product

_GRID_POINTS = 1001
_DRAWS = 1500  # from each of the two densities


class Distance(NamedTuple):
    value: float
    standard_error: float = 0.0  # of importance sampling; 0 if exact or by quadrature


def l2_distance(fitted: Density, truth: GaussianMixture) -> Distance:
    """Exact between Gaussian mixtures; else by quadrature if d = 1, or by importance sampling."""
    if isinstance(fitted, GaussianMixture):
        cross = inner_product(fitted, truth)
        squared = inner_product(fitted, fitted) - 2 * cross + inner_product(truth, truth)
        return Distance(math.sqrt(max(squared, 0)))
    return (
        _by_quadrature(fitted, truth) if truth.event_shape == (1,) else _by_sampling(fitted, truth)
    )


def l2_norm(truth: GaussianMixture) -> float:
    """The error of the zero function."""
    return math.sqrt(inner_product(truth, truth))


def _by_quadrature(fitted: Density, truth: GaussianMixture) -> Distance:
    reach = 8 * truth.variance.sqrt()
    x = truth.mean + reach * torch.linspace(-1, 1, _GRID_POINTS, dtype=torch.float64)[:, None]
    gap = fitted.log_prob(x).exp() - truth.log_prob(x).exp()
    return Distance(torch.trapezoid(gap.square(), x[:, 0]).sqrt().item())


def _by_sampling(fitted: Density, truth: GaussianMixture) -> Distance:
    """Draws come from the even mixture of the two, under which (f - g)^2 / q is at most 2 max."""
    generator = torch.Generator().manual_seed(0)
    x = torch.stack([density.draw([_DRAWS], generator) for density in (fitted, truth)])
    f, g = fitted.log_prob(x).exp(), truth.log_prob(x).exp()
    terms = ((f - g).square() / (f + g)).nan_to_num().sum(0)
    value = terms.mean().sqrt().item()
    return Distance(value, terms.std().item() / math.sqrt(_DRAWS) / (2 * value or 1))
