"""`model=auto` from end to end. What it returns is a model of the kind that it chose."""

from functools import cache
from pathlib import Path

import numpy as np

from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.snapshots import Snapshots
from dyngmm.errors import InputError
from dyngmm.models import storage
from dyngmm.models.auto.between import Distances, left_out_distances
from dyngmm.models.auto.search import DRIFTING, FIXED, Search, search
from dyngmm.models.base import Model
from dyngmm.models.mixture.fit import first_stage, fit_mixture, second_stage
from dyngmm.models.mixture.parameters import FittedDictionary, TwoStages
from dyngmm.models.mixture.stage import MixtureStage
from dyngmm.models.mixture.transport import TransportModel
from dyngmm.models.state import State, from_state, to_state
from dyngmm.models.training import Training
from dyngmm.settings.compose import fit_settings
from dyngmm.settings.model import MixtureSettings
from dyngmm.settings.run import FitSettings

_MODELS = {FIXED: "dyn_gmm", DRIFTING: "drift_gmm"}


def fit_auto(data: SnapshotLoaders, settings: FitSettings, training: Training) -> Model:
    if _model_of(settings).transport:
        raise InputError("model=auto decides on transport itself. Leave out model.transport.")
    record: State
    if settings.dictionary is not None:
        model = fit_mixture(data, as_model(settings, _saved_kind(settings.dictionary)), training)
        record = {"by": "dictionary"}
    elif may_compare_arms(data.train, settings):
        model, record = fit_mixture(data, as_model(settings, "dyn_gmm"), training), {"by": "arms"}
    else:
        model, record = _fit_the_best(data, settings, training)
    model.metrics["choice_of_model"] = {"model": model.name, **record}
    return model


def may_compare_arms(snapshots: Snapshots, settings: FitSettings) -> bool:
    """A fit may be blind, so a trial's windows or a roster count as arms do."""
    roster = getattr(getattr(settings, "analysis", None), "roster", None)
    return snapshots.schema.has_windows or any(snapshots.arms) or bool(roster)


def as_model(settings: FitSettings, name: str) -> FitSettings:
    """The settings of `model=NAME`, with the keys that the user changed."""
    given, auto, own = _model_of(settings), _shipped("auto"), _shipped(name)
    changed = {key: value for key, value in given.mixture if value != getattr(auto.mixture, key)}
    if name != "drift_gmm":
        changed.pop("spline_sizes", None)
    parts = {"mixture": own.mixture.model_copy(update=changed), "ode": given.ode}
    return settings.model_copy(update={"model": own.model_copy(update=parts)})


def _fit_the_best(
    data: SnapshotLoaders, settings: FitSettings, training: Training
) -> tuple[Model, State]:
    """Fading and transport share stage 1, so they are told apart after it."""
    kinds = {kind: as_model(settings, name) for kind, name in _MODELS.items()}
    unwatched = training.unwatched()

    def fit(inner: SnapshotLoaders, kind: str, count: int) -> TwoStages:
        keys: State = kinds[kind].stage_keys() | {"K": count}
        stage = MixtureStage.from_data(inner, **keys)
        unwatched.fit(stage, inner)
        return stage.result(inner)

    found = training.stage("search", Search, lambda: search(data, settings.K, settings.seed, fit))
    chosen, record = kinds[found.components], {"by": "held_out", **to_state(found)}
    first = first_stage(data, chosen.model_copy(update={"K": found.K}), training)
    if found.components == FIXED and max(data.counts) > 2:
        record["between_times"] = between = _compared(left_out_distances(first.stages, data))
        if between["transport_gmm"] < between["dyn_gmm"]:
            chosen = as_model(settings, "transport_gmm")
    return second_stage(first, data, chosen.model_copy(update={"K": found.K}), training), record


def _compared(distances: Distances) -> State:
    gaps = np.subtract(*distances)
    return {
        "dyn_gmm": float(np.mean(distances.fading)),
        "transport_gmm": float(np.mean(distances.travelling)),
        "standard_error": float(gaps.std(ddof=1) / len(gaps) ** 0.5) if len(gaps) > 1 else None,
        "snapshots": len(gaps),
    }


def _saved_kind(folder: str) -> str:
    state = storage.read_state(storage.model_path(Path(folder).expanduser()))
    if state.get("family") == TransportModel.family:
        return "transport_gmm"
    saved = state.get("parameters", {}).get("dictionary")
    moves = saved is not None and from_state(FittedDictionary, saved).components.moves
    return "drift_gmm" if moves else "dyn_gmm"


@cache
def _shipped(name: str) -> MixtureSettings:
    return _model_of(fit_settings(name, {}))


def _model_of(settings: FitSettings) -> MixtureSettings:
    assert isinstance(settings.model, MixtureSettings)
    return settings.model
