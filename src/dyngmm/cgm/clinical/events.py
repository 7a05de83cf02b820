"""Episodes of low and high glucose, by the consensus for trials (Battelino et al., 2023).

Each reading stands for the time until the next, so the rules hold at any sampling interval.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.cgm.clinical.limits import HIGH, LOW, VERY_HIGH, VERY_LOW

LONGEST_GAP = 45  # minutes; a longer one ends an event, and a shorter one is bridged
_RECOVERY = 15  # minutes in a row that end an event
_SLACK = 0.25  # of a sampling interval, since clocks jitter and exports round the time


class Rule(NamedTuple):
    """An event starts after `minutes` beyond a limit: in a row, or in all `within` so many."""

    side: int  # -1 for low, 1 for high
    limit: float  # mg/dL
    end_limit: float
    minutes: float
    longer: bool = False  # it must last over `minutes`
    within: float | None = None


RULES = {
    "hypo_1": Rule(-1, LOW, LOW, 15),
    "hypo_2": Rule(-1, VERY_LOW, VERY_LOW, 15),
    "hypo_extended": Rule(-1, LOW, LOW, 120, longer=True),
    "hyper_1": Rule(1, HIGH, HIGH, 15),
    "hyper_2": Rule(1, VERY_HIGH, VERY_HIGH, 15),
    "hyper_extended": Rule(1, VERY_HIGH, HIGH, 90, within=120),
}


class _Timeline(NamedTuple):
    """One person's readings, in minutes."""

    start: np.ndarray
    end: np.ndarray  # of the time that each stands for
    slack: np.ndarray
    after_gap: np.ndarray  # bool; the first reading is too

    def runs(self, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last index of each unbroken run of True."""
        edges = np.flatnonzero(self.after_gap | np.append(True, mask[1:] != mask[:-1]))
        inside = mask[edges]
        return edges[inside], np.append(edges[1:], len(mask))[inside] - 1

    def last(self, first: np.ndarray, last: np.ndarray, minutes: float, longer: bool) -> np.ndarray:
        """Which runs last so long."""
        slack = self.slack[last] * (1 if longer else -1)
        return self.end[last] - self.start[first] >= minutes + slack


def find_events(
    seconds: np.ndarray, glucose: np.ndarray, worn: np.ndarray, interval: np.ndarray
) -> pd.DataFrame:
    """`kind`, `start` and `end` in days, and `minutes`, for readings in time order.

    `worn` is the minutes that each reading stands for, and `interval` its sensor's, in seconds.
    """
    start = seconds / 60
    after_gap = np.diff(start, prepend=-np.inf) > LONGEST_GAP
    timeline = _Timeline(start, start + worn, _SLACK * interval / 60, after_gap)
    found = [_events(timeline, rule.side * glucose, rule) for rule in RULES.values()]
    starts, ends = map(np.concatenate, zip(*found, strict=True))
    kinds = np.repeat(list(RULES), [len(first) for first, _ in found])
    days = {
        "start": (starts / 1440).round(6),
        "end": (ends / 1440).round(6),
    }  # to a tenth of a second
    return pd.DataFrame({"kind": kinds, **days, "minutes": (ends - starts).round(2)})


def onsets(events: pd.DataFrame, seconds: np.ndarray) -> np.ndarray:
    """For each reading, a bit for each kind of event that starts with it."""
    bits, kinds = (
        np.zeros(len(seconds), np.uint8),
        pd.Index(list(RULES)).get_indexer(events["kind"]),
    )
    rows = seconds.searchsorted((events["start"].to_numpy() * 86400).round())
    np.bitwise_or.at(bits, rows, (1 << kinds).astype(np.uint8))
    return bits


def _events(timeline: _Timeline, signed: np.ndarray, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends. The stretch between two recoveries holds at most one event."""
    beyond, unrecovered = (signed > rule.side * limit for limit in (rule.limit, rule.end_limit))
    first, last = timeline.runs(~unrecovered)
    recoveries = first[timeline.last(first, last, _RECOVERY, longer=False)]
    breaks = np.union1d(recoveries, np.flatnonzero(timeline.after_gap))

    if rule.within is None:
        first, last = timeline.runs(beyond)
        began = met = first[timeline.last(first, last, rule.minutes, rule.longer)]
    else:
        began, met = _mostly_beyond(timeline, np.flatnonzero(beyond), rule.minutes, rule.within)
    opening, stretch = (np.searchsorted(breaks, rows, "right") for rows in (began, met))
    is_new = (opening == stretch) | ~np.isin(opening, stretch)  # not begun inside an earlier event
    stretch, earliest = np.unique(stretch[is_new], return_index=True)
    rows = np.flatnonzero(unrecovered)
    final = rows[np.searchsorted(rows, np.append(breaks, len(signed))[stretch]) - 1]
    return timeline.start[began[is_new][earliest]], timeline.end[final]


def _mostly_beyond(
    timeline: _Timeline, rows: np.ndarray, minutes: float, within: float
) -> tuple[np.ndarray, np.ndarray]:
    """The rows from which `minutes` add up in time, and the row at which they do."""
    start, end, slack = timeline.start[rows], timeline.end[rows], timeline.slack[rows]
    total = np.cumsum(end - start)
    met = np.searchsorted(total, total - (end - start) + minutes - slack)
    began = np.flatnonzero(met < len(rows))
    met, record = met[began], np.cumsum(timeline.after_gap)[rows]
    in_time = (end[met] - start[began] <= within + slack[met]) & (record[met] == record[began])
    return rows[began[in_time]], rows[met[in_time]]
