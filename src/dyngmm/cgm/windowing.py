"""From raw CGM readings to snapshots, with an account of every row. Nothing is interpolated."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dyngmm.cgm import rates, sampling
from dyngmm.cgm.clinical.events import find_events, onsets
from dyngmm.cgm.clinical.hours import COLUMNS, hourly_totals
from dyngmm.cgm.clinical.metrics import window_metrics
from dyngmm.cgm.clinical.trace import CgmDataset, Trace, thin_trace
from dyngmm.cgm.periods import DAY, assign_windows
from dyngmm.cgm.readings import MAX_YEARS, SENSOR_HIGH, SENSOR_LOW, Readings, one_per_time
from dyngmm.data.notes import listing
from dyngmm.data.rosters.participants import Participants, Period
from dyngmm.data.snapshots import Schema, Series, Snapshots
from dyngmm.data.spool import Spool
from dyngmm.errors import InputError
from dyngmm.parallel import in_threads
from dyngmm.progress import progress
from dyngmm.settings.data import Windowing

UNITS = {"glucose": "mg/dL", "rate": "mg/dL/min", "acceleration": "mg/dL/min²"}
MAX_WINDOWS = 20_000  # of one person
_FAR_DAYS = 45  # between a roster's date and the nearest reading
_ALWAYS_COUNTED = ("dropped_no_rate", "dropped_repeated", "dropped_sparse_window")


class _Measures(NamedTuple):
    metrics: pd.DataFrame
    hours: np.ndarray
    thin_trace: pd.DataFrame


class _Windowed(NamedTuple):
    series: Series
    measures: _Measures | None  # if there is a usable window
    events: pd.DataFrame
    account: dict[str, Any]
    far_dates: list[str]


def window_cohort(
    cohort: Iterable[Readings],
    settings: Windowing,
    source: str,
    origins: Mapping[str, np.datetime64] | None = None,
    roster: Participants | None = None,
) -> CgmDataset:
    """Window each person in turn. `origins` holds day 0 of people whom an earlier run saw."""
    people = Spool(cohort)
    times = (person.seconds[one_per_time(person.seconds)] for person in people)
    lag = settings.lag_minutes or sampling.cohort_lag(times)
    schema = Schema(
        features=list(settings.features),
        units=[UNITS[feature] for feature in settings.features],
        time_label="days",
        source=source,
        randomisation=0.0,
        window_days=settings.window_days,
        lag_minutes=lag,
    )
    snapshots, accounts, measures, events, far = Snapshots(schema), [], [], [], []

    def window(person: Readings) -> tuple[dict[str, Any], _Windowed | None]:
        read = len(person.time) + sum(person.dropped.values())
        account = {"subject": person.subject, "arm": person.arm, "readings_read": read}
        account |= {f"dropped_{reason}": count for reason, count in person.dropped.items()}
        if not len(person.time):
            return account, None
        origin = _origin(person, origins or {})
        _check_span(person, origin, settings)
        periods = (roster.periods if roster else {}).get(person.subject, [Period()])
        return account, _window(person, origin, periods, settings, lag)

    for account, own in in_threads(window, progress(people, "Windowing")):
        if own is not None:
            account |= own.account
            events.append(own.events)
            far += own.far_dates
            if own.measures:
                snapshots.append(own.series)
                measures.append(own.measures)
        accounts.append(account)
    if not len(snapshots):
        raise InputError(_no_window(settings, lag))
    quality = _quality_table(accounts)
    notes = listing("The roster's date is far from any reading, so check the date of", far)
    notes += _notes(quality, snapshots, settings)
    metrics, hours, thin_traces = zip(*measures, strict=True)
    return CgmDataset(
        snapshots,
        quality,
        notes,
        roster,
        metrics=pd.concat(metrics, ignore_index=True),
        hours=pd.DataFrame(np.concatenate(hours), columns=COLUMNS, copy=False),
        thin_traces=pd.concat(thin_traces, ignore_index=True),
        events=pd.concat(events, ignore_index=True),
    )


def _far_dates(person: Readings, dates: list[np.datetime64 | None]) -> list[str]:
    gaps = {
        day: np.abs(person.time - day).min().astype("timedelta64[D]")
        for day in dates
        if day is not None
    }
    return [
        f"{person.subject} ({day}, {gap} away)"
        for day, gap in gaps.items()
        if gap.astype(int) > _FAR_DAYS
    ]


def _origin(readings: Readings, known: Mapping[str, np.datetime64]) -> np.datetime64:
    start = readings.randomised
    if start is None:
        start = known.get(readings.subject, readings.time.min())
    return start.astype("datetime64[D]")


def _check_span(person: Readings, origin: np.datetime64, settings: Windowing) -> None:
    first, last = np.array([person.time.min(), person.time.max()], "datetime64[D]")
    if np.ptp(np.array([first, last, origin])) > np.timedelta64(366 * MAX_YEARS, "D"):
        raise InputError(
            f"Subject {person.subject!r} has readings from {first} to {last} and day 0 on "
            f"{origin}, more than the limit of {MAX_YEARS} years apart. Correct the year."
        )
    if np.ptp(person.seconds) / DAY / settings.window_days > MAX_WINDOWS:
        raise InputError(
            f"Subject {person.subject!r} has readings from {first} to {last}, more than the limit "
            f"of {MAX_WINDOWS:,} windows. Raise data.window_days, or correct a mistyped year."
        )


def _window(
    person: Readings,
    origin: np.datetime64,
    periods: Sequence[Period],
    settings: Windowing,
    lag: float,
) -> _Windowed:
    x = rates.derivatives(person, lag, len(settings.features) - 1)
    rows = _distinct(person.seconds, x)
    seconds, x = person.seconds[rows], x[rows]
    glucose, complete = x[:, 0], ~np.isnan(x[:, -1])
    interval = sampling.local_intervals(seconds)
    elapsed = seconds - origin.astype("datetime64[s]").astype(np.int64)

    worn = sampling.wear_minutes(seconds, interval)
    times, window, dropped = assign_windows(elapsed, origin, periods, settings)
    counting = ~np.any(list(dropped.values()), 0)
    rated = complete & counting
    sizes = np.bincount(window[rated], minlength=len(times))
    covered = sampling.wear_minutes(seconds[rated], interval[rated])
    coverage = np.bincount(window[rated], covered, len(times)) / (1440 * settings.window_days)
    usable = (coverage >= settings.least_share - 1e-12) & (sizes > 1)
    inside = usable[window] & counting
    kept = inside & complete

    blocks = (elapsed[kept] // DAY).astype(np.int32)
    series = Series(person.subject, person.arm, times[usable], sizes[usable], x[kept], blocks)
    events = find_events(elapsed, glucose, worn, interval)
    events.insert(0, "subject", person.subject)
    trace = Trace(
        person.subject,
        person.arm,
        elapsed[inside] / DAY,
        glucose[inside],
        worn[inside],
        times[window[inside]],
        onsets(events, elapsed)[inside],
    )
    counts = {
        "readings_kept": kept.sum(),
        "dropped_repeated": person.dropped.get("repeated", 0) + len(person.time) - len(rows),
        "dropped_no_rate": (inside & ~complete).sum(),
        "dropped_sparse_window": (counting & ~inside).sum(),
        **{f"dropped_{reason}": rows.sum() for reason, rows in dropped.items()},
        "sensor_low": (glucose == SENSOR_LOW).sum(),
        "sensor_high": (glucose == SENSOR_HIGH).sum(),
        "windows_kept": usable.sum(),
        "windows_dropped": ((np.bincount(window, counting) > 0) & ~usable).sum(),
    }
    account = {"origin": str(origin)} | {name: int(count) for name, count in counts.items()}
    far = _far_dates(person, [person.randomised, *(period.start for period in periods[1:])])
    measures = _measure(trace, settings.window_days) if usable.any() else None
    return _Windowed(series, measures, events, account, far)


def _measure(trace: Trace, window_days: float) -> _Measures:
    return _Measures(window_metrics(trace, window_days), hourly_totals(trace), thin_trace(trace))


def _distinct(seconds: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Rows in time order without repeats, of which one with a rate is kept.

    The same value again within seconds is a repeat too: some exports round the time.
    """
    rows = one_per_time(seconds, *x.T)
    soon = np.flatnonzero(np.diff(seconds[rows]) < 60)
    if len(soon):
        slow = sampling.local_intervals(seconds[rows])[soon] > 120
        soon = soon[slow & (x[rows[soon], 0] == x[rows[soon + 1], 0])]
    return np.delete(rows, np.where(np.isnan(x[rows[soon], -1]), soon, soon + 1))


