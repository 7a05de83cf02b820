"""Fitting and loading any model by name."""

from pathlib import Path
from typing import Any

from dyngmm.data.module import SnapshotLoaders
from dyngmm.errors import InputError
from dyngmm.models import storage
from dyngmm.models.auto.fit import fit_auto
from dyngmm.models.base import Model
from dyngmm.models.baselines.gamlss import GamlssModel, fit_gamlss
from dyngmm.models.baselines.kde import KdeModel, fit_kde
from dyngmm.models.baselines.maf import MafModel, MafStage
from dyngmm.models.likelihood.fit import fit_module, module_class
from dyngmm.models.likelihood.model import ModuleModel
from dyngmm.models.mixture.fit import fit_mixture
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.models.mixture.transport import TransportModel
from dyngmm.models.state import State
from dyngmm.models.training import Training
from dyngmm.parallel import seeded_torch
from dyngmm.settings import model as kinds
from dyngmm.settings.run import FitSettings

_FAMILIES = {model.family: model for model in (MixtureModel, TransportModel, KdeModel, GamlssModel)}


def fit_model(data: SnapshotLoaders, settings: FitSettings, training: Training) -> Model:
    if settings.dictionary is not None and not isinstance(settings.model, kinds.MixtureSettings):
        raise InputError(f"model={settings.model.name} has no dictionary. Leave that key out.")
    with seeded_torch(settings.seed):  # for a user's dropout, say
        match settings.model:
            case kinds.MixtureSettings(chooses=True):
                model = fit_auto(data, settings, training)
            case kinds.MixtureSettings():
                model = fit_mixture(data, settings, training)
            case kinds.MafSettings():
                model = fit_module(MafStage, data, settings, training)
            case kinds.CustomSettings():
                model = fit_module(module_class(settings.model.target), data, settings, training)
            case kinds.KdeSettings():
                model = fit_kde(data, settings, training)
            case kinds.GamlssSettings():
                model = fit_gamlss(data, settings, training)
    training.require_checkpoint_used()
    model.metrics["seconds"] = dict(training.seconds)
    return model


def load(folder: str | Path, module: Any = None) -> Model:
    """Open a saved model, or the model of a run folder.

    A model of your own needs its class as `module`: nothing that a file names is imported.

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
    if state.get("family") == ModuleModel.family:
        return _with_module(state, module, path)
    if module is not None and not (module is MafStage and state.get("family") == MafModel.family):
        raise InputError(
            f"{path} holds model={state.get('name')}, which needs no class. Name none."
        )
    try:
        if state["family"] == MafModel.family:
            return MafModel(state, MafStage)
        return _FAMILIES[state["family"]](state)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise storage.damaged(path) from error


def _with_module(state: State, module: Any, path: Path) -> Model:
    needed = str(state.get("parameters", {}).get("module"))
    if module is None:
        raise InputError(
            f"{path} holds a model of the class {needed}, which dyngmm does not import unasked. "
            f"Pass module={needed.rpartition('.')[2]} to load, or add model._target_={needed} to "
            "the command."
        )
    kind = module_class(module, "module")
    try:
        return ModuleModel(state, kind)
    except (KeyError, TypeError, RuntimeError) as error:
        raise InputError(
            f"The parameters in {path} do not fit {kind.__name__}. It needs {needed}, as that "
            "class was at the fit."
        ) from error
