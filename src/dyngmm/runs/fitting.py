"""One fit with its scores, as both the command line and `dyngmm.fit` make it."""

import time

from dyngmm.analysis.blur import blur_notes
from dyngmm.analysis.scores import scores
from dyngmm.data.module import SnapshotDataModule
from dyngmm.models.base import Model
from dyngmm.models.registry import fit_model
from dyngmm.models.training import Training
from dyngmm.settings.run import FitSettings


def fit_and_score(data: SnapshotDataModule, settings: FitSettings, training: Training) -> Model:
    """The model's `metrics["notes"]` are what the fit itself gave cause for."""
    model = fit_model(data, settings, training)
    started = time.perf_counter()
    model.metrics.update(scores(model, data), notes=blur_notes(model, data))
    model.metrics["seconds"]["scores"] = time.perf_counter() - started
    return model
