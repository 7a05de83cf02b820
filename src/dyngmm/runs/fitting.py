"""The scores of a fit, as both the command line and `dyngmm.fit` add them."""

import time

from dyngmm.analysis.scoring.blur import blur_notes
from dyngmm.analysis.scoring.scores import scores
from dyngmm.data.module import SnapshotLoaders
from dyngmm.models.base import Model


def add_scores(model: Model, data: SnapshotLoaders) -> None:
    """The model's `metrics["notes"]` are then what the fit itself gave cause for."""
    started = time.perf_counter()
    model.metrics.update(scores(model, data), notes=blur_notes(model, data))
    model.metrics["seconds"]["scores"] = time.perf_counter() - started
