"""Raw CGM readings, as a reader or the trial simulator yields them."""

from dataclasses import dataclass, field

import numpy as np

SENSOR_LOW, SENSOR_HIGH = 39.0, 401.0  # mg/dL, for readings shown as Low and High


@dataclass(frozen=True)
class Readings:
    """One person's sensor readings, in any order and possibly repeated."""

    subject: str
    time: np.ndarray  # datetime64[s] on the device's clock
    glucose: np.ndarray  # mg/dL
    arm: str = ""
    randomised: np.datetime64 | None = None
    clock: np.ndarray | None = None  # per reading, a new number after each change of the clock
    dropped: dict[str, int] = field(default_factory=dict)  # rows left out so far, by reason
