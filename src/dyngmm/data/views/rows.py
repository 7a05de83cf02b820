"""Single rows, for models that are trained by likelihood."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dyngmm.data import holdout
from dyngmm.data.snapshots import Series, Snapshots
from dyngmm.data.split import Split
from dyngmm.data.views.base import Sample, Turn, View

_MOST_ROWS, _MOST_VALIDATION_ROWS = 2_000_000, 10_000
_LARGEST_BATCH, _ROWS_TO_SCORE = 512, 2**14


class RowBatch(NamedTuple):
    x: Tensor  # [B, d], standardised
    t: Tensor  # [B], from 0 to 1 over the fitted times
    subject: Tensor  # [B], indices

    def take(self, rows: Tensor | slice) -> "RowBatch":
        return RowBatch(*(part[rows] for part in self))


@dataclass(frozen=True)
class Rows(View):
    """Shuffled minibatches. To keep an epoch to `most_steps`, they grow, and then it is cut."""

    batch_size: int = 64
    most_steps: int = 100
    seed: int = 0

    def sample(self, data: Split) -> Sample:
        if data.validation is None and data.kept.schema.weight_column is not None:
            # The copies of a weighted row must stay on one side.
            kept, aside = holdout.split(data.kept, 0.1, self.seed, whole=0, key="validation")
            rows = some_rows(data, kept, _MOST_ROWS, self.seed)
            return Sample(rows, some_rows(data, aside, _MOST_VALIDATION_ROWS, self.seed))
        rows = some_rows(data, data.kept, _MOST_ROWS, self.seed)
        if data.validation is not None:
            return Sample(rows, rows_set_aside(data, self.seed))
        spared = min(max(len(rows.x) // 10, 1), _MOST_VALIDATION_ROWS)
        return Sample(rows.take(slice(spared, None)), rows.take(slice(spared)))

    def everything(self, data: Split, turn: Turn) -> Iterator[RowBatch]:
        return islice(scored_rows(data, held_out=False), turn.rank, None, turn.processes)

    def size(self, training: RowBatch) -> int:
        count = len(training.x)
        grown = min(2 * math.ceil(count / self.most_steps / 2), _LARGEST_BATCH)
        return min(max(self.batch_size, grown), count)

    def steps(self, training: RowBatch) -> int:
        return min(len(training.x) // self.size(training), self.most_steps)

    def epoch(self, training: RowBatch, turn: Turn) -> Iterator[RowBatch]:
        """The processes divide each batch, so that they take the steps that one would."""
        size, steps = self.size(training), self.steps(training)
        rng = np.random.default_rng([self.seed, turn.epoch])
        for rows in rng.choice(len(training.x), (steps, size), replace=False):
            yield training.take(torch.from_numpy(rows[turn.rank % size :: turn.processes]))


def scored_rows(data: Split, held_out: bool) -> Iterator[RowBatch]:
    """The fitted or the held-out rows as every score sees them, in float64 and in order."""
    for series in (data.held_out if held_out else data.kept) or []:
        rows = _rows_of(data, data.preparation.for_fit(series, fine=True))
        for first in range(0, len(rows.x), _ROWS_TO_SCORE):
            yield rows.take(slice(first, first + _ROWS_TO_SCORE))


def rows_set_aside(data: Split, seed: int) -> RowBatch:
    """One batch of the rows that the user set aside for validation."""
    assert data.set_aside is not None
    return some_rows(data, data.set_aside, _MOST_VALIDATION_ROWS, seed)


def some_rows(data: Split, source: Snapshots, most: int, seed: int) -> RowBatch:
    """About `most` rows or all, shuffled, in float32."""
    generator, share, parts = torch.Generator().manual_seed(seed), most / source.n_rows, []
    for series in source:
        # A flexible density would put a spike on each rounded value, however fine the rounding.
        rows = _rows_of(data, data.preparation.for_fit(series, fine=True))
        order = torch.randperm(len(rows.x), generator=generator)
        parts.append(rows.take(order[: math.ceil(share * len(order))]))
    x, t, subject = map(torch.cat, zip(*parts, strict=True))
    return RowBatch(x.float(), t.float(), subject).take(torch.randperm(len(x), generator=generator))


def _rows_of(data: Split, series: Series) -> RowBatch:
    x, times = torch.from_numpy(series.x), torch.from_numpy(series.times.repeat(series.sizes))
    subject = torch.full([len(x)], data.index_of[series.subject])
    return RowBatch((x - data.mean) / data.sd, data.scales.unit_times(times), subject)
