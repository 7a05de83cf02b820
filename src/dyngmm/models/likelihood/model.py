"""A trained `DensityModule` as a `Model`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Distribution

from dyngmm.core.mixture import Density, Points
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.state import State, from_state
from dyngmm.parallel import seeded_torch

_CHUNK = 4096


class TrainedNetwork(NamedTuple):
    """A module's parameters and arguments, and the units in which it sees the rows."""

    network: dict[str, Tensor]
    settings: dict[str, Any]
    mean: Tensor  # [d]
    sd: Tensor  # [d]
    report: dict[str, Any]
    module: str = ""  # the class's name, for messages. It is never imported


class ModuleDensity(Density):
    """A module's density at one time and subject, in the fit's units.

    Moments, and the CDF if d > 1, come from a fixed set of draws.
    """

    def __init__(self, module: nn.Module, t: Tensor, subject: int, trained: TrainedNetwork):
        super().__init__(len(trained.mean))
        self._module, self._centre, self._scale = module, trained.mean, trained.sd
        self._t, self._subject = t.to(next(module.parameters()).dtype), torch.tensor(subject)

    @property
    def mean(self) -> Tensor:
        return self._draws.mean(0)

    @property
    def variance(self) -> Tensor:
        return self._draws.var(0)

    def log_prob(self, value: Points) -> Tensor:
        value = self._points(value)
        chunks = self._standard(value).split(_CHUNK)
        parts = [self._batch(len(x)).log_prob(x).double() if len(x) else x[:, 0] for x in chunks]
        return torch.cat(parts).reshape(value.shape[:-1]) - self._scale.log().sum()

    def cdf(self, value: Points) -> Tensor:
        value = self._points(value)
        if self.event_shape == (1,):
            return self._cdf_on_a_line(value).reshape(value.shape[:-1])
        shares = [(self._draws <= row).all(1).double().mean() for row in self._rows(value)]
        return torch.stack(shares).reshape(value.shape[:-1])

    def draw(self, shape: Sequence[int], generator: torch.Generator) -> Tensor:
        """A user's distribution takes no generator, so torch's own is seeded from this one."""
        counts = map(len, torch.empty(int(np.prod(shape))).split(_CHUNK))
        with seeded_torch(int(torch.randint(2**62, (), generator=generator))):
            try:
                rows = torch.cat([self._batch(count).sample() for count in counts])
            except NotImplementedError:
                name = type(self._module).__name__
                raise InputError(f"{name}'s distribution has no sample(). Add one.") from None
        return (self._centre + self._scale * rows).reshape(*shape, *self.event_shape)

    def _cdf_on_a_line(self, value: Tensor) -> Tensor:
        """By the trapezoid rule, on an even grid and on the draws, which crowd where mass does."""
        low, high = self._draws.aminmax()
        even = torch.linspace(-0.1, 1.1, _CHUNK).double() * (high - low) + low
        grid = torch.cat([even, self._draws[:, 0]]).unique()
        total = torch.cumulative_trapezoid(self.log_prob(grid[:, None]).exp(), grid)
        shares = np.r_[0, total / total[-1]]
        return torch.from_numpy(np.interp(value.flatten(), grid, shares))

    def _batch(self, count: int) -> Distribution:
        return self._module(self._t.expand(count), self._subject.expand(count))

    def _standard(self, value: Tensor) -> Tensor:
        return ((self._rows(value) - self._centre) / self._scale).to(self._t)


class ModuleModel(Model):
    """One network for all subjects and times. It is made anew from its class and its state."""

    family = "module"
    density_class = ModuleDensity

    def __init__(self, state: State, module: type[nn.Module]) -> None:
        super().__init__(state)
        self._parameters = trained = from_state(TrainedNetwork, state["parameters"])
        with seeded_torch(0):
            self._module = module(len(self.features), len(self.subjects), **trained.settings)
        dtypes = (value.dtype for value in trained.network.values() if value.is_floating_point())
        self._module.to(torch.float64 if torch.float64 in dtypes else torch.float32)
        self._module.load_state_dict(trained.network)
        self._module.requires_grad_(False).eval()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._state, type(self._module))

    def _distributions(self, times: np.ndarray, subject: int) -> list[Density]:
        first, last = self._state["times"].aminmax()
        scaled = (torch.from_numpy(times) - first) / ((last - first).item() or 1)
        return [self.density_class(self._module, t, subject, self._parameters) for t in scaled]
