"""`transport_gmm`: `dyn_gmm`'s first stage, with mass that travels between the snapshots."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from dyngmm.core.dictionary import Components
from dyngmm.core.dynamics.transport import Parcels, Routes
from dyngmm.core.mixture import Density, GaussianMixture
from dyngmm.data.snapshots import Series
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.models.state import State


class TransportModel(MixtureModel):
    """A mixture whose mass moves from component to component by optimal transport.

    Between snapshots, `weights` counts the mass under way partly where it left and partly where it
    will arrive. The density there is not the mixture of the components with those weights.
    """

    family = "transport"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._latest: tuple[int, Parcels] | None = None

    def carry(
        self, x: ArrayLike, start: float, end: float, subject: str | None = None, seed: int = 0
    ) -> Tensor:
        """Where the points `[..., d]` at time `start` are at time `end`, earlier or later.

        Where mass splits, each point takes one of its ways at random. So draws from the density at
        `start` become draws from that at `end`. The same seed and start give the same ways.

        >>> import dyngmm, numpy as np, pandas as pd
        >>> t = np.repeat([0, 1], 500)
        >>> frame = pd.DataFrame({"t": t, "x": np.random.default_rng(0).normal(10 * t)})
        >>> model = dyngmm.fit(frame, "t", "x", model="transport_gmm", K=2)
        >>> model.carry([-1, 1], start=0, end=0.5).round().tolist()
        [[4.0], [6.0]]
        """
        index, points, d = self._index(subject), self._points(x), len(self.features)
        (start,), (end,) = self._inside_span(start, index), self._inside_span(end, index)
        if not points.isfinite().all() or self.transform.outside(points).any():
            raise InputError(
                "Points need finite numbers within their bounds, and positive ones in "
                "log_features. Check x."
            )
        if start == end or not points.numel():
            return points
        centre, scale = self._standardiser.centre, self._standardiser.scale
        generator = torch.Generator().manual_seed(seed)
        rows = (self.transform.for_fit(points.reshape(-1, d), generator) - centre) / scale
        moved = self._parcels(index).carry(rows, start, end, generator)
        return self.transform.inverse(centre + scale * moved).reshape(points.shape)

    def _distributions(self, times: np.ndarray, subject: int) -> list[Density]:
        at_rest = super()._distributions(times, subject)
        return [
            mixture if t in self._times(subject) else self._under_way(t, subject)
            for t, mixture in zip(times, at_rest, strict=True)
        ]

    def _log_densities(self, cohort: Sequence[Series], x: Tensor) -> Tensor:
        return Model._log_densities(self, cohort, x)  # each time has components of its own

    def _under_way(self, t: float, subject: int) -> GaussianMixture:
        parcels = self._parcels(subject)
        standard = Components(*(part[None] for part in parcels.at(t)))
        return GaussianMixture(
            parcels.masses, *(p[0] for p in self._standardiser.in_data_units(standard))
        )

    def _parcels(self, subject: int) -> Parcels:
        latest = self._latest
        if latest is None or latest[0] != subject:
            times, weights = (part[self._snapshots(subject)] for part in self._history[1:3])
            self._latest = latest = subject, Parcels(self._routes, times, weights)
        return latest[1]

    @cached_property
    def _routes(self) -> Routes:
        """In the kernel's units, so that the plans do not depend on the data's."""
        means, covariances = self._parameters.dictionary.components.square()
        return Routes(means[0], covariances[0].expand(self.K, -1, -1))
