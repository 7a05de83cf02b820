"""Fitting MAF or a user's module from settings."""

from typing import Any

from dyngmm.data.module import SnapshotLoaders
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.likelihood.model import TrainedNetwork
from dyngmm.models.likelihood.module import DensityModule
from dyngmm.models.training import Training
from dyngmm.settings.model import LikelihoodSettings
from dyngmm.settings.run import FitSettings
from dyngmm.settings.targets import dotted_name, imported


def fit_module(
    kind: type[DensityModule], data: SnapshotLoaders, settings: FitSettings, training: Training
) -> Model:
    keys = {key: value for key, value in settings.model if key not in ("name", "_target_")}
    unset = [key for key in LikelihoodSettings.model_fields if keys.get(key) is None]
    keys = {key: value for key, value in keys.items() if key not in unset}  # left to the class

    def fit() -> TrainedNetwork:
        module = kind.from_data(data, settings.seed, **keys)
        training.fit(module, data)
        return module.trained_network(data)

    trained = training.stage(kind.stage_key, TrainedNetwork, fit)
    return kind.model_class.of(data, settings.model.name, trained, trained.report, kind)


def module_class(target: Any, key: str = "model._target_") -> type[DensityModule]:
    """The class that the user gave, or named."""
    kind = imported(target, key)
    if not (isinstance(kind, type) and issubclass(kind, DensityModule)):
        raise InputError(
            f"{key}={dotted_name(kind)} is no subclass of dyngmm.lightning.DensityModule. Name one."
        )
    return kind
