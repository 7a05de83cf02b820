"""Moving a mixture's mass between its snapshots, by optimal transport among the components.

The mass is cut into parcels. A parcel sits in one component at each snapshot, and is a Gaussian on
its way between them, so every time has an exact Gaussian mixture. Shapes: m snapshots,
K components, L parcels, d features.
"""

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor

from dyngmm.core.gaussians import log_densities

_TIE_BREAK = 1e-6  # on the miss from a parcel's straight way on, among equally cheap plans
_LEAST_MASS = 1e-12


class Routes:
    """The components, with the squared 2-Wasserstein distance and the optimal map of each pair."""

    def __init__(self, means: Tensor, covariances: Tensor) -> None:
        self.means, self.covariances = means, covariances
        roots, inverses = (_power(covariances, p)[:, None] for p in (0.5, -0.5))
        cross = _power(roots @ covariances @ roots, 0.5)
        self.maps = inverses @ cross @ inverses  # [K, K, d, d], from the first to the second
        traces = _trace(covariances)
        gaps = (means[:, None] - means).square().sum(-1)
        self.costs = (gaps + traces[:, None] + traces - 2 * _trace(cross)).clamp_min(0)


class Parcels:
    """One subject's mass, with `weights`, `[m, K]`, at two or more `times`.

    Attributes:
        masses: `[L]`.
        stops: `[m, L]`, the component of each parcel at each snapshot.
    """

    def __init__(self, routes: Routes, times: Tensor, weights: Tensor) -> None:
        self.routes, self.times, self._presence = routes, times, weights.mean(0)
        self.masses, self.stops = _chain(routes, times, weights)
        self._knots = routes.means[self.stops]
        clock = self._clock(times)
        self._basis = CubicSpline(clock, np.eye(len(times)), bc_type="natural")
        self._cubes = (clock[:, None] - clock).abs() ** 3 / 12
        # Each path's integral of squared acceleration, which is linear between the knots.
        bends = torch.tensordot(torch.from_numpy(self._basis(clock, 2)), self._knots, 1)
        squares = (bends[1:].square() + bends[1:] * bends[:-1] + bends[:-1].square()).mean(-1)
        self._roughness = clock.diff() @ squares / (3 * max(len(times) - 2, 1))

    def at(self, t: float) -> tuple[Tensor, Tensor]:
        """The parcels' means `[L, d]` and covariances `[L, d, d]`."""
        gap = self._gap(t)
        stretch = self._stretch(gap, t)
        return self._means(t), stretch @ self.routes.covariances[self.stops[gap]] @ stretch.mT

    def carry(self, x: Tensor, start: float, end: float, generator: torch.Generator) -> Tensor:
        """Move points `[n, d]`. Each joins a parcel, drawn by its share of the density there."""
        means, covariances = self.at(start)
        shares = (log_densities(x, means, covariances).T + self.masses.log()).softmax(1)
        joined = torch.multinomial(shares, 1, generator=generator)[:, 0]
        first, last = sorted((start, end))
        maps = self._stretch(self._gap(first), first).inverse()
        for gap in range(self._gap(first), self._gap(last)):
            maps = self.routes.maps[self.stops[gap], self.stops[gap + 1]] @ maps
        maps = self._stretch(self._gap(last), last) @ maps
        maps = maps if start <= end else maps.inverse()
        return self._means(end)[joined] + (maps[joined] @ (x - means[joined])[..., None])[..., 0]

    def _means(self, t: float) -> Tensor:
        """A natural spline through each parcel's stops, drawn toward where the data has been.

        The spline is the best guess at a path with white acceleration. Its variance is 0 at the
        stops and for a straight path, and grows with the path's roughness. Taking the components
        as the prior for a parcel's place, Bayes' rule moves each guess as far as that allows.
        """
        now, (means, covariances) = self._clock(t), (self.routes.means, self.routes.covariances)
        basis = torch.from_numpy(self._basis(now))
        guesses = torch.tensordot(basis, self._knots, 1)
        cubes = (now - self._clock(self.times)).abs() ** 3 / 12
        variances = self._roughness * (basis @ self._cubes @ basis - 2 * basis @ cubes).clamp_min(0)

        # [L, K, d], on each component's axes. The 2 is for a parcel as wide as the component.
        widths, axes = torch.linalg.eigh(covariances)
        widths = 2 * widths + variances[:, None, None]
        gaps = torch.einsum("lki,kij->lkj", means - guesses[:, None], axes)
        overlaps = -(gaps.square() / widths + widths.log()).sum(-1) / 2
        shares = (self._presence.log() + overlaps).softmax(1)
        pulls = torch.einsum("lk,lkj,kij->li", shares, gaps / widths, axes)
        return guesses + variances[:, None] * pulls

    def _stretch(self, gap: int, t: float) -> Tensor:
        """The linear map of each parcel from its stop to time t, along the geodesic."""
        share = (t - self.times[gap]) / (self.times[gap + 1] - self.times[gap])
        maps = self.routes.maps[self.stops[gap], self.stops[gap + 1]]
        return torch.eye(maps.shape[-1]).to(maps).lerp(maps, share)

    def _gap(self, t: float) -> int:
        return int((self.times[1:-1] <= t).sum())

    def _clock(self, t: Tensor | float) -> Tensor:
        return (t - self.times[0]) / (self.times[-1] - self.times[0])


def _chain(routes: Routes, times: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """Send the parcels to each next snapshot at the least cost, splitting them where need be.

    An exact plan adds at most K - 1 parcels.
    """
    import ot  # takes a third of a second

    stops = weights[0].nonzero().T
    masses, gaps = weights[0, stops[0]], times.diff()
    for index, target in enumerate(weights[1:]):
        costs = routes.costs[stops[-1]]
        if index:
            before, here = routes.means[stops[-2:]]
            ahead = here + (here - before) * min(gaps[index] / gaps[index - 1], 1)
            costs = costs + _TIE_BREAK * torch.cdist(ahead, routes.means).square()
        plan = torch.from_numpy(ot.emd(masses.numpy(), target.numpy(), costs.numpy(), 10**7))
        parcel, stop = (plan > _LEAST_MASS).nonzero().T
        masses, stops = plan[parcel, stop], torch.cat([stops[:, parcel], stop[None]])
    return masses / masses.sum(), stops


def _power(matrices: Tensor, exponent: float) -> Tensor:
    values, vectors = torch.linalg.eigh(matrices)
    return vectors * values.clamp_min(1e-300)[..., None, :] ** exponent @ vectors.mT


def _trace(matrices: Tensor) -> Tensor:
    return matrices.diagonal(dim1=-2, dim2=-1).sum(-1)
