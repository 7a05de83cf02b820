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

    `time` gives the hour and the day, and `instants` the order and the time that passed.

    Only readings with the same number in `clock` are joined by a rate. Each device has a number,
    and a new one after a recorded change of its clock. A negative number is a clock in doubt.
    """

    subject: str
    time: np.ndarray  # datetime64[s] on the device's clock
    values: np.ndarray  # [n], or [n, features]
    arm: str = ""
    randomised: np.datetime64 | None = None
    clock: np.ndarray | None = None
    dropped: dict[str, int] = field(default_factory=dict)  # rows left out so far, by reason
    ahead: np.ndarray | None = None  # seconds by which `time` is ahead of a clock that is never set

    @classmethod
    def none(cls, subject: str, dropped: dict[str, int]) -> "Readings":
        return cls(subject, np.zeros(0, "datetime64[s]"), np.zeros(0), dropped=dropped)

    @property
    def seconds(self) -> np.ndarray:
        return self.time.astype("datetime64[s]", copy=False).view(np.int64)

    @property
    def instants(self) -> np.ndarray:
        """Seconds on a clock that is never set."""
        return self.seconds if self.ahead is None else self.seconds - self.ahead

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
        ahead = None if self.ahead is None else self.ahead[rows]
        return replace(
            self,
            time=self.time[rows],
            values=self.values[rows],
            clock=clock,
            dropped=dropped,
            ahead=ahead,
        )

    def without(self, mask: np.ndarray, reason: str) -> "Readings":
        return self.keep(np.flatnonzero(~mask), reason) if mask.any() else self

    def with_clock_changes(self, changes: np.ndarray) -> "Readings":
        """Number the clocks anew, given the time before and after each change, `[n, 2]`."""
        if not len(changes) and (self.clocks == self.clocks[:1]).all():
            return replace(self, clock=None)
        epoch = np.searchsorted(np.sort(changes, axis=None), self.time, side="right")
        clock = pd.factorize(pd.factorize(self.clocks)[0] * (changes.size + 1) + epoch)[0]
        for before, after in changes:
            clock[(self.time >= after) & (self.time < before)] = -1  # this time came twice
        return replace(self, clock=clock.astype(np.int32) if clock.any() else None)


def join_readings(parts: Sequence[Readings]) -> Readings:
    """The rows of all parts, on the wall clock alone. `clock_changes.py` adds the instants."""
    dropped: Counter[str] = Counter()
    for part in parts:
        dropped.update(part.dropped)
    return replace(
        parts[0],
        time=np.concatenate([part.time for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        clock=np.concatenate([part.clocks for part in parts]),
        dropped=dict(dropped),
        ahead=None,
    )
