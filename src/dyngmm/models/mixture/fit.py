"""The two-stage estimator from end to end: dictionary, snapshot weights, weight ODE."""

import math
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.dictionary import Components
from dyngmm.core.dynamics.smoother import relative_precision
from dyngmm.core.mixture import row_log_densities
from dyngmm.core.mmd import component_gram, median_distance
from dyngmm.core.moving_start import moving_start
from dyngmm.core.simplex import solve_simplex_qp
from dyngmm.core.starts import TYINGS, kmeans_start
from dyngmm.data.module import SnapshotLoaders
from dyngmm.errors import InputError
from dyngmm.models import storage
from dyngmm.models.dynamics.field_fit import FittedField, History, fit_field
from dyngmm.models.dynamics.ode_stage import FittedOde, fit_ode
from dyngmm.models.mixture.choice import Choice, choose_count
from dyngmm.models.mixture.stage import MixtureStage, Standardiser
from dyngmm.models.state import State, from_state
from dyngmm.models.training import Training, WholeBatch
from dyngmm.settings.limits import MOST_OVERLAP_VALUES
from dyngmm.settings.model import MixtureSettings, MixtureStageSettings, OdeSettings
from dyngmm.settings.run import FitSettings


class FittedDictionary(NamedTuple):
    """The components, in the frame's units, and the data that they have a meaning for."""

    frame: Standardiser
    components: Components
    schema: dict[str, Any]  # the features, the lag of their rates, and any logarithms
    report: dict[str, Any]


class SnapshotWeights(NamedTuple):
    """Each snapshot's own weights, `[snapshots, K]`."""

    weights: Tensor


class TwoStages(NamedTuple):
    """The parameters of a mixture model. Stage 2 is an ODE each, one field, or neither."""

    dictionary: FittedDictionary
    weights: Tensor  # [snapshots, K]
    ode: FittedOde | None = None
    field: FittedField | None = None


def fit_two_stages(
    data: SnapshotLoaders, settings: FitSettings, training: Training
) -> tuple[TwoStages, dict[str, Any]]:
    assert isinstance(settings.model, MixtureSettings)
    model, mixture, saved = settings.model, settings.model.mixture, {}
    report: dict[str, Any] = {}
    if settings.K == "auto" and settings.dictionary is None:
        score = partial(_held_out_scores, settings, mixture)
        choice = training.stage("choice", Choice, lambda: choose_count(data, settings, score))
        settings, report["choice_of_K"] = settings.model_copy(update={"K": choice.K}), choice.curve
    if settings.dictionary is None:
        dictionary = training.stage(
            "dictionary",
            FittedDictionary,
            lambda: _fit_dictionary(data, settings, mixture, training),
        )
    else:
        folder = Path(settings.dictionary).expanduser()
        saved = storage.read_state(storage.model_path(folder)).get("parameters", {})
        dictionary = _saved_dictionary(saved, folder, data, settings.K)
    if model.transports and (mixture.spline_sizes != [1] or dictionary.components.moves):
        raise InputError(
            "model=transport_gmm needs components that stand still. Use "
            "model.mixture.spline_sizes=[1], and no dictionary of drift_gmm."
        )

    stage = MixtureStage(dictionary.components, dictionary.frame, settings, mixture)
    (weights,) = training.stage(
        "weights", SnapshotWeights, lambda: _fit_weights(stage, data, training)
    )
    first, report = TwoStages(dictionary, weights), report | {"dictionary": dictionary.report}
    if model.transports:
        return first, report
    if model.ode.reuse and saved.get("field") is not None:
        field = from_state(FittedField, saved["field"])
        return first._replace(field=field), report | {"ode": {"epochs": 0, "reused": True}}
    second = _second_stage(first, data, model.ode, settings.seed, training)
    both = (
        first._replace(field=second)
        if isinstance(second, FittedField)
        else first._replace(ode=second)
    )
    return both, report | {"ode": second.report}


def history_of(stages: TwoStages, counts: list[int], times: Tensor, sizes: Tensor) -> History:
    """Stage 1's result, as the shared field takes it."""
    return History(counts, times, stages.weights, sizes * _noise(stages.dictionary, times)[1])


def _held_out_scores(
    settings: FitSettings, mixture: MixtureStageSettings, data: SnapshotLoaders, count: int
) -> Tensor:
    """The log-density of each held-out row under stage 1 alone. It leaves no curves."""
    assert data.held_out is not None
    settings, training = settings.model_copy(update={"K": count}), Training(settings.trainer)
    frame, components, _, _ = _fit_dictionary(data, settings, mixture, training)
    (weights,) = _fit_weights(MixtureStage(components, frame, settings, mixture), data, training)
    cohort = [data.preparation.for_fit(series, fine=True) for series in data.held_out]
    held = {series.subject: series.times for series in cohort}
    pairs = zip(data.train.subjects, data.train.times, strict=True)
    scored = torch.tensor(np.concatenate([np.isin(own, held.get(name, [])) for name, own in pairs]))
    means, covariances = frame.in_data_units(components).at(frame.times(data.times[scored]))
    x = torch.from_numpy(np.concatenate([series.x for series in cohort]))
    sizes = torch.from_numpy(np.concatenate(data.held_out.sizes))
    each = row_log_densities(
        x, sizes, weights[scored], means, covariances.expand(-1, count, -1, -1)
    )
    return each - x[:, data.logged].sum(1)  # in the data's units


