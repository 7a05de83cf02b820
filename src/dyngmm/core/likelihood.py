"""The weights under which fixed components make a snapshot's rows most likely.

With p_j the components' densities at row j, the weights a maximise

    sum_j log(a' p_j) + c sum_k log a_k

on the simplex. The second term shares a twentieth of a row among the components, so that no weight
is zero and the optimum is unique. Shapes: W snapshots of n rows, K components.
"""

import torch
from torch import Tensor

_PRIOR_ROWS = 0.05
_TOLERANCE = 1e-5  # on the gain in log-likelihood that a Newton step promises
_MOST_STEPS = 100


def log_prior(weights: Tensor) -> Tensor:
    """`[W]`: the second term, which is 0 at equal weights."""
    return _PRIOR_ROWS * (weights * weights.shape[1]).log().mean(1)


@torch.no_grad()
def likeliest_weights(densities: Tensor, mask: Tensor, start: Tensor | None = None) -> Tensor:
    """`[W, K]`, for densities `[W, K, n]` up to a factor for each row, and the `[W, n]` real rows.

    EM alone is slow where components overlap, so each of its steps is followed by one of Newton's.
    """
    weights = torch.ones_like(densities[..., 0]) if start is None else start.clone()
    pending = torch.arange(len(weights), device=weights.device)
    for _ in range(_MOST_STEPS):
        weights[pending], gain = _step(densities, mask, weights[pending])
        if not (unsolved := gain > _TOLERANCE).any():
            break
        if not unsolved.all():
            pending, densities, mask = pending[unsolved], densities[unsolved], mask[unsolved]
    return weights


def _step(densities: Tensor, mask: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """The multiplier of the weights' sum is known to be `total`, so Newton's step is free of it."""
    prior, total = _PRIOR_ROWS / weights.shape[1], mask.sum(1, keepdim=True) + _PRIOR_ROWS
    pulls = (mask[:, None] / (weights[:, None] @ densities)) @ densities.mT
    weights = (weights * pulls[:, 0] + prior) / total

    ratios = densities * (mask[:, None] / (weights[:, None] @ densities))
    slack = total - ratios.sum(2)  # at the optimum, prior / weights
    gradient = prior / weights - slack
    # As in primal-dual methods, the slack's curvature keeps a falling weight from passing zero.
    curvature = ratios @ ratios.mT + (slack.maximum(prior / weights) / weights).diag_embed()
    change = torch.linalg.solve(curvature, gradient)
    weights = (weights + change).maximum(weights / 10)
    return weights / weights.sum(1, keepdim=True), (gradient * change).sum(1)
