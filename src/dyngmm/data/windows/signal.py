"""What windowing has to know of the quantity that was read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Signal:
    """The features are those that were read, and then `n_rates` derivatives of the first.

    The last three fields describe the first feature, in its unit.
    """

    features: Sequence[str]
    units: Sequence[str]
    n_rates: int = 0
    rounding: float = 0.0  # by which two exports of one reading may differ
    fastest: float = float("inf")  # change per second; a faster one is between two series
    limits: Mapping[str, float] = field(default_factory=dict)  # values to count, by column name
