"""One neural ODE per subject, z' = v(z, s) for 0 <= s <= 1, solved for all subjects at once."""

import math
from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from dyngmm.core.dynamics.solver import RK4, Solver


class Solution(NamedTuple):
    """The solver's states and slopes at its evenly spaced steps, both `[P, steps + 1, K]`."""

    states: Tensor
    slopes: Tensor

    def at(self, s: Tensor) -> Tensor:
        """`[P, m]` to `[P, m, K]` by cubic Hermite interpolation, the solver's dense output."""
        steps = self.states.shape[1] - 1
        left = (s * steps).floor().clamp(0, steps - 1)
        u = (s * steps - left)[..., None]
        subject, left = torch.arange(len(s), device=s.device)[:, None], left.long()
        z0, z1 = self.states[subject, left], self.states[subject, left + 1]
        v0, v1 = self.slopes[subject, left] / steps, self.slopes[subject, left + 1] / steps
        return z0 + u * u * (3 - 2 * u) * (z1 - z0) + u * (1 - u) * ((1 - u) * v0 - u * v1)


class SubjectOde(nn.Module):
    """Each subject's start `[P, K]` and tanh network.

    A layer is `[P, inputs + 1, outputs]`, its last row the bias. The first takes (z, s).
    """

    start: Tensor

    def __init__(self, start: Tensor, layers: Sequence[Tensor]) -> None:
        super().__init__()
        self.register_buffer("start", start)
        self.layers = nn.ParameterList(layers)

    def forward(self, subjects: Tensor, step: float, solver: Solver = RK4) -> Solution:
        """Solve over the whole interval, so that no value depends on which times are asked for."""
        layers = _split([layer[subjects] for layer in self.layers])

        def velocity(s: Tensor, z: Tensor) -> Tensor:
            weight, bias = layers[-1]
            return torch.baddbmm(bias, _hidden(z, s, layers[:-1]), weight)

        grid = _grid(math.ceil(round(1 / step, 9)), self.start)
        states = solver.solve(velocity, self.start[subjects, None], grid, chain(*layers))
        states = states[:, :, 0].transpose(0, 1)
        return Solution(states, velocity(grid[:, None], states))

    def squared_norm(self, subjects: Tensor) -> Tensor:
        return torch.stack([layer[subjects].square().sum() for layer in self.layers]).sum()


def random_ode(start: Tensor, width: int, depth: int, seed: int) -> SubjectOde:
    """Initialised as `nn.Linear` is, and alike for all, so that no one's fit depends on another."""
    layers = _random_layers(start.shape[1], width, depth, seed)
    return SubjectOde(start, [layer.repeat(len(start), 1, 1) for layer in layers])


def matched_ode(paths: Tensor, width: int, depth: int, seed: int) -> SubjectOde:
    """The ODE that follows `paths`, `[P, S, K]` at S evenly spaced times, without a solve.

    The first layer starts as a ladder of soft steps in time, blind to the state. The solution is
    then linear in the last layer, and least squares gives that for all subjects in one call.
    """
    _, length, size = paths.shape
    layers = _random_layers(size, width, depth, seed)[:-1]
    slope = 0.6 * width
    layers[0][:size] = 0
    layers[0][size] = slope
    layers[0][size + 1] = -slope * torch.linspace(0, 1, width)
    grid = _grid(length - 1, paths)
    hidden = _hidden(torch.zeros_like(paths[:1]), grid[:, None], _split([w[None] for w in layers]))
    features = nn.functional.pad(hidden[0], (0, 1), value=1.0)
    integrals = nn.functional.pad(torch.cumulative_trapezoid(features, grid, dim=0), (0, 0, 1, 0))
    normal = integrals.T @ integrals + 1e-7 * torch.eye(width + 1)
    last = torch.linalg.solve(normal, integrals.T) @ (paths - paths[:, :1])
    return SubjectOde(
        paths[:, 0].clone(), [*(layer.repeat(len(paths), 1, 1) for layer in layers), last]
    )


def _random_layers(size: int, width: int, depth: int, seed: int) -> list[Tensor]:
    generator = torch.Generator().manual_seed(seed)
    return [
        (2 * torch.rand(inputs + 1, outputs, generator=generator).double() - 1) / math.sqrt(inputs)
        for inputs, outputs in pairwise([size + 1, *[width] * depth, size])
    ]


def _split(layers: Sequence[Tensor]) -> list[tuple[Tensor, Tensor]]:
    return [(layer[:, :-1].contiguous(), layer[:, -1:].contiguous()) for layer in layers]


def _hidden(z: Tensor, s: Tensor, layers: Sequence[tuple[Tensor, Tensor]]) -> Tensor:
    hidden = torch.cat([z, s.expand(*z.shape[:-1], 1)], -1)
    for weight, bias in layers:
        hidden = torch.baddbmm(bias, hidden, weight).tanh()
    return hidden


def _grid(steps: int, like: Tensor) -> Tensor:
    return torch.linspace(0, 1, steps + 1, dtype=like.dtype, device=like.device)
