"""What windowing has to know of the quantity that was read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from dyngmm.data.windows.sampling import local_intervals


@dataclass(frozen=True, kw_only=True)
class Signal:
    """The features that are no `rates` were read, in their order.

    The last three fields describe the first feature, in its unit.
    """

    features: Sequence[str]
    units: Sequence[str]
    rates: Mapping[int, int] = field(default_factory=dict)  # of which earlier feature each is one
    rate_unit: float = 1.0  # the minutes to which a rate refers
    keeps_repeats: bool = False  # whether rows that share a time are all readings
    intervals: Callable[[np.ndarray], np.ndarray] = local_intervals  # of each reading, by the times
    rounding: float = 0.0  # by which two exports of one reading may differ
    fastest: float = float("inf")  # change per second; a faster one is between two series
    limits: Mapping[str, float] = field(default_factory=dict)  # values to count, by column name
