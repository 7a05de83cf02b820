"""Windows of glucose readings, with the clinical measures of each."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.cgm.clinical.events import find_events, onsets
from dyngmm.cgm.clinical.hours import COLUMNS, hourly_totals
from dyngmm.cgm.clinical.metrics import window_metrics
from dyngmm.cgm.clinical.trace import CgmDataset, Trace
from dyngmm.cgm.signal import glucose_signal
from dyngmm.data.rosters.participants import Participants
from dyngmm.data.spool import Spool
from dyngmm.data.windows import sampling
from dyngmm.data.windows.periods import DAY
from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.repeats import one_per_time
from dyngmm.data.windows.traces import thin_trace
from dyngmm.data.windows.windowing import Timeline, cut_windows, window_schema
from dyngmm.settings.data import Windowing

_BREAK = DAY / 2  # seconds without a reading


class _Measures(NamedTuple):
    """One person's."""

    events: pd.DataFrame
    thin_trace: pd.DataFrame | None
    usable: list[tuple[pd.DataFrame, np.ndarray]]  # the metrics and hours, if there are windows
    sparse: list[tuple[pd.DataFrame, np.ndarray]]


def window_cohort(
    cohort: Iterable[Readings],
    settings: Windowing,
    source: str,
    origins: Mapping[str, np.datetime64] | None = None,
    roster: Participants | None = None,
) -> CgmDataset:
    """`origins` holds day 0 of people whom an earlier run saw."""
    people, signal = Spool(cohort), glucose_signal(settings.features)
    common = sampling.cohort_lag(one.instants[one_per_time(one.instants)] for one in people)
    schema = window_schema(signal, settings, source)
    dataset, measured = cut_windows(
        people,
        signal,
        settings,
        partial(_measure, window_days=settings.window_days),
        schema=replace(schema, lag_minutes=settings.lag_minutes or common),
        common=common,
        origins=origins or {},
        roster=roster,
    )
    metrics, hours = _joined([part for person in measured for part in person.usable])
    sparse, sparse_hours = _joined([part for person in measured for part in person.sparse])
    return CgmDataset(
        **vars(dataset),
        metrics=metrics,
        hours=hours,
        thin_traces=pd.concat([person.thin_trace for person in measured], ignore_index=True),
        events=pd.concat([person.events for person in measured], ignore_index=True),
        sparse_windows=sparse,
        sparse_hours=sparse_hours,
    )


def _joined(parts: list[tuple[pd.DataFrame, np.ndarray]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    if not parts:
        return pd.DataFrame(), pd.DataFrame()
    metrics, hours = zip(*parts, strict=True)
    totals = pd.DataFrame(np.concatenate(hours), columns=COLUMNS, copy=False)
    return pd.concat(metrics, ignore_index=True), totals


def _measure(person: Timeline, window_days: float) -> _Measures:
    events = _events(person)
    starting = np.where(_just_resumed(person), 0, onsets(events, person.elapsed))

    def trace_of(rows: np.ndarray) -> Trace:
        columns = person.wall_clock / DAY, person.x[:, 0], person.minutes, person.window, starting
        return Trace(person.subject, person.arm, *(column[rows] for column in columns))

    def of_windows(trace: Trace) -> list[tuple[pd.DataFrame, np.ndarray]]:
        return (
            [(window_metrics(trace, window_days), hourly_totals(trace))] if len(trace.day) else []
        )

    usable, sparse = trace_of(person.in_windows), trace_of(person.in_sparse_windows)
    thin = None
    if len(usable.day):
        thin = thin_trace(person.subject, usable.day, usable.glucose, decimals=0)
    return _Measures(_on_wall_clock(events, person), thin, of_windows(usable), of_windows(sparse))


def _events(person: Timeline) -> pd.DataFrame:
    """At the pace of the cohort's slowest sensor.

    One low reading is an event at 15 minutes and none at 5, so a slower sensor would find more.
    """
    rows = sampling.as_if_slower(person.elapsed, person.interval, person.common_interval)
    seconds, interval = person.elapsed[rows], person.interval[rows]
    interval = np.where(1.5 * interval <= person.common_interval, person.common_interval, interval)
    worn = sampling.wear_minutes(seconds, interval)
    events = find_events(seconds, person.x[rows, 0], worn, interval)
    events.insert(0, "subject", person.subject)
    return events


def _just_resumed(person: Timeline) -> np.ndarray:
    """An event that is under way when wear resumes began unseen, and so is in no rate.

    Otherwise the rate would grow with the number of breaks.
    """
    after_break = np.diff(person.elapsed, prepend=person.elapsed[0]) > _BREAK
    resumed = np.maximum.accumulate(np.where(after_break, person.elapsed, -np.inf))
    return person.elapsed - resumed < person.common_interval


def _on_wall_clock(events: pd.DataFrame, person: Timeline) -> pd.DataFrame:
    """Each event starts when the wearer's clock showed, and lasts as long as it really did."""
    first = person.elapsed.searchsorted((events["start"].to_numpy() * DAY).round())
    ahead = (person.wall_clock[first] - person.elapsed[first]) / DAY
    if not ahead.any():
        return events
    return events.assign(**{end: (events[end] + ahead).round(6) for end in ("start", "end")})
