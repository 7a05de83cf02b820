"""One person's readings from all their files and devices, on one line of time."""

from collections.abc import Sequence

import numpy as np

from dyngmm.cgm.reading import devices
from dyngmm.cgm.signal import glucose_signal
from dyngmm.data.notes import listing
from dyngmm.data.windows.clock_changes import in_true_time
from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.repeats import count_conflicts

_GLUCOSE = glucose_signal()


class Joiner:
    """Joins each person's parts, and notes what it assumed and which readings are lost."""

    def __init__(self) -> None:
        self._set_back: list[str] = []
        self._doubled: list[str] = []
        self._conflicting: list[str] = []

    def join(self, parts: Sequence[Readings], recorded: Sequence[np.ndarray] = ()) -> Readings:
        """`recorded` holds the times before and after each change of a clock that a file logs."""
        readings, set_backs = in_true_time(parts, _GLUCOSE)
        readings, subject = devices.without_second_devices(readings), readings.subject
        changes = np.concatenate([np.zeros((0, 2), "datetime64[s]"), *recorded])
        for set_back in set_backs:  # these leave no doubt
            since = changes[:, 0].astype(np.int64) - set_back.left
            changes = changes[np.abs(since) > set_back.shift]
            self._set_back.append(f"{subject} ({set_back})")
        if count := readings.dropped.get("second_device"):
            self._doubled.append(f"{subject} ({count})")
        if count := count_conflicts(readings.instants, readings.values, _GLUCOSE.rounding):
            self._conflicting.append(f"{subject} ({count})")
        return readings.with_clock_changes(changes)

    @property
    def notes(self) -> list[str]:
        found = {
            "The clock was set back, so the times that came twice were both kept": self._set_back,
            "A second device's readings were left out where the first has some": self._doubled,
            "Conflicting readings were dropped, keeping the lowest at each time": self._conflicting,
        }
        return [note for pair in found.items() for note in listing(*pair)]
