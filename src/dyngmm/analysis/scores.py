"""How well a model predicts rows, the same way for every model."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from dyngmm.data.module import SnapshotDataModule
from dyngmm.data.snapshots import Snapshots
from dyngmm.models.base import Model
from dyngmm.progress import progress

_TRAINING_ROWS = 200_000  # enough for a score that ranks nothing


def scores(model: Model, data: SnapshotDataModule) -> dict[str, Any]:
    """The mean log-density of the fitted rows, and of the held-out ones if there are any."""
    result: dict[str, Any] = {
        "train_log_density": mean_log_density(model, data.train, _TRAINING_ROWS)
    }
    if data.held_out is not None:
        result["held_out_log_density"] = mean_log_density(model, data.held_out)
        result["held_out_rows"] = data.held_out.n_rows
        result["held_out_checksum"] = f"{data.held_out.checksum:08x}"
    return result


def mean_log_density(model: Model, snapshots: Snapshots, most_rows: float = math.inf) -> float:
    """Per row, in the data's units. Above `most_rows`, from a sample of each snapshot."""
    each = log_densities(model, snapshots, min(most_rows / snapshots.n_rows, 1))
    means = [values.mean().item() for values in each]
    return float(np.average(means, weights=np.concatenate(snapshots.sizes)))


def log_densities(model: Model, snapshots: Snapshots, share: float = 1) -> Iterator[torch.Tensor]:
    """For each snapshot, those of its rows, or of a random share of them."""
    rng = np.random.default_rng(0)
    for series in progress(snapshots, "Scoring"):
        distributions = model.distributions(series.times, series.subject)
        for distribution, x in zip(distributions, series.samples(), strict=True):
            rows = x if share == 1 else x[rng.integers(len(x), size=math.ceil(share * len(x)))]
            yield distribution.log_prob(torch.from_numpy(rows))
