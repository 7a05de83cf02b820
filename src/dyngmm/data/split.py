"""The snapshots, divided into those to fit, to validate on and to score, and made ready."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from dyngmm.core.transform import Transform
from dyngmm.data import holdout
from dyngmm.data.preparation.steps import Preparation
from dyngmm.data.resampling import equally_weighted
from dyngmm.data.snapshots import Snapshots
from dyngmm.errors import InputError


class Scales(NamedTuple):
    """The units of a module's `forward`: each feature's mean and SD, and the fitted times."""

    mean: Tensor  # [d], after the transform
    sd: Tensor  # [d]
    transform: Transform
    first_time: float
    last_time: float
    checksum: int  # of the data that they are from

    def unit_times(self, times: Tensor) -> Tensor:
        return (times - self.first_time) / ((self.last_time - self.first_time) or 1)

    def data_times(self, t: Tensor) -> Tensor:
        return self.first_time + (self.last_time - self.first_time) * t.double()


class Split:
    """The parts of the data, with each feature's mean and SD.

    Attributes:
        kept, set_aside, held_out: the rows to fit, to validate on and to score, in the data's
            units. Weighted rows have become equally weighted copies.
        sizes: the effective rows of each fitted snapshot, on which its uncertainty rests.
        train, validation: the first two after the `preparation`, as models are fitted to them.
        counts, times: the number of each subject's fitted snapshots, and the time of each.
        notes: what a user should know about the split and the preparation.
        origins: the date of each subject's day 0, where subjects differ in it.
        period: the length of a season, if the user gave one.
    """

    def __init__(
        self,
        snapshots: Snapshots,
        share: float = 0,
        holdout_seed: int = 0,
        *,
        whole: float = 0.5,
        holdout_times: Sequence[float | str] = (),
        validation: float = 0,
        preparation: Preparation | None = None,
        **keys: Any,
    ) -> None:
        """`keys` are those of a new `Preparation`. A part of split data takes that of the whole."""
        super().__init__()
        self.kept = snapshots
        self.held_out: Snapshots | None = None
        self.set_aside: Snapshots | None = None
        self.origins: dict[str, str] = {}
        self.period: float | None = None
        times, notes = holdout.named_times(snapshots, holdout_times) if holdout_times else ([], [])
        if share > 0 or times:
            self.kept, self.held_out = holdout.split(snapshots, share, holdout_seed, whole, times)
        if validation > 0:
            self.kept, self.set_aside = holdout.split(
                self.kept, validation, holdout_seed + 1, whole, key="validation"
            )
        self.preparation = preparation or Preparation(snapshots, **keys)
        self.transform, self.notes = self.preparation.transform, notes + self.preparation.notes
        sizes = self.kept.sizes
        if snapshots.schema.weight_column is not None:
            sizes = [series.effective_sizes() for series in self.kept]
        self.sizes = torch.from_numpy(np.concatenate(sizes))
        self.held_out_rows = self.held_out.n_rows if self.held_out else 0
        self.kept = equally_weighted(self.kept)
        self.set_aside = self.set_aside and equally_weighted(self.set_aside)
        self.held_out = self.held_out and equally_weighted(self.held_out)
        self.train = self._prepared(self.kept)
        self.validation = self.set_aside and self._prepared(self.set_aside)
        self.mean, self.sd = _moments(self.train)
        self.counts = list(map(len, self.train.times))
        self.times = torch.from_numpy(np.concatenate(self.train.times))
        self.index_of = {subject: index for index, subject in enumerate(self.train.subjects)}
        span = self.times.min().item(), self.times.max().item()
        self.scales = Scales(self.mean, self.sd, self.transform, *span, self.train.checksum)

    @property
    def log_features(self) -> list[str]:
        return list(compress(self.train.schema.features, self.transform.logged))

    def _prepared(self, snapshots: Snapshots) -> Snapshots:
        if not self.preparation.changes_fit:
            return snapshots
        return Snapshots(snapshots.schema, map(self.preparation.for_fit, snapshots))


def _moments(snapshots: Snapshots) -> tuple[Tensor, Tensor]:
    """Each feature's mean and SD. Sums are taken about the first row, to keep their precision."""
    origin = snapshots[0].x[0]
    total, squares = np.zeros((2, len(origin)))
    for series in snapshots:
        x = series.x - origin
        total += np.ones(len(x)) @ x
        squares += np.einsum("ij,ij->j", x, x)
    shift = total / snapshots.n_rows
    variance = squares / snapshots.n_rows - shift**2
    for feature, spread, value in zip(snapshots.schema.features, variance, origin, strict=True):
        if not np.isfinite(spread):
            raise InputError(f"The feature '{feature}' is too large to square. Rescale it.")
        if spread <= (1e-13 * value) ** 2:
            raise InputError(
                f"The feature '{feature}' is constant ({value:g}), so it has no density. "
                "Leave it out of the features."
            )
    return torch.from_numpy(origin + shift), torch.from_numpy(np.sqrt(variance))
