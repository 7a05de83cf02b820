"""Glucose as a signal: its units, and what a sensor can show."""

from collections.abc import Sequence

from dyngmm.data.windows.signal import Signal

SENSOR_LOW, SENSOR_HIGH = 39.0, 401.0  # mg/dL, for readings shown as Low and High
UNITS = {"glucose": "mg/dL", "rate": "mg/dL/min", "acceleration": "mg/dL/min²"}


def glucose_signal(features: Sequence[str] = ("glucose",)) -> Signal:
    return Signal(
        features=features,
        units=[UNITS[feature] for feature in features],
        rates={index: index - 1 for index in range(1, len(features))},
        rounding=1.0,  # between exports in different units
        fastest=4 / 60,
        limits={"sensor_low": SENSOR_LOW, "sensor_high": SENSOR_HIGH},
    )
