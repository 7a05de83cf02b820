"""The snapshots that a forecast looks back on, in the standardiser's units."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from dyngmm.core.dynamics.smoother import PaddedSeries
from dyngmm.core.slices import blurred, mixture_slices, place_and_spread, row_slices
from dyngmm.core.splines import evaluate_spline
from dyngmm.core.transform import Transform
from dyngmm.data.snapshots import Snapshots
from dyngmm.data.views.series import usual_gap
from dyngmm.models.dynamics.paths import History
from dyngmm.models.mixture.parameters import FittedDictionary, Standardiser

_BACKTESTED = 800  # snapshots at most
_MOST_FEATURES = 8  # with more, the back-test takes fewer snapshots
_SHORTEST_MEMORY, _LONGEST_MEMORY = 64, 160  # snapshots of one subject
_FEWEST_ROWS = 5  # that show a spread
_LEAST_SPREAD = 1e-3
FARTHEST = 1e4  # usual gaps; a longer gap counts as this


def snapshot_slices(snapshots: Snapshots, standardiser: Standardiser) -> Tensor:
    """What a model saves of its data for forecasts, `[snapshots, d, SLICES]`."""
    centre, scale = standardiser.centre.numpy()[:, None], standardiser.scale.numpy()[:, None]
    # By feature, since NumPy is slow along an axis as short as d.
    standardised = (np.subtract(series.x.T, centre, order="C") / scale for series in snapshots)
    parts = [row_slices(x.T, sizes) for x, sizes in zip(standardised, snapshots.sizes, strict=True)]
    return torch.from_numpy(np.concatenate(parts))


class Group(NamedTuple):
    """P subjects, padded to m snapshots by repeating the last."""

    times: Tensor  # [P, m]
    clock: Tensor  # [P, m]: usual gaps since the first
    precision: Tensor  # [P, m]: the size over the usual one; 0 on padding
    weights: Tensor  # [P, m, K]
    slices: Tensor  # [P, m, d, SLICES]
    history: History

    def series(self, *channels: Tensor) -> PaddedSeries:
        values = torch.cat([part.flatten(2) for part in channels], 2)
        return PaddedSeries(self.clock, values, self.precision)

    def mean_so_far(self, values: Tensor) -> Tensor:
        """Of `[P, m, C]`. Snapshots count alike, unless they are smaller than usual."""
        trust = self.precision.clamp_max(1)[..., None]
        return (trust * values).cumsum(1) / trust.cumsum(1)


class Past:
    """Stage 1's mixtures, beside the data's own slices where the model has saved them."""

    def __init__(
        self,
        history: History,
        sizes: Tensor,
        dictionary: FittedDictionary,
        slices: Tensor | None,
        transform: Transform,
    ) -> None:
        self.history, self.dictionary, self._transform = history, dictionary, transform
        self._centre, self._scale, *_ = dictionary.standardiser
        self.bounds = (transform.limits - self._centre) / self._scale
        self._sizes, self._slices = sizes.double(), slices
        self.gap, self.size = usual_gap(history.counts, history.times), sizes.median().item()
        self._offsets = np.cumsum([0, *history.counts])
        share = 3 * _BACKTESTED // len(history.counts)
        self._memory = min(max(share, _SHORTEST_MEMORY), _LONGEST_MEMORY)

    @cached_property
    def sample(self) -> Group:
        """The subjects to back-test. Their number is bounded, and so is the cost."""
        counts = np.minimum(self.history.counts, self._memory)
        order = np.random.default_rng(0).permutation(np.flatnonzero(counts > 1))
        padded = np.maximum.accumulate(counts[order]) * np.arange(1, len(order) + 1)
        most = max(_BACKTESTED * min(_MOST_FEATURES / self.bounds.shape[1], 1), self._memory)
        fit = (counts[order].cumsum() <= most) & (padded <= 2 * most)
        return self.group(np.sort(order[fit]).tolist())

    def group(self, subjects: list[int]) -> Group:
        kept = [self._remembered(subject) for subject in subjects]
        history = self.history.select(list(map(len, kept)), torch.cat(kept))
        padded = pad_sequence(kept, batch_first=True, padding_value=-1)
        rows = padded.cummax(1).values
        times, weights = self.history.times[rows], self.history.weights[rows]
        gaps = (times.diff(prepend=times[:, :1]) / self.gap).clamp_max(FARTHEST)
        precision = self._sizes[rows] / self.size * (padded >= 0)
        return Group(times, gaps.cumsum(1), precision, weights, self._seen(rows), history)

    def means(self, subject: int) -> tuple[np.ndarray, np.ndarray]:
        """All of a subject's times, and the mean of its slices there in the data's units."""
        rows = torch.arange(*self._offsets[subject : subject + 2])
        return self.history.times[rows].numpy(), self._mean(self._seen(rows)).numpy()

    def with_mean(self, slices: Tensor) -> Tensor:
        """One more slice: the mean, which is taken in the data's units and then mapped back."""
        mean = (self._transform.forward(self._mean(slices)) - self._centre) / self._scale
        return torch.cat([slices, mean[..., None]], -1)

    def blurred(
        self, weights: Tensor, means: Tensor, spreads: Tensor, blur: float
    ) -> tuple[Tensor, Tensor]:
        """A feature with a bound is spared, since it may have a pile there."""
        shares = blur * (~self._transform.bounded).double()
        return blurred(weights, means, spreads, shares) if blur else (means, spreads)

    def components(self, times: Tensor) -> tuple[Tensor, Tensor]:
        """Means `[N or 1, K, d]` and covariances. Moving ones rest after the last fitted time."""
        standardiser, components, *_ = self.dictionary
        means, covariances = components.at(standardiser.times(times))
        return means, covariances.expand(-1, means.shape[1], -1, -1)

    def slices_of(self, weights: Tensor, times: Tensor, blur: float = 0) -> Tensor:
        """Of the mixtures with `[..., K]` weights, and the components of `[...]` times."""
        standardiser, components, *_ = self.dictionary
        means, covariances = components.square()
        weights, at = weights.flatten(0, -2), standardiser.times(times.flatten())
        means, variances = (evaluate_spline(c, at) for c in (means, covariances.diagonal(0, 2, 3)))
        means, variances = self.blurred(weights, means, variances, blur)
        slices = mixture_slices(weights, means, variances.sqrt())
        return self.bounded(slices.unflatten(0, times.shape))

    def bounded(self, slices: Tensor) -> Tensor:
        return slices.clamp(*self.bounds[..., None])

    def inside(self, slices: Tensor) -> Tensor:
        return (slices > self.bounds[0, :, None]) & (slices < self.bounds[1, :, None])

    def pose(self, slices: Tensor) -> Tensor:
        """`[..., 2d]`: each feature's place and then the log of its spread, apart from any pile."""
        place, spread = place_and_spread(slices, self.inside(slices))
        return torch.cat([place, spread.clamp_min(_LEAST_SPREAD).log()], -1)

    def _mean(self, slices: Tensor) -> Tensor:
        return self._transform.inverse(self._centre + self._scale * slices.mT).mean(-2)

    def _remembered(self, subject: int) -> Tensor:
        """Of a long series, the latest snapshots and as many drawn from all the earlier ones."""
        rows, half = np.arange(*self._offsets[subject : subject + 2]), self._memory // 2
        earlier = np.random.default_rng(0).permutation(rows[:-half])[:half]
        return torch.from_numpy(np.r_[np.sort(earlier), rows[-half:]])

    def _seen(self, rows: Tensor) -> Tensor:
        """Where the data shows no spread, the mixture's stands in, about the data's mean."""
        weights, times = self.history.weights[rows], self.history.times[rows]
        if self._slices is None:
            return self.slices_of(weights, times)
        slices = self.bounded(self._slices[rows].double())
        flat = place_and_spread(slices, self.inside(slices))[1] < _LEAST_SPREAD
        if (lacking := flat | (self._sizes[rows] < _FEWEST_ROWS)[..., None]).any():
            fitted = self.slices_of(weights, times)
            fitted = self.bounded(fitted + (slices - fitted).mean(-1, keepdim=True))
            slices = fitted.where(lacking[..., None], slices)
        return slices
