"""Each subject's snapshots in time order, for stage 2."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dyngmm.data.split import Split
from dyngmm.data.views.base import Sample, Turn, View
from dyngmm.data.views.rows import rows_set_aside

_STRETCHED_SNAPSHOTS, _LONGEST_STRETCH = 1200, 32
_LONGEST_GAP = 12  # in usual gaps; a longer one ends a stretch
SUBJECTS_AT_ONCE = 128  # bounds the memory of a solve, and the cost of a pilot fit


class SeriesBatch(NamedTuple):
    """Runs of one subject's snapshots, laid end to end."""

    counts: Tensor  # [P], the length of each run
    snapshots: Tensor  # [N], indices among all snapshots
    held_out: Tensor  # [N], whether a pilot fit is to leave the snapshot out


@dataclass(frozen=True)
class WholeSeries(View):
    """Every subject's snapshots. With `pilot`, some subjects hold out each fourth inner one."""

    seed: int = 0
    pilot: bool = False

    def sample(self, data: Split) -> Sample:
        batch = self.draw(data.counts, data.times)
        if data.validation is not None:
            return Sample(batch, rows_set_aside(data, self.seed))
        return Sample(batch, batch if batch.held_out.any() else None)

    def draw(self, counts: list[int], times: Tensor) -> SeriesBatch:
        held_out = [torch.zeros(count, dtype=torch.bool) for count in counts]
        order = torch.randperm(len(counts), generator=torch.Generator().manual_seed(self.seed))
        for place, subject in enumerate(order[:SUBJECTS_AT_ONCE] if self.pilot else []):
            held_out[subject][1:-1] = ((torch.arange(counts[subject]) + place) % 4 == 2)[1:-1]
        return SeriesBatch(torch.tensor(counts), torch.arange(len(times)), torch.cat(held_out))

    def everything(self, data: Split, turn: Turn) -> Iterator[SeriesBatch]:
        runs = torch.arange(len(data.times)).split(data.counts)
        for first in range(
            turn.rank * SUBJECTS_AT_ONCE, len(runs), turn.processes * SUBJECTS_AT_ONCE
        ):
            group = runs[first : first + SUBJECTS_AT_ONCE]
            snapshots, counts = torch.cat(group), torch.tensor(list(map(len, group)))
            yield SeriesBatch(counts, snapshots, torch.zeros_like(snapshots, dtype=torch.bool))


@dataclass(frozen=True)
class Stretches(WholeSeries):
    """A bounded sample of stretches. With `pilot`, each fourth subject is held out."""

    def draw(self, counts: list[int], times: Tensor) -> SeriesBatch:
        clock, stretches = ((times - times.min()) / usual_gap(counts, times)).numpy(), []
        for owner, rows in enumerate(np.split(np.arange(len(clock)), np.cumsum(counts)[:-1])):
            for run in np.split(rows, np.flatnonzero(np.diff(clock[rows]) > _LONGEST_GAP) + 1):
                parts = np.array_split(run, math.ceil(len(run) / _LONGEST_STRETCH))
                stretches += [(owner, part) for part in parts]
        order = np.random.default_rng(self.seed).permutation(len(stretches))
        # A single snapshot tells only of a subject's level, so those come last.
        stretches = sorted((stretches[i] for i in order), key=lambda pair: len(pair[1]) == 1)
        lengths = np.array([len(rows) for _, rows in stretches])
        padded = np.maximum.accumulate(lengths) * np.arange(1, len(lengths) + 1)
        fit = (lengths.cumsum() <= _STRETCHED_SNAPSHOTS) & (padded <= 3 * _STRETCHED_SNAPSHOTS)
        owners, runs = zip(*stretches[: fit.sum()], strict=True)
        held_out = np.isin(owners, list(dict.fromkeys(owners))[1::4]) & self.pilot
        columns = lengths[fit], np.concatenate(runs), held_out.repeat(lengths[fit])
        return SeriesBatch(*map(torch.from_numpy, columns))


def usual_gap(counts: list[int], times: Tensor) -> float:
    """The median time between one snapshot of a subject and the next."""
    return torch.cat([series.diff() for series in times.split(counts)]).median().item()
