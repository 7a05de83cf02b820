"""Plain words for a component of glucose and its rate of change."""

import numpy as np

from dyngmm.cgm.clinical.limits import HIGH, LOW, TIGHT_HIGH, VERY_HIGH

_GLUCOSE = {  # mg/dL: the upper limit of the mean
    "low": LOW,
    "low in range": 100,
    "mid-range": TIGHT_HIGH,
    "high in range": HIGH,
    "high": VERY_HIGH,
    "very high": np.inf,
}
_FAST = 1.5  # mg/dL/min
_PACE = {
    "steady": 0.6,
    "changing slowly": 1.0,
    "changing moderately": _FAST,
    "changing fast": np.inf,
}


def describe_glucose(mean: np.ndarray, sd: np.ndarray) -> str:
    """A description, from the mean glucose and the rate's mean and root mean square, if any."""
    level = _band(_GLUCOSE, mean[0])
    if len(mean) == 1:
        return level
    pace = np.hypot(mean[1], sd[1])
    if abs(mean[1]) > max(sd[1] / 2, 0.3):
        moving = f"{level}, {'rising' if mean[1] > 0 else 'falling'}"
        return f"{moving} fast" if pace >= _FAST else moving
    return f"{level}, {_band(_PACE, pace)}"


def _band(limits: dict[str, float], value: float) -> str:
    return next(word for word, limit in limits.items() if value < limit)
