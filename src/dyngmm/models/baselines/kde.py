"""Baseline: a Gaussian KDE of each snapshot by Scott's rule, mixed linearly between times."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dyngmm.core.mixture import Density, GaussianMixture
from dyngmm.data.module import SnapshotLoaders
from dyngmm.models.base import Model
from dyngmm.models.state import State, from_state
from dyngmm.models.training import Training
from dyngmm.settings.run import FitSettings


class Kernels(NamedTuple):
    """Every fitted row, and each snapshot's kernel covariance."""

    rows: Tensor  # [n, d]
    kernels: Tensor  # [snapshots, d, d]
    sizes: Tensor | None = None  # [snapshots]; in formats 1 and 2, the model's own


class KdeModel(Model):
    """A kernel estimate of each snapshot. A saved one holds every row."""

    family = "kde"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._parameters = from_state(Kernels, state["parameters"])

    @cached_property
    def _samples(self) -> tuple[Tensor, ...]:
        rows, _, sizes = self._parameters
        return rows.split((self._state["sizes"] if sizes is None else sizes).tolist())

    def _distributions(self, times: np.ndarray, subject: int) -> list[Density]:
        known = self._times(subject)
        positions = np.interp(times, known, np.arange(len(known)))
        return [self._between(int(self._offsets[subject]), position) for position in positions]

    def _between(self, first: int, position: float) -> GaussianMixture:
        left, fraction = first + int(position), position % 1
        parts = []
        for index, share in ((left, 1 - fraction), (left + 1, fraction)):
            if share > 0:
                rows = self._samples[index]
                kernels = self._parameters.kernels[index].expand(len(rows), -1, -1)
                parts.append((rows.new_full([len(rows)], share / len(rows)), rows, kernels))
        return GaussianMixture(*map(torch.cat, zip(*parts, strict=True)))


def fit_kde(data: SnapshotLoaders, settings: FitSettings, training: Training) -> Model:
    def fit() -> Kernels:
        samples = [torch.from_numpy(x) for series in data.train for x in series.samples()]
        kernels = torch.stack([_scott(sample, data.sd) for sample in samples])
        return Kernels(torch.cat(samples), kernels, torch.tensor(list(map(len, samples))))

    return KdeModel.of(data, settings.model.name, training.stage("kde", Kernels, fit), {})


def _scott(sample: Tensor, pooled_sd: Tensor) -> Tensor:
    """n^(-2 / (d + 4)) times the sample's covariance, or the pooled variances if it is singular."""
    n, d = sample.shape
    standard = (sample / pooled_sd).T.cov(correction=min(n - 1, 1)).reshape(d, d)
    if torch.linalg.eigvalsh(standard)[0] < 1e-12:
        standard = torch.eye(d).to(sample)
    return n ** (-2 / (d + 4)) * standard * pooled_sd * pooled_sd[:, None]
