"""One person's raw readings, as a reader or a simulator yields them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dyngmm.data.rosters.roster import Roster

MAX_YEARS = 15  # of one person's readings; more means a mistyped year


@dataclass(frozen=True)
class Readings:
    """One person's sensor readings, in any order and possibly repeated.

    Only readings with the same number in `clock` are joined by a rate. Each device has its own
    number, and a new one after its clock is changed. A negative number is a clock in doubt.
    """

    subject: str
    time: np.ndarray  # datetime64[s] on the device's clock
    values: np.ndarray  # [n], or [n, features]
    arm: str = ""
    randomised: np.datetime64 | None = None
    clock: np.ndarray | None = None
    dropped: dict[str, int] = field(default_factory=dict)  # rows left out so far, by reason

    @classmethod
    def none(cls, subject: str, dropped: dict[str, int]) -> "Readings":
        return cls(subject, np.zeros(0, "datetime64[s]"), np.zeros(0), dropped=dropped)

    @property
    def seconds(self) -> np.ndarray:
        return self.time.astype("datetime64[s]", copy=False).view(np.int64)

    @property
    def columns(self) -> np.ndarray:
        """The values as `[features, n]`."""
        return np.atleast_2d(self.values.T)

    @property
    def clocks(self) -> np.ndarray:
        return np.zeros(len(self.time), np.int32) if self.clock is None else self.clock

    def enrolled(self, roster: Roster) -> "Readings":
        """With the roster's arm and randomisation date."""
        arm, start = roster.participants.arm(self.subject), roster.first_period(self.subject).start
        return replace(self, arm=arm, randomised=start)

    def keep(self, rows: np.ndarray, reason: str) -> "Readings":
        """The rows at these indices. The others are counted as dropped for `reason`."""
        dropped = self.dropped | {reason: self.dropped.get(reason, 0) + len(self.time) - len(rows)}
        clock = None if self.clock is None else self.clock[rows]
        return replace(
            self, time=self.time[rows], values=self.values[rows], clock=clock, dropped=dropped
        )

    def without(self, mask: np.ndarray, reason: str) -> "Readings":
        return self.keep(np.flatnonzero(~mask), reason) if mask.any() else self

    def with_clock_changes(self, changes: np.ndarray) -> "Readings":
        """Number the clocks anew, given the time before and after each change, `[n, 2]`."""
        epoch = np.searchsorted(np.sort(changes, axis=None), self.time, side="right")
        clock = pd.factorize(pd.factorize(self.clocks)[0] * (changes.size + 1) + epoch)[0]
        for before, after in changes:
            clock[(self.time >= after) & (self.time < before)] = -1  # this time came twice
        return replace(self, clock=clock.astype(np.int32) if clock.any() else None)


def join_readings(parts: Sequence[Readings]) -> Readings:
    dropped: Counter[str] = Counter()
    for part in parts:
        dropped.update(part.dropped)
    return replace(
        parts[0],
        time=np.concatenate([part.time for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        clock=np.concatenate([part.clocks for part in parts]),
        dropped=dict(dropped),
    )


def one_per_time(seconds: np.ndarray, *ranks: np.ndarray) -> np.ndarray:
    """Indices in time order. Of rows that share a time, the lowest by `ranks` in turn."""
    if (np.diff(seconds) > 0).all():
        return np.arange(len(seconds))
    order = np.argsort(seconds, kind="stable")
    is_first = np.append(True, np.diff(seconds[order]) > 0)
    tied = ~(is_first & np.append(is_first[1:], True))  # only these few need sorting by rank
    rows = order[tied]
    order[tied] = rows[np.lexsort([key[rows] for key in (*reversed(ranks), seconds)])]
    return order[is_first]


def drop_repeats(readings: Readings) -> Readings:
    """Sort, and keep the lowest value at each time, so that the order of rows does not matter."""
    return readings.keep(one_per_time(readings.seconds, *readings.columns), "repeated")
