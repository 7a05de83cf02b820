"""Noticing that the arms' sensors differ, which no analysis can tell from the treatment."""

from typing import NamedTuple

import numpy as np

from dyngmm.analysis.trial.follow_up import FollowUp
from dyngmm.analysis.trial.outcomes import LOG_INTERVAL
from dyngmm.inference.design import Kind

# Gaps between the arms in the mean log of the interval. From 5 to 15 minutes is 1.1.
_CHANGED = 0.25  # since the baseline: about a quarter of one arm has switched
_DIFFERENT = 0.7  # throughout: more than mixed sensors would leave by chance


class SensorGap(NamedTuple):
    """The typical minutes between readings, under the arm and the reference."""

    minutes: tuple[float, float]
    changed: bool  # else they differed from the start


def sensor_gap(data: FollowUp) -> SensorGap | None:
    if LOG_INTERVAL not in data.baseline or not len(data.contrast.x):
        return None
    people = data.contrast.people
    sides = [side[LOG_INTERVAL][people] for side in data.observed]
    arm, reference = map(_mean, sides)
    changes = [_mean(side - data.baseline[LOG_INTERVAL][people]) for side in sides]
    is_parallel = data.contrast.kind is Kind.PARALLEL
    changed = abs(changes[0] - changes[1] if is_parallel else arm - reference) >= _CHANGED
    if not (changed or abs(arm - reference) >= _DIFFERENT):
        return None
    return SensorGap((float(np.exp(arm)), float(np.exp(reference))), bool(changed))


def _mean(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan
