"""What stage 1 predicts at a time between its snapshots, if weights fade or if mass travels."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dyngmm.core.dictionary import Components
from dyngmm.core.dynamics.smoother import PaddedSeries, choose_drift, smooth
from dyngmm.core.dynamics.transport import Parcels, Routes
from dyngmm.core.mixture import GaussianMixture
from dyngmm.data.grids import evenly
from dyngmm.data.split import Split
from dyngmm.models.mixture.parameters import TwoStages

MOST_SNAPSHOTS = 40  # that are predicted
_NEIGHBOURS = 6  # on either side, from which one is predicted
_DRAWS, _MOST_ROWS = 1000, 500


class Between:
    """Mixtures in the fit's units. None uses a snapshot at the time that it is for.

    The smoother from which a subject's ODE starts stands in for stage 2, which costs far more.
    """

    def __init__(self, fitted: TwoStages, data: Split) -> None:
        self._dictionary, self._counts = fitted.dictionary, data.counts
        metric, identifiability = fitted.dictionary.weight_noise(data.times)
        precision = identifiability * (data.sizes / data.sizes.median()).clamp_max(1)
        self._series = PaddedSeries.pad(data.counts, data.times, fitted.weights, precision)
        self._drift = choose_drift(self._series, metric)

    def smoothed_weights(self) -> Tensor:
        """`[snapshots, K]`, at the fitted times."""
        return smooth(self._series, self._drift)[self._series.precision > 0]

    def fading(self, subject: int, t: float) -> GaussianMixture:
        times, weights, precision = self._around(subject, t)
        now, place = times.new_tensor([t]), int((times < t).sum())
        parts = zip((times, weights, precision), (now, weights[:1], 0 * now), strict=True)
        series = (torch.cat([part[:place], new, part[place:]])[None] for part, new in parts)
        shares = smooth(PaddedSeries(*series), self._drift)[0, place]
        means, covariances = self._dictionary.components.at(
            self._dictionary.standardiser.times(now)
        )
        return self._mixture(shares, means[0], covariances[0])

    def travelling(self, subject: int, t: float) -> GaussianMixture:
        parcels = Parcels(self._routes, *self._around(subject, t)[:2])
        return self._mixture(parcels.masses, *parcels.at(t))

    def _around(self, subject: int, t: float) -> list[Tensor]:
        series = [part[subject, : self._counts[subject]] for part in self._series]
        before, after = (side.nonzero()[:, 0] for side in (series[0] < t, series[0] > t))
        return [part[torch.cat([before[-_NEIGHBOURS:], after[:_NEIGHBOURS]])] for part in series]

    def _mixture(self, weights: Tensor, means: Tensor, covariances: Tensor) -> GaussianMixture:
        standard = Components(means[None], covariances.expand(len(means), -1, -1)[None])
        parts = self._dictionary.standardiser.in_data_units(standard)
        return GaussianMixture(weights, *(part[0] for part in parts))

    @cached_property
    def _routes(self) -> Routes:
        means, covariances = self._dictionary.components.square()
        return Routes(means[0], covariances[0].expand(means.shape[1], -1, -1))


class Distances(NamedTuple):
    """For each snapshot that was left out, the energy distance to its prediction, in SDs."""

    fading: list[float]
    travelling: list[float]


def left_out_distances(fitted: TwoStages, data: Split) -> Distances:
    """Each inner snapshot in turn is predicted from the weights of the others.

    A log-density would favour fading, which covers both the old place and the new, however far from
    either the rows lie. A distance counts how far.
    """
    between, found = Between(fitted, data), Distances([], [])
    places = [(owner, i) for owner, count in enumerate(data.counts) for i in range(1, count - 1)]
    for seed, (owner, index) in enumerate(evenly(np.array(places), MOST_SNAPSHOTS)):
        series = data.train[owner]
        rows = torch.from_numpy(evenly(series.samples()[index], _MOST_ROWS)) / data.sd
        for predict, distances in zip((between.fading, between.travelling), found, strict=True):
            draws = predict(owner, series.times[index]).seeded_sample(_DRAWS, seed) / data.sd
            distances.append(energy_distance(rows, draws))
    return found


def energy_distance(x: Tensor, y: Tensor) -> float:
    """2 E|X - Y| - E|X - X'| - E|Y - Y'|, between the rows of two samples."""
    across, within_x, within_y = (torch.cdist(a, b).mean() for a, b in ((x, y), (x, x), (y, y)))
    return (2 * across - within_x - within_y).item()
