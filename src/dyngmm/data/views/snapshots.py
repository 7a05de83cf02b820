"""Whole snapshots, for stage 1."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dyngmm.core.batch import PaddedSnapshots
from dyngmm.data.snapshots import Series
from dyngmm.data.split import Split
from dyngmm.data.views.base import Sample, Turn, View

_VALIDATION_SNAPSHOTS = 64
_PADDED_ROWS = 2**17  # of a batch of snapshots; few enough to stay in the cache
_BATCHES_A_STEP = 16  # which the cores share


class SnapshotBatch(NamedTuple):
    snapshots: Tensor  # [W], indices among all snapshots
    rows: PaddedSnapshots


@dataclass(frozen=True)
class WholeSnapshots(View):
    """At most so many snapshots and rows, in the fit's units. An epoch `repeats` that batch.

    With `fine`, all repeated values are spread, since a likelihood would put a spike on each.
    """

    snapshots: int = 256
    rows: int = 65536
    seed: int = 0
    repeats: int = 1
    fine: bool = False

    def sample(self, data: Split) -> Sample:
        """As in the pooled rows, a small snapshot counts less. Large ones count alike."""
        rng, sizes = np.random.default_rng(self.seed), np.concatenate(data.train.sizes)
        chosen = np.sort(rng.permutation(len(sizes))[: self.snapshots])
        each, usual = self.rows // len(chosen), np.median(sizes)
        taken = {}
        for index, size in zip(chosen, sizes[chosen], strict=True):
            wanted = max(round(each * min(size / usual, 1)), 2)
            taken[index] = rng.choice(size, min(wanted, size), replace=False)
        training = self._padded(data, taken)

        source = data.train if data.validation is None else data.validation
        used = taken if data.validation is None else {}
        sizes, left = np.concatenate(source.sizes), {}
        for index in rng.permutation(len(sizes)):
            spare = np.delete(np.arange(sizes[index]), used.get(index, []))
            if len(spare) > 1:
                left[index] = rng.permutation(spare)[: max(each, 2)]
            if len(left) == _VALIDATION_SNAPSHOTS:
                break
        set_aside = data.validation is not None
        return Sample(training, self._padded(data, left, set_aside) if left else None)

    def steps(self, training: PaddedSnapshots) -> int:
        return self.repeats

    def everything(self, data: Split, turn: Turn) -> Iterator[list[SnapshotBatch]]:
        """Several batches at a time, for threads to share."""
        offsets = np.cumsum([0, *data.counts])
        batches = (
            batch
            for subject in range(turn.rank, len(data.train), turn.processes)
            for batch in _of_like_size(self._series(data, subject), offsets[subject])
        )
        while step := list(islice(batches, _BATCHES_A_STEP)):
            yield step

    def _series(self, data: Split, subject: int, set_aside: bool = False) -> Series:
        raw, ready = (data.set_aside, data.validation) if set_aside else (data.kept, data.train)
        assert raw is not None
        assert ready is not None
        return data.preparation.for_fit(raw[subject], fine=True) if self.fine else ready[subject]

    def _padded(
        self, data: Split, rows: dict[int, np.ndarray], set_aside: bool = False
    ) -> PaddedSnapshots:
        """These rows of the snapshots with these indices. Each subject is read once."""
        times = (data.validation if set_aside and data.validation else data.train).times
        offsets, indices, samples = np.cumsum([0, *map(len, times)]), np.array(sorted(rows)), []
        owners = np.searchsorted(offsets, indices, side="right") - 1
        for owner in np.unique(owners):
            whole = self._series(data, owner, set_aside).samples()
            samples += [whole[i - offsets[owner]][rows[i]] for i in indices[owners == owner]]
        chosen = torch.from_numpy(np.concatenate(times)[indices])
        return PaddedSnapshots.pad(list(map(torch.from_numpy, samples)), chosen)


def _of_like_size(series: Series, offset: int) -> Iterator[SnapshotBatch]:
    """Snapshots of like size together, so that little is padded."""
    samples = series.samples()
    waiting = np.argsort(-series.sizes, kind="stable")
    while len(waiting):
        indices, waiting = np.split(waiting, [max(_PADDED_ROWS // series.sizes[waiting[0]], 1)])
        rows = [torch.from_numpy(samples[index]) for index in indices]
        padded = PaddedSnapshots.pad(rows, torch.from_numpy(series.times[indices]))
        yield SnapshotBatch(torch.from_numpy(indices + offset), padded)
