"""Which of torchdiffeq's methods solves an ODE, and how gradients pass through it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import torch
from torch import Tensor
from torchdiffeq import odeint, odeint_adjoint


class Solver(NamedTuple):
    """A method of fixed steps takes one between each two times. An adaptive one takes its own."""

    method: str = "rk4"
    adjoint: bool = False

    def solve(
        self,
        slope: Callable[[Tensor, Tensor], Tensor],
        start: Tensor,
        times: Tensor,
        parameters: Iterable[Tensor],
    ) -> Tensor:
        """The states at `times`. The adjoint has gradients for `start` and `parameters` alone."""
        if not (self.adjoint and torch.is_grad_enabled()):
            return odeint(slope, start, times, method=self.method)
        trained = tuple(parameter for parameter in parameters if parameter.requires_grad)
        return odeint_adjoint(slope, start, times, method=self.method, adjoint_params=trained)


RK4 = Solver()
