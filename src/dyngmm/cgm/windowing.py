"""Windows of glucose readings, with the clinical measures of each."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.cgm.clinical.events import find_events, onsets
from dyngmm.cgm.clinical.hours import COLUMNS, hourly_totals
from dyngmm.cgm.clinical.metrics import window_metrics
from dyngmm.cgm.clinical.trace import CgmDataset, Trace, thin_trace
from dyngmm.cgm.signal import glucose_signal
from dyngmm.data.rosters.participants import Participants
from dyngmm.data.windows.periods import DAY
from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.windowing import Timeline, cut_windows
from dyngmm.settings.data import Windowing


class _WindowMeasures(NamedTuple):
    metrics: pd.DataFrame
    hours: np.ndarray
    thin_trace: pd.DataFrame


def window_cohort(
    cohort: Iterable[Readings],
    settings: Windowing,
    source: str,
    origins: Mapping[str, np.datetime64] | None = None,
    roster: Participants | None = None,
) -> CgmDataset:
    """`origins` holds day 0 of people whom an earlier run saw."""
    dataset, measured = cut_windows(
        cohort,
        glucose_signal(settings.features),
        settings,
        partial(_measure, window_days=settings.window_days),
        source=source,
        origins=origins or {},
        roster=roster,
    )
    events, of_windows = zip(*measured, strict=True)
    metrics, hours, thin_traces = zip(*filter(None, of_windows), strict=True)
    return CgmDataset(
        **vars(dataset),
        metrics=pd.concat(metrics, ignore_index=True),
        hours=pd.DataFrame(np.concatenate(hours), columns=COLUMNS, copy=False),
        thin_traces=pd.concat(thin_traces, ignore_index=True),
        events=pd.concat(events, ignore_index=True),
    )


def _measure(person: Timeline, window_days: float) -> tuple[pd.DataFrame, _WindowMeasures | None]:
    """The events of all readings, and the measures of the usable windows, if there are any."""
    glucose, rows = person.x[:, 0], person.in_windows
    events = find_events(person.elapsed, glucose, person.minutes, person.interval)
    events.insert(0, "subject", person.subject)
    starting = onsets(events, person.elapsed)
    events = _on_wall_clock(events, person)
    if not len(rows):
        return events, None
    trace = Trace(
        person.subject,
        person.arm,
        person.wall_clock[rows] / DAY,
        glucose[rows],
        person.minutes[rows],
        person.window[rows],
        starting[rows],
    )
    metrics = window_metrics(trace, window_days)
    return events, _WindowMeasures(metrics, hourly_totals(trace), thin_trace(trace))


def _on_wall_clock(events: pd.DataFrame, person: Timeline) -> pd.DataFrame:
    """Each event starts when the wearer's clock showed, and lasts as long as it really did."""
    first = person.elapsed.searchsorted((events["start"].to_numpy() * DAY).round())
    ahead = (person.wall_clock[first] - person.elapsed[first]) / DAY
    if not ahead.any():
        return events
    return events.assign(**{end: (events[end] + ahead).round(6) for end in ("start", "end")})
