"""Noticing a mixture that is much wider than its snapshots."""

import numpy as np

from dyngmm.core.transform import in_fit_units
from dyngmm.data.grids import evenly
from dyngmm.data.module import SnapshotLoaders
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel

_SUBJECTS, _SNAPSHOTS_EACH, _FEWEST_ROWS = 8, 12, 10
_TOO_WIDE = 1.4


def blur_notes(model: Model, data: SnapshotLoaders) -> list[str]:
    """A few fixed components cannot follow a narrow distribution that travels far.

    A person's windows overlap, so they are not checked.
    Coarsely rounded features are fitted wider on purpose, and a snapshot may lie all on a bound.
    """
    if not isinstance(model, MixtureModel) or model.schema.has_windows:
        return []
    fitted, ratios = data.train, []
    for series in (fitted[i] for i in evenly(np.arange(len(fitted)), _SUBJECTS)):
        chosen = evenly(np.flatnonzero(series.sizes >= _FEWEST_ROWS), _SNAPSHOTS_EACH)
        samples, each = series.samples(), model.distributions(series.times[chosen], series.subject)
        for index, mixture in zip(chosen, each, strict=True):
            ratios.append(samples[index].std(0, ddof=1) / in_fit_units(mixture).stddev.numpy())
    narrowness = np.median(ratios, axis=0) if ratios else np.ones(1)
    narrowness = np.where(
        data.preparation.coarse | data.transform.piled.any(0).numpy(), 1, narrowness
    )
    if not 0 < narrowness.min() < 1 / _TOO_WIDE:
        return []
    return [
        f"The fitted SD of {model.features[narrowness.argmin()]!r} is typically "
        f"{1 / narrowness.min():.1f} times a snapshot's own. Values that travel far need more "
        "components, or moving ones: try K=auto, model=drift_gmm or model=transport_gmm."
    ]
