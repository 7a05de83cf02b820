"""One stochastic neural ODE for a whole cohort.

A subject's weights, in r standardised directions, are a usual level b plus a departure z:

    dz = (1 + tanh s) (A z + network(z + b, b, t)) dt + noise,    db = noise,    ds = 0,

where s is the subject's own pace. The state is x = (z, b, s), of n = 2r + 1 numbers, and a snapshot
is z + b plus noise. Time is counted in usual gaps between snapshots.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from dyngmm.core.dynamics.kalman import Belief, Observations, Transition
from dyngmm.core.dynamics.smoother import PaddedSeries
from dyngmm.core.dynamics.solver import Solver

_LONGEST_SOLVE = 64  # past so many gaps a departure is forgotten, and only the level wanders on
_DOUBLINGS = 8
_FASTEST_DECAY = 2.5  # keeps steps of half a gap stable at twice the usual pace
_FLOOR = 1e-8  # on the variances

Velocity = Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]


class Matrices(NamedTuple):
    """The positive definite parameters, each `[r, r]`."""

    decay: Tensor  # minus the symmetric part of A, so that no departure grows without bound
    first_departure: Tensor
    first_level: Tensor
    departure_noise: Tensor  # per unit of time
    level_noise: Tensor
    snapshot_noise: Tensor  # at the usual size


# The prior's centre for each of the matrices, as a multiple of the identity.
_CENTRES = (1.0, 0.5, 1.0, 0.5, 0.03, 0.3)
LOG_VARIANCE_PER_SCALE, _PACE_SD, _NETWORK_SD = 2.0, 0.1, 3.0
_TIME_SHARE = 0.3  # how much the hidden units heed the time at first, against the weights
# Differences between directions go through sinh. So they are held near 0 against weak evidence, as
# a small cohort needs, and yet yield to strong evidence.
_SD_OF_SHAPE = 0.05


class SharedField(nn.Module):
    """The field, with its noises and its prior for a new subject.

    All that is trained starts at 0 and has a standard normal prior. Until `neural` is set, the
    field is linear and every pace is 1.
    """

    sampling: Tensor
    horizon: Tensor

    def __init__(self, sampling: Tensor, horizon: float, sizes: list[int], step: float) -> None:
        """`sampling` is the least noise of a snapshot. Time stops mattering past `horizon`."""
        super().__init__()
        self.register_buffer("sampling", sampling)
        self.register_buffer("horizon", sampling.new_tensor(horizon))
        self.size, self.step, self.solver = len(sampling), step, Solver()
        r, count = self.size, len(_CENTRES)

        def zeros(*shape: int) -> nn.Parameter:
            return nn.Parameter(sampling.new_zeros(shape))

        self.scales, self.factors = zeros(count, 1), zeros(count, r, r)
        self.rotation, self.first_mean, self.size_share = zeros(r, r), zeros(2 * r), zeros()
        self.pace = zeros()
        shapes = pairwise([2 * r + 1, *sizes, r])
        self.layers = nn.ParameterList(zeros(inputs + 1, outputs) for inputs, outputs in shapes)
        self.centres = nn.ParameterList(zeros(*layer.shape) for layer in self.layers)
        self.centres.requires_grad_(False)
        self.set_neural(False)

    def randomise(self, seed: int) -> None:
        """Draw the centre of the hidden layers' prior. There they see z + b, and not b itself."""
        generator = torch.Generator().manual_seed(seed)
        for centre in self.centres[:-1]:
            centre.copy_(torch.randn(centre.shape, generator=generator, dtype=centre.dtype))
        self.centres[0][self.size : -2] = 0
        self.centres[0][-2] *= _TIME_SHARE

    def set_spin(self, spin: Tensor) -> None:
        """Set the antisymmetric part of A."""
        self.rotation.data = (spin / _SD_OF_SHAPE).asinh().tril(-1).contiguous()

    def set_neural(self, neural: bool) -> None:
        self.neural = neural
        for parameter in (self.pace, *self.layers):
            parameter.requires_grad_(neural)

    def penalty(self) -> Tensor:
        """Minus the log of the prior, less its constant."""
        trained = [p for p in self.parameters() if p.requires_grad]
        return torch.stack([p.square().sum() for p in trained]).sum() / 2

    def matrices(self) -> Matrices:
        shapes = _SD_OF_SHAPE * self.factors.sinh()
        logs = LOG_VARIANCE_PER_SCALE / 2 * self.scales + shapes.diagonal(0, 1, 2)
        sds = logs.exp() * logs.new_tensor(_CENTRES).sqrt()[:, None]
        identity = torch.eye(self.size).to(logs)
        factors = sds[..., None] * (identity + shapes.tril(-1))
        decay, *rest = factors @ factors.mT + _FLOOR * identity
        return Matrices(torch.linalg.solve(identity + decay / _FASTEST_DECAY, decay), *rest)

    def prior(self, matrices: Matrices) -> Belief:
        """The state at a subject's first snapshot, before it is seen."""
        pace = (_PACE_SD * self.pace.exp()).square() * self.neural + _FLOOR
        covariance = torch.block_diag(matrices.first_departure, matrices.first_level, pace)
        return Belief(nn.functional.pad(self.first_mean, (0, 1))[:, None], covariance)

    @property
    def reading(self) -> Tensor:
        """H, `[r, n]`, which takes a state to z + b."""
        identity = torch.eye(self.size).to(self.sampling)
        return nn.functional.pad(torch.cat([identity, identity], 1), (0, 1))

    def snapshot_noise(self, matrices: Matrices, precision: Tensor) -> Tensor:
        """R, `[..., r, r]`, for snapshots of `precision` times the usual size.

        It is at least that of independent rows. A learnt share of the rest also falls with size.
        """
        smallness, share = 1 / precision[..., None, None], (1 + self.size_share).sigmoid()
        return smallness * self.sampling + (1 - share + share * smallness) * matrices.snapshot_noise

    def observations(self, matrices: Matrices, series: PaddedSeries) -> Observations:
        precision = series.precision.T
        noise = self.snapshot_noise(matrices, precision.where(precision > 0, 1))
        values = series.values.transpose(0, 1)[..., None]
        return Observations(values, noise, precision > 0, self.reading)

    def velocity(self, matrices: Matrices) -> Velocity:
        """The function from states `[N, n]` and times `[N]` to dz/dt and its Jacobian in x."""
        r, spin = self.size, _SD_OF_SHAPE * self.rotation.tril(-1).sinh()
        linear = nn.functional.pad(spin - spin.T - matrices.decay, (0, r + 1))
        if not self.neural:
            return lambda x, _: (x @ linear.T, linear.expand(len(x), -1, -1))

        layers = [offset + centre for offset, centre in zip(self.layers, self.centres, strict=True)]
        weights = [layer[:-1] / math.sqrt(len(layer) - 1) for layer in layers]
        biases = [layer[-1] / 2 for layer in layers]
        of_sum, of_level, of_time = weights[0].split([r, r, 1])
        weights[0] = torch.cat([of_sum, of_sum + of_level, torch.zeros_like(of_time)])
        weights[-1] = _NETWORK_SD * weights[-1]
        # The last hidden layer's share of the Jacobian is one matrix product with these.
        pairs = (weights[-1][:, :, None] * weights[-2].T[:, None]).flatten(1)
        of_pace = torch.eye(2 * r + 1).to(linear)[-1]

        def evaluate(x: Tensor, t: Tensor) -> tuple[Tensor, Tensor]:
            clock = 4 * (t / self.horizon).clamp(0, 1)[:, None] - 2
            hidden = [torch.addmm(torch.addcmul(biases[0], clock, of_time), x, weights[0]).tanh()]
            for weight, bias in zip(weights[1:-1], biases[1:-1], strict=True):
                hidden.append(torch.addmm(bias, hidden[-1], weight).tanh())
            value = torch.addmm(biases[-1], hidden[-1], weights[-1]) + x @ linear.T
            jacobian = (pairs.sum(0) - hidden[-1].square() @ pairs).unflatten(1, (r, -1))
            for units, weight in zip(hidden[-2::-1], weights[-3::-1], strict=True):
                jacobian = (jacobian * (1 - units.square())[:, None]) @ weight.T
            extra = x[:, -1:].tanh()
            by_pace = ((1 - extra.square()) * value)[..., None] * of_pace
            return (1 + extra) * value, (1 + extra)[..., None] * (jacobian + linear) + by_pace

        return evaluate

    def advance(
        self, matrices: Matrices, points: Tensor, times: Tensor, gaps: Tensor
    ) -> Transition:
        """The transitions over `[N]` gaps from as many times, linearised at `[N, n]` points."""
        none = matrices.decay.new_zeros(1, 1)
        rate = torch.block_diag(matrices.departure_noise, matrices.level_noise, none)
        solved, velocity = gaps.clamp_max(_LONGEST_SOLVE), self.velocity(matrices)
        if self.neural:
            matrix, shift, noise = self._neural_transition(velocity, rate, points, times, solved)
        else:
            matrix, shift, noise = self._linear_transition(velocity, rate, solved)
        if (gaps > solved).any():
            wander = torch.block_diag(0 * matrices.decay, matrices.level_noise, none)
            noise = noise + (gaps - solved)[:, None, None] * wander
        return Transition(matrix, shift, noise)

    def _neural_transition(
        self, velocity: Velocity, rate: Tensor, points: Tensor, times: Tensor, gaps: Tensor
    ) -> Transition:
        """Each gap takes whole steps and then the rest, so none depends on the others."""
        ends, noise, done = points, rate.new_zeros(len(gaps), *rate.shape), 0.0
        matrix = noise + torch.eye(len(rate)).to(rate)
        while len(moving := (gaps > done + 1e-9).nonzero()[:, 0]):
            h = (gaps[moving] - done).clamp_max(self.step)
            end, step = self._solve(velocity, ends[moving], times[moving] + done, h)
            half = rate * h[:, None, None] / 2  # of the step's noise goes before it, and half after
            spread = step @ (noise[moving] + half) @ step.mT + half
            ends, noise = ends.index_copy(0, moving, end), noise.index_copy(0, moving, spread)
            matrix = matrix.index_copy(0, moving, step @ matrix[moving] if done else step)
            done += self.step
        return Transition(matrix, ends[..., None] - matrix @ points[..., None], noise)

    def _linear_transition(self, velocity: Velocity, rate: Tensor, gaps: Tensor) -> Transition:
        """On a linear field only the gap matters: solve a small part, and repeat it by doubling."""
        distinct, inverse = gaps, torch.arange(len(gaps), device=gaps.device)
        if not gaps.requires_grad:  # `unique` has no gradient
            distinct, inverse = gaps.unique(return_inverse=True)
        h, origin = distinct / 2**_DOUBLINGS, rate.new_zeros(len(distinct), len(rate))
        _, matrix = self._solve(velocity, origin, h, h)
        noise = (matrix @ rate @ matrix.mT + rate) * h[:, None, None] / 2
        for _ in range(_DOUBLINGS):
            matrix, noise = matrix.bmm(matrix), noise.baddbmm(matrix.bmm(noise), matrix.mT)
        return Transition(matrix[inverse], origin[inverse, :, None], noise[inverse])

    def _solve(self, velocity: Velocity, x: Tensor, t: Tensor, h: Tensor) -> tuple[Tensor, Tensor]:
        """The solver's step of each state's own length h: the new x and its Jacobian."""
        r, n = self.size, x.shape[1]
        identity, effects = torch.eye(n).to(x).expand(len(x), n, n), x[:, r:]

        # Only z moves. The adjoint method would trace the effects back through earlier steps.
        fixed = effects.detach() if self.solver.adjoint else effects

        def slope(u: Tensor, packed: Tensor) -> Tensor:
            value, jacobian = velocity(torch.cat([packed[..., 0], fixed], 1), t + u * h)
            sensitivity = jacobian @ torch.cat([packed[..., 1:], identity[:, r:]], 1)
            return h[:, None, None] * torch.cat([value[..., None], sensitivity], 2)

        start = torch.cat([x[:, :r, None], identity[:, :r]], 2)
        end = self.solver.solve(slope, start, x.new_tensor([0, 1]), self.parameters())[-1]
        return torch.cat([end[..., 0], effects], 1), torch.cat([end[..., 1:], identity[:, r:]], 1)
