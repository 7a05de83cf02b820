"""Fitting and loading any model by name."""

from pathlib import Path

from dyngmm.data.module import SnapshotLoaders
from dyngmm.errors import InputError
from dyngmm.models import storage
from dyngmm.models.base import Model
from dyngmm.models.baselines.gamlss import GamlssModel
from dyngmm.models.baselines.kde import KdeModel
from dyngmm.models.baselines.maf import MafModel
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.models.mixture.transport import TransportModel
from dyngmm.models.training import Training
from dyngmm.settings.model import MixtureSettings
from dyngmm.settings.run import FitSettings

_FAMILIES: dict[str, type[Model]] = {
    model.family: model for model in (MixtureModel, TransportModel, MafModel, KdeModel, GamlssModel)
}


def fit_model(data: SnapshotLoaders, settings: FitSettings, training: Training) -> Model:
    if isinstance(settings.model, MixtureSettings):
        kind = TransportModel if settings.model.transports else MixtureModel
        return kind._fit(data, settings, training)
    if settings.dictionary is not None:
        raise InputError(f"model={settings.model.name} has no dictionary. Leave that key out.")
    return _FAMILIES[settings.model.name]._fit(data, settings, training)


def load(folder: str | Path) -> Model:
    """Open a saved model, or the model of a run folder.

    >>> import dyngmm, tempfile
    >>> table = {"t": [0] * 5 + [1] * 5, "x": [1, 2, 3, 4, 5, 11, 12, 13, 14, 15]}
    >>> model = dyngmm.fit(table, "t", "x", model="kde")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(folder)
    ...     dyngmm.load(folder).span()
    (0.0, 1.0)
    """
    path = storage.model_path(Path(folder).expanduser())
    state = storage.read_state(path)
    try:
        return _FAMILIES[state["family"]](state)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise storage.damaged(path) from error
