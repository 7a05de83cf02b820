"""The probability simplex: a quadratic programme on it, and two maps onto it."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

_JITTER = 1e-13  # keeps the system solvable for identical components and no ridge
_TOLERANCE = 1e-11  # on the multipliers, relative to the largest diagonal entry
_EPSILON = 1e-3  # how far from zero the softmax variant starts a weight


@torch.no_grad()
def solve_simplex_qp(quadratic: Tensor, linear: Tensor, start: Tensor | None = None) -> Tensor:
    """Minimise a' A a - 2 a' b over the simplex, for W problems at once.

    A primal active-set method: it ends on the exact optimum, with exact zeros. A is
    `[W, K, K]` and positive semi-definite, b and a feasible `start` are `[W, K]`.
    """
    count, size = linear.shape
    scale = quadratic.diagonal(dim1=1, dim2=2).amax(1).clamp_min(torch.finfo(linear.dtype).tiny)
    identity = torch.eye(size, dtype=linear.dtype, device=linear.device)
    quadratic = quadratic / scale[:, None, None] + _JITTER * identity
    linear = linear / scale[:, None]
    weights = _rough_start(quadratic, linear) if start is None else start.clone()
    free = weights > 0
    pending = torch.arange(count, device=linear.device)
    for _ in range(20 * size + 100):
        weights[pending], free[pending], solved = _pivot(
            quadratic[pending], linear[pending], weights[pending], free[pending]
        )
        pending = pending[~solved]
        if not len(pending):
            return weights / weights.sum(1, keepdim=True)
    raise ArithmeticError("The weights' quadratic programme did not converge.")


def _rough_start(a: Tensor, b: Tensor) -> Tensor:
    """A feasible point near the optimum: drop all negative weights at once, until none is left."""
    weights = _face_minimum(a, b, torch.ones_like(b, dtype=torch.bool))
    while (pending := (weights < 0).any(1)).any():
        weights[pending] = _face_minimum(a[pending], b[pending], weights[pending] > 0)
    return weights


def _pivot(a: Tensor, b: Tensor, weights: Tensor, free: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Walk to the best point of the free face. Fix the weight that blocks, or free a better one."""
    target = _face_minimum(a, b, free)
    room = torch.where(target < 0, weights / (weights - target), torch.inf)
    step, blocking = room.min(1, keepdim=True)
    arrived = step.isinf()
    moved = weights + step.clamp_max(1) * (target - weights)
    weights = torch.where(arrived, target, moved.scatter(1, blocking, 0).clamp_min(0))

    gradient = (a @ weights[..., None])[..., 0] - b
    multipliers = gradient - (gradient * weights).sum(1, keepdim=True)
    lowest, entering = multipliers.masked_fill(free, torch.inf).min(1, keepdim=True)
    solved = arrived & (lowest >= -_TOLERANCE)
    free = free.scatter(1, torch.where(arrived, entering, blocking), arrived)
    return weights, free, solved[:, 0]


def _face_minimum(a: Tensor, b: Tensor, free: Tensor) -> Tensor:
    """Solve the KKT system with the weights summing to 1 and those not `free` at 0."""
    # Only the free weights enter, padded to the largest number that any problem has.
    size = int(free.sum(1).max())
    chosen = free.to(torch.uint8).argsort(dim=1, descending=True, stable=True)[:, :size]
    places = (chosen[:, :, None] * b.shape[1] + chosen[:, None]).flatten(1)
    on, inner = free.gather(1, chosen).to(b), a.flatten(1).gather(1, places).view(-1, size, size)
    system = b.new_zeros(len(b), size + 1, size + 1)
    system[:, :size, :size] = inner * on[:, :, None] * on[:, None, :] + torch.diag_embed(1 - on)
    system[:, size, :size] = system[:, :size, size] = on
    right = torch.cat([b.gather(1, chosen) * on, torch.ones_like(b[:, :1])], 1)
    solution = torch.linalg.solve(system, right)[:, :size] * on
    return torch.zeros_like(b).scatter(1, chosen, solution)


def positive_part(z: Tensor) -> Tensor:
    """z+ / sum(z+), and equal weights where no entry is positive."""
    positive = z.clamp_min(0)
    positive = positive + (positive.sum(-1, keepdim=True) == 0)
    return positive / positive.sum(-1, keepdim=True)


class Link(NamedTuple):
    """Between the ODE's state and the weights."""

    to_weights: Callable[[Tensor], Tensor]
    to_state: Callable[[Tensor], Tensor]


def _logarithm(weights: Tensor) -> Tensor:
    return (weights + _EPSILON).log()


LINKS = {
    "positive_part": Link(positive_part, torch.nn.Identity()),
    "softmax": Link(torch.nn.Softmax(-1), _logarithm),
}