def _no_window(settings: Windowing, lag: float) -> str:
    rated = len(settings.features) > 1
    return (
        f"No usable window: none of {settings.window_days:g} days is {settings.least_share:.0%} "
        f"covered by readings{f' with a rate over {lag:g} minutes' if rated else ''}. Lower "
        f"data.{'min_window_hours' if settings.min_window_hours else 'min_coverage'} or "
        f"data.window_days{', or set data.lag_minutes' if rated else ''}."
    )


def _quality_table(accounts: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(accounts)
    reasons = {name for name in table if name.startswith("dropped_") and table[name].any()}
    counts = ["readings_read", "readings_kept", *sorted(reasons.union(_ALWAYS_COUNTED))]
    counts += ["sensor_low", "sensor_high", "windows_kept", "windows_dropped"]
    return table[["subject", "arm", "origin"]].fillna("").join(table[counts].fillna(0).astype(int))


def _notes(quality: pd.DataFrame, snapshots: Snapshots, settings: Windowing) -> list[str]:
    unusable = quality.filter(regex="^dropped_(missing|impossible|no_rate)$").sum(axis=1)
    poor = (quality.windows_kept > 0) & (4 * unusable > quality.readings_kept)
    apart = [
        subject
        for subject, times in zip(snapshots.subjects, snapshots.times, strict=True)
        if np.diff(times, prepend=0).max() > 365 + settings.window_days
    ]
    return [
        *listing(
            "Left out, with no usable window", list(quality.subject[quality.windows_kept == 0])
        ),
        *listing(
            "Over a fifth of the readings have no value or no rate", list(quality.subject[poor])
        ),
        *listing("Over a year passes without a usable window, so check the dates of", apart),
    ]
