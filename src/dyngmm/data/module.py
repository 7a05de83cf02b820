"""The DataModule that serves every model."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Self

import numpy as np
import torch
from lightning import LightningDataModule

from dyngmm.core.batch import PaddedSnapshots
from dyngmm.data import holdout
from dyngmm.data.dataset import Dataset
from dyngmm.data.preparation.steps import Preparation
from dyngmm.data.snapshots import Series, Snapshots
from dyngmm.errors import InputError
from dyngmm.settings.run import FitSettings

_BATCH_ROWS = 2**17  # padding included; small enough for a batch to stay in the cache
_BATCHES_A_STEP = 16  # which the cores share


class SnapshotLoaders(LightningDataModule):
    """The snapshots to fit and those held out, with each feature's mean and SD.

    It serves a seeded reference sample for training, and every snapshot for prediction.
    Neither looks at the arms.

    Attributes:
        kept, held_out: the two parts of the data, as it came.
        train: `kept` after the `preparation`, which is what models are fitted to.
        notes: what a user should know about the split and the preparation.
        origins: the date of each subject's day 0, where subjects differ in it.
    """

    def __init__(
        self,
        snapshots: Snapshots,
        share: float = 0,
        holdout_seed: int = 0,
        *,
        whole: float = 0.5,
        holdout_times: Sequence[float | str] = (),
        log_features: Sequence[str] = (),
        clip_outliers: bool = True,
    ) -> None:
        super().__init__()
        self.kept = snapshots
        self.held_out: Snapshots | None = None
        self.origins: dict[str, str] = {}
        times, notes = holdout.named_times(snapshots, holdout_times) if holdout_times else ([], [])
        if share > 0 or times:
            self.kept, self.held_out = holdout.split(snapshots, share, holdout_seed, whole, times)
        self.preparation = Preparation(snapshots, log_features, clip_outliers)
        self.logged, self.notes = self.preparation.logged, notes + self.preparation.notes
        self.train = self.kept
        if self.preparation.changes_fit:
            self.train = Snapshots(snapshots.schema, map(self.preparation.for_fit, self.kept))
        self.mean, self.sd = _moments(self.train)
        self.times = torch.from_numpy(np.concatenate(self.train.times))  # of all snapshots
        self._offsets = np.cumsum([0, *map(len, self.train.times)])

    @classmethod
    def of(cls, dataset: Dataset, settings: FitSettings) -> Self:
        data = cls(
            dataset.snapshots,
            settings.holdout,
            settings.holdout_seed,
            holdout_times=settings.holdout_times,
            log_features=settings.log_features,
            clip_outliers=settings.clip_outliers,
        )
        if dataset.snapshots.schema.has_windows and "origin" in dataset.quality:
            origins = dataset.quality.set_index("subject")["origin"].dropna()
            data.origins = {str(name): str(day) for name, day in origins.items() if str(day)}
        return data

    @property
    def log_features(self) -> list[str]:
        return [self.train.schema.features[index] for index in np.flatnonzero(self.logged)]

    def reference(self, max_snapshots: int, max_rows: int, seed: int) -> PaddedSnapshots:
        """A random sample of the snapshots, and of each one's rows, in random order.

        As in the pooled rows, a small snapshot counts less. Those above the median size count
        alike, which bounds the padding.
        """
        rng = np.random.default_rng(seed)
        chosen = np.sort(rng.permutation(len(self.times))[:max_snapshots])
        owners = np.searchsorted(self._offsets, chosen, side="right") - 1
        each = max_rows // len(chosen)
        usual = np.median(np.concatenate(self.train.sizes))
        samples = []
        for owner in np.unique(owners):
            own = self.train[owner].samples()
            for index in chosen[owners == owner] - self._offsets[owner]:
                size = len(own[index])
                wanted = max(round(each * min(size / usual, 1)), 2)
                rows = rng.choice(size, min(wanted, size), replace=False)
                samples.append(torch.from_numpy(own[index][rows]))
        return PaddedSnapshots.pad(samples, self.times[chosen])

    def predict_dataloader(self) -> Iterator[list[tuple[torch.Tensor, PaddedSnapshots]]]:
        """Every snapshot of this process's share of the subjects, with its index in `times`."""
        batches = self._own_batches()
        while step := list(islice(batches, _BATCHES_A_STEP)):
            yield step

    def _own_batches(self) -> Iterator[tuple[torch.Tensor, PaddedSnapshots]]:
        trainer = self.trainer
        rank, processes = (trainer.global_rank, trainer.world_size) if trainer else (0, 1)
        for subject in range(rank, len(self.train), processes):
            for indices, batch in _batches(self.train[subject]):
                yield torch.from_numpy(indices + self._offsets[subject]), batch


def _batches(series: Series) -> Iterator[tuple[np.ndarray, PaddedSnapshots]]:
    """Snapshots of like size together, so that little is padded."""
    samples = series.samples()
    waiting = np.argsort(-series.sizes, kind="stable")
    while len(waiting):
        indices, waiting = np.split(waiting, [max(_BATCH_ROWS // series.sizes[waiting[0]], 1)])
        rows = [torch.from_numpy(samples[index]) for index in indices]
        yield indices, PaddedSnapshots.pad(rows, torch.from_numpy(series.times[indices]))


def _moments(snapshots: Snapshots) -> tuple[torch.Tensor, torch.Tensor]:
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
