"""Headline estimates that a few people carry or erase."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dyngmm.analysis.trial.catalogue import OVERALL
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.analysis.trial.endpoints import Endpoints
from dyngmm.data.averages import OutcomeId
from dyngmm.inference.families import conclude
from dyngmm.inference.influence import winsorised
from dyngmm.inference.linear import Fit
from dyngmm.inference.resampling import SIGNIFICANCE


class Swayed(NamedTuple):
    """An estimate with the outlying people pulled in."""

    contrast: str
    key: OutcomeId
    people: int
    carried: bool  # they make the difference larger; else they hide it
    estimate: float
    lower: float
    upper: float


def swayed_estimates(comparison: Comparison) -> list[Swayed]:
    """Those that move by a standard error, or by half of one if the verdict changes too."""
    primary = comparison.steps[0].key
    keys = dict.fromkeys([primary, *comparison.outcomes.catalogue.quoted])
    return [
        swayed
        for data in (*comparison.follow_ups, *comparison.of_roster)
        for key in keys
        if key.outcome != OVERALL and key in data.completed[0] and len(data.contrast.x)
        for swayed in _if_swayed(data, key)
    ]


def _if_swayed(data: Endpoints, key: OutcomeId) -> Iterator[Swayed]:
    y, baseline = data.outcomes([key])
    pulled = winsorised(y, np.column_stack([data.shared, data.contrast.x]), baseline)
    if not (people := int((np.abs(pulled - y) > 1e-9 * np.abs(y)).sum())):
        return
    found = conclude(Fit.joined([data.fit(y, baseline), data.fit(pulled, baseline)]), False)
    (usual, robust), rejects = found.estimate, found.p_value <= SIGNIFICANCE
    least = found.error[1] * (1 if rejects[0] == rejects[1] else 0.5)
    if abs(usual - robust) > least and np.isfinite(found.lower[1]):
        carried = abs(usual) > abs(robust) and (usual * robust > 0 or not rejects[1])
        yield Swayed(
            data.contrast.label, key, people, carried, robust, found.lower[1], found.upper[1]
        )