def _second_stage(
    first: TwoStages,
    data: SnapshotLoaders,
    ode: OdeSettings,
    seed: int,
    training: Training,
) -> FittedField | FittedOde:
    times, sizes = data.train.times, np.concatenate(data.train.sizes)
    history = history_of(first, list(map(len, times)), data.times, torch.from_numpy(sizes))
    if ode.shared and ode.start == "smoother" and len(times) > 1 and history.has_gaps:
        return training.stage("ode", FittedField, lambda: fit_field(history, ode, seed, training))
    metric, identifiability = _noise(first.dictionary, data.times)
    precision = identifiability * torch.from_numpy(np.minimum(sizes / np.median(sizes), 1))
    return training.stage(
        "ode",
        FittedOde,
        lambda: fit_ode(times, first.weights, precision, metric, ode, seed, training),
    )


def _fit_dictionary(
    data: SnapshotLoaders, fit: FitSettings, settings: MixtureStageSettings, training: Training
) -> FittedDictionary:
    reference = data.reference(settings.reference_snapshots, settings.reference_rows, fit.seed)
    _require_distinct_points(reference.rows, fit.count)
    scale = data.sd if settings.standardise else torch.ones_like(data.sd)
    pooled = median_distance(reference.rows / scale)
    pooled = (data.sd / scale).norm().item() if math.isnan(pooled) else pooled
    frame = Standardiser(data.mean, scale, data.times.min().item(), data.times.max().item(), pooled)
    reference = frame.batch(reference)

    start = _start(reference, fit, settings)
    _require_room(start, len(reference.sizes))
    stage = MixtureStage(start.sorted(), frame, fit, settings)
    if settings.iterations:
        batches = WholeBatch((reference, stage.sigma(reference)))
        training.fit(stage, batches, settings.iterations, "Dictionary")
    with torch.no_grad():
        components = stage.dictionary().sorted()
        centres = frame.in_data_units(components).means.detach().mean(0).numpy()
        components = components.widened(torch.tensor(data.preparation.least_sds(centres)) / scale)
    _, sharing, shape, _ = start.covariances.shape
    return FittedDictionary(
        frame,
        Components(*(part.detach() for part in components)),
        schema={key: getattr(data.train.schema, key) for key in ("features", "lag_minutes")}
        | {"log_features": data.log_features},
        report={
            "converged": stage.converged,
            "iterations": max(len(stage.losses) - 1, 0),
            "loss": stage.losses[-1] if stage.losses else None,
            "shared_covariance": sharing < fit.count,
            "spherical_covariance": shape < len(scale),
            "mean_spline_size": len(start.means),
            "covariance_spline_size": len(start.covariances),
        },
    )


def _start(
    reference: PaddedSnapshots, fit: FitSettings, settings: MixtureStageSettings
) -> Components:
    auto = settings.covariance == "auto"
    tyings = list(TYINGS.values()) if auto else [TYINGS[settings.covariance]]
    if settings.spline_sizes == [1]:
        return kmeans_start(reference, fit.count, tyings, settings.em_steps, fit.seed)
    return moving_start(reference, fit.count, tyings, settings.spline_sizes, fit.seed)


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


def _saved_dictionary(
    parameters: State, folder: Path, data: SnapshotLoaders, count: int | str
) -> FittedDictionary:
    """An earlier run's dictionary, if it means the same for this data."""
    if "dictionary" not in parameters:
        raise InputError(f"The model in {folder} has no dictionary. Name a run of a mixture model.")
    dictionary = from_state(FittedDictionary, parameters["dictionary"])
    frame, components = dictionary.frame, dictionary.components
    saved = {"K": components.means.shape[1]}
    saved |= {f"data.{key}": value for key, value in dictionary.schema.items()}
    saved["log_features"] = dictionary.schema.get("log_features", [])
    schema = data.train.schema
    given: dict[str, Any] = {} if count == "auto" else {"K": count}
    given |= {"data.features": schema.features, "log_features": data.log_features}
    if len(schema.features) > 1 and schema.lag_minutes and saved["data.lag_minutes"]:
        given["data.lag_minutes"] = schema.lag_minutes
    for key, value in given.items():
        if value != saved[key]:
            raise InputError(
                f"The dictionary in {folder} was fitted with {key}={saved[key]}, and this run has "
                f"{value}. Use the same."
            )
    outside = (data.times < frame.first_time) | (data.times > frame.last_time)
    if outside.any() and components.moves:
        raise InputError(
            f"The components in {folder} move, and are known from time {frame.first_time:g} to "
            f"{frame.last_time:g} only. Leave out other times, or fit again."
        )
    return dictionary


def _fit_weights(stage: MixtureStage, data: SnapshotLoaders, training: Training) -> SnapshotWeights:
    """One pass over the rows for each snapshot's I and J, then all programmes at once."""
    outputs = training.predict(stage, data, "Weights")
    indices, quadratic, linear = map(torch.cat, zip(*outputs, strict=True))
    at_once = max(2**22 // linear.shape[1] ** 2, 1)
    parts = zip(quadratic.split(at_once), linear.split(at_once), strict=True)
    weights = torch.cat([solve_simplex_qp(*part) for part in parts])
    return SnapshotWeights(weights[indices.argsort()])


def _noise(dictionary: FittedDictionary, times: Tensor) -> tuple[Tensor, Tensor]:
    """How to measure a change in weights, `[K, K]`, and the relative precision at each time.

    The measure is the MMD's own, in which trading like components costs little. A snapshot counts
    less if moving components meet at its time, and so leave their weights open.
    """
    frame, components = dictionary.frame, dictionary.components
    grid = torch.linspace(0, 1, 101 if components.moves else 1, dtype=torch.float64)
    grams = component_gram(*components.at(grid), torch.full_like(grid, frame.pooled_distance / 2))
    metric = grams.mean(0)
    precision = np.interp(frame.times(times), grid, relative_precision(grams, metric))
    return metric, torch.from_numpy(precision)
