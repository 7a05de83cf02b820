"""Where stage 1 starts: its units and first components, or the dictionary of an earlier run."""

import math
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from dyngmm.core.bandwidth import median_distance
from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.dictionary import Components
from dyngmm.core.moving_start import moving_start
from dyngmm.core.starts import TYINGS, kmeans_start
from dyngmm.data.module import SnapshotLoaders
from dyngmm.errors import InputError
from dyngmm.models.mixture.parameters import FittedDictionary, Standardiser
from dyngmm.models.state import State, from_state
from dyngmm.settings.limits import MOST_OVERLAP_VALUES
from dyngmm.settings.model import MixtureStageSettings


def first_components(
    data: SnapshotLoaders,
    sample: PaddedSnapshots,
    count: int,
    settings: MixtureStageSettings,
    seed: int,
) -> tuple[Standardiser, Components]:
    _require_distinct_points(sample.rows, count)
    scale = data.sd if settings.standardise else torch.ones_like(data.sd)
    pooled = median_distance(sample.rows / scale)
    pooled = (data.sd / scale).norm().item() if math.isnan(pooled) else pooled
    span = data.scales.first_time, data.scales.last_time
    limits = (data.transform.limits - data.mean) / scale if data.transform.bounded.any() else None
    standardiser = Standardiser(data.mean, scale, *span, pooled, limits)
    sample = standardiser.batch(sample)

    auto = settings.covariance == "auto"
    tyings = list(TYINGS.values()) if auto else [TYINGS[settings.covariance]]
    if settings.spline_sizes == [1]:
        start = kmeans_start(sample, count, tyings, settings.em_steps, seed)
    else:
        start = moving_start(sample, count, tyings, settings.spline_sizes, seed)
    _require_room(start, len(sample.sizes))
    return standardiser, start.sorted()


def saved_dictionary(
    parameters: State, folder: Path, data: SnapshotLoaders, count: int | str
) -> FittedDictionary:
    """An earlier run's dictionary, if it means the same for this data."""
    if "dictionary" not in parameters:
        raise InputError(f"The model in {folder} has no dictionary. Name a run of a mixture model.")
    dictionary = from_state(FittedDictionary, parameters["dictionary"])
    span, components = dictionary.standardiser, dictionary.components
    saved = {"K": components.means.shape[1]}
    saved |= {f"data.{key}": value for key, value in dictionary.schema.items()}
    schema = data.train.schema
    given: dict[str, Any] = {} if count == "auto" else {"K": count}
    given["data.features"] = schema.features
    if len(schema.features) > 1 and schema.lag_minutes and saved["data.lag_minutes"]:
        given["data.lag_minutes"] = schema.lag_minutes
    for key, value in given.items():
        if value != saved[key]:
            raise InputError(
                f"The dictionary in {folder} was fitted with {key}={saved[key]}, and this run has "
                f"{value}. Use the same."
            )
    outside = (data.times < span.first_time) | (data.times > span.last_time)
    if outside.any() and components.moves:
        raise InputError(
            f"The components in {folder} move, and are known from time {span.first_time:g} to "
            f"{span.last_time:g} only. Leave out other times, or fit again."
        )
    return dictionary


def _require_distinct_points(rows: Tensor, count: int) -> None:
    if len(rows[:, 0].unique()) < count and (distinct := len(rows.unique(dim=0))) < count:
        raise InputError(
            f"K={count} is above the number of distinct points ({distinct}). Choose a smaller K."
        )


def _require_room(start: Components, snapshots: int) -> None:
    """Each pair of covariances is factorised for each snapshot."""
    (_, count, d), sharing = start.means.shape, start.covariances.shape[1]
    if snapshots * (sharing * d) ** 2 > MOST_OVERLAP_VALUES:
        raise InputError(
            f"K={count} with {d} features and {snapshots} snapshots is above the limit of "
            f"{MOST_OVERLAP_VALUES:,} for snapshots x (K x features)^2. Choose a smaller K, or "
            "model.mixture.covariance=tied."
        )
