"""The two-stage estimator from end to end: dictionary, snapshot weights, weight ODE."""

from pathlib import Path
from typing import Any, NamedTuple

from torch import Tensor

from dyngmm.data.module import SnapshotLoaders
from dyngmm.errors import InputError
from dyngmm.models import storage
from dyngmm.models.base import Model
from dyngmm.models.dynamics.field_fit import FittedField
from dyngmm.models.dynamics.field_stage import FieldStage
from dyngmm.models.dynamics.ode_stage import OdeStage
from dyngmm.models.dynamics.paths import FittedOde
from dyngmm.models.mixture.choice import Choice
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.models.mixture.parameters import FittedDictionary, TwoStages
from dyngmm.models.mixture.stage import MixtureStage, in_order
from dyngmm.models.mixture.start import saved_dictionary
from dyngmm.models.mixture.transport import TransportModel
from dyngmm.models.state import State, from_state
from dyngmm.models.training import Training
from dyngmm.settings.model import MixtureSettings
from dyngmm.settings.run import FitSettings


class _Weights(NamedTuple):
    weights: Tensor  # [snapshots, K]


class FirstStage(NamedTuple):
    stages: TwoStages
    report: State
    saved: State  # the parameters of the run that `dictionary` names


def fit_mixture(data: SnapshotLoaders, settings: FitSettings, training: Training) -> Model:
    return second_stage(first_stage(data, settings, training), data, settings, training)


def first_stage(data: SnapshotLoaders, settings: FitSettings, training: Training) -> FirstStage:
    model = settings.model
    assert isinstance(model, MixtureSettings)
    keys, saved = settings.stage_keys(), {}
    report: dict[str, Any] = {}
    if settings.dictionary is not None:
        folder = Path(settings.dictionary).expanduser()
        saved = storage.read_state(storage.model_path(folder)).get("parameters", {})
        dictionary = saved_dictionary(saved, folder, data, settings.K)
    else:
        if settings.K == "auto":
            search = training.unwatched()
            choice = training.stage(
                "choice", Choice, lambda: MixtureStage.choose_count(data, keys, search)
            )
            keys["K"], report["choice_of_K"] = choice
        dictionary = training.stage(
            "dictionary", FittedDictionary, lambda: _fit_dictionary(data, keys, training)
        )
    if model.transports and (model.mixture.spline_sizes != [1] or dictionary.components.moves):
        raise InputError(
            "model=transport_gmm needs components that stand still. Use "
            "model.mixture.spline_sizes=[1], and no dictionary of drift_gmm."
        )

    (weights,) = training.stage(
        "weights", _Weights, lambda: _fit_weights(dictionary, data, keys, training)
    )
    return FirstStage(
        TwoStages(dictionary, weights), report | {"dictionary": dictionary.report}, saved
    )


def second_stage(
    first: FirstStage, data: SnapshotLoaders, settings: FitSettings, training: Training
) -> Model:
    model, keys, (stages, report, saved) = settings.model, settings.stage_keys(), first
    assert isinstance(model, MixtureSettings)
    if model.transports:
        return TransportModel.of(data, model.name, stages, report)
    if model.ode.reuse and saved.get("field") is not None:
        stages = stages._replace(field=from_state(FittedField, saved["field"]))
        report["ode"] = {"epochs": 0, "reused": True}
    elif shares_field(model, data):
        field = training.stage(
            "ode", FittedField, lambda: _fit_dynamics(FieldStage, stages, data, keys, training)
        )
        stages, report["ode"] = stages._replace(field=field), field.report
    else:
        ode = training.stage(
            "ode", FittedOde, lambda: _fit_dynamics(OdeStage, stages, data, keys, training)
        )
        stages, report["ode"] = stages._replace(ode=ode), ode.report
    return MixtureModel.of(data, model.name, stages, report)


def shares_field(model: object, data: SnapshotLoaders) -> bool:
    if not isinstance(model, MixtureSettings):
        return False
    is_cohort = len(data.counts) > 1 and max(data.counts) > 1
    return model.ode.shared and model.ode.start == "smoother" and is_cohort


def _fit_dictionary(data: SnapshotLoaders, keys: State, training: Training) -> FittedDictionary:
    stage = MixtureStage.from_data(data, **keys)
    training.fit(stage, data)
    return stage.fitted_dictionary(data)


def _fit_weights(
    dictionary: FittedDictionary, data: SnapshotLoaders, keys: State, training: Training
) -> _Weights:
    stage = MixtureStage(**keys)
    stage.keep(dictionary)
    return _Weights(in_order(training.predict(stage, data)))


def _fit_dynamics(
    kind: type[FieldStage | OdeStage],
    first: TwoStages,
    data: SnapshotLoaders,
    keys: State,
    training: Training,
) -> Any:
    stage = kind(**keys)
    stage.start_from(first, data)
    training.fit(stage, data)
    return stage.fitted()
