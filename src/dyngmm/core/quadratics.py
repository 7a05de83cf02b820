"""Sums over rows of Gaussian functions, as matrix products with the rows' monomials.

With z = (1, x), a Gaussian's logarithm is a quadratic form in z. So one product of its coefficients
with the monomials z_i z_j gives it at every row, and a second gives the rows' weighted moments.
Shapes: W snapshots of n rows, K components, d features, F = (d + 1)(d + 2) / 2 monomials.
"""

from functools import cache

import numpy as np
import torch
from torch import Tensor

from dyngmm.core.batch import PaddedSnapshots

_FEW_FEATURES = 4


def are_cheaper(count: int, d: int) -> bool:
    """Whether a row's monomials cost less than whitening it for each of `count` components."""
    return d <= max(_FEW_FEATURES, count // 2)


def monomials(rows: PaddedSnapshots) -> Tensor:
    """`[W, F, n]`: z_i z_j for j <= i, and 0 on the padding."""
    first, second = _triangle(rows.x.shape[-1] + 1)
    terms = rows.x.new_empty(len(rows.x), len(first), rows.x.shape[1])
    z = [terms[:, 0].copy_(rows.mask), *rows.x.unbind(-1)]
    for place, (i, j) in enumerate(zip(first[1:], second[1:], strict=True), 1):
        torch.mul(z[i], z[j], out=terms[:, place])
        if j == 0:
            z[i] = terms[:, place]  # the same, but masked and contiguous
    return terms


def gap_matrix(means: Tensor) -> Tensor:
    """`[..., d, d + 1]`: times z, it gives x - m."""
    identity = torch.eye(means.shape[-1]).to(means).expand(*means.shape, -1)
    return torch.cat([-means[..., None], identity], -1)


def coefficients(form: Tensor, constant: Tensor) -> Tensor:
    """`[..., F]`: times the monomials, they give constant - z' form z / 2."""
    first, second = _triangle(size := form.shape[-1])
    halved = form.new_tensor(np.where(first == second, -0.5, -1))
    result = _take(form.flatten(-2), first * size + second) * halved
    result[..., 0] += constant
    return result


def outer_products(moments: Tensor, d: int) -> Tensor:
    """Sums of monomials `[..., F]`, as the sums of z z', `[..., d + 1, d + 1]`."""
    first, second = _triangle(d + 1)
    places = np.empty((d + 1, d + 1), int)
    places[first, second] = places[second, first] = range(len(first))
    return _take(moments, places.ravel()).unflatten(-1, places.shape)


def _take(values: Tensor, places: np.ndarray) -> Tensor:
    """`values[..., places]`, in a third of the time."""
    return values.gather(
        -1, values.new_tensor(places, dtype=torch.long).expand(*values.shape[:-1], -1)
    )


@cache
def _triangle(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the columns of a matrix's lower triangle."""
    return np.tril_indices(size)
