"""From raw readings to snapshots, with an account of every row. Nothing is interpolated."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from dyngmm.data.dataset import Dataset
from dyngmm.data.notes import listing
from dyngmm.data.rosters.participants import Participants, Period
from dyngmm.data.snapshots import Schema, Series, Snapshots
from dyngmm.data.spool import Spool
from dyngmm.data.windows import rates, sampling
from dyngmm.data.windows.periods import DAY, assign_windows
from dyngmm.data.windows.readings import MAX_YEARS, Readings
from dyngmm.data.windows.repeats import distinct_rows
from dyngmm.data.windows.signal import Signal
from dyngmm.errors import InputError
from dyngmm.parallel import in_threads
from dyngmm.phrases import counted, duration, percent
from dyngmm.progress import progress
from dyngmm.settings.data import Windowing

MAX_WINDOWS = 20_000  # of one person
_FAR_DAYS = 45  # between a roster's date and the nearest reading
_ALWAYS_COUNTED = ("dropped_no_rate", "dropped_repeated", "dropped_sparse_window")

Measures = TypeVar("Measures")
Origins = Mapping[str, np.datetime64]  # day 0 of people whom an earlier run saw


class Timeline(NamedTuple):
    """All of one person's distinct readings in their true order, for a signal's measures."""

    subject: str
    arm: str
    elapsed: np.ndarray  # seconds from day 0, on a clock that is never set
    wall_clock: np.ndarray  # and on the wearer's, which gives the hour and the day
    x: np.ndarray  # [n, features], with NaN for a rate that is unknown
    minutes: np.ndarray  # the wear time that each reading stands for; the last of a time has all
    interval: np.ndarray  # its sensor's, in seconds
    window: np.ndarray  # the time of its window
    in_windows: np.ndarray  # the indices of those in a usable window, sorted by the wall clock
    in_sparse_windows: np.ndarray  # likewise, of those that count but are too few for the fit
    common_interval: float  # seconds: the shortest that all the cohort's sensors can keep


class _Windowed(NamedTuple):
    series: Series | None  # None without a usable window
    account: dict[str, Any]  # the person's row in the table of data quality
    far_dates: list[str]
    measures: Any  # None without any reading


def window_schema(signal: Signal, settings: Windowing, source: str) -> Schema:
    features, units = list(signal.features), list(signal.units)
    return Schema(features, units, "days", source, 0.0, settings.window_days)


def cut_windows(
    people: Spool[Readings],
    signal: Signal,
    settings: Windowing,
    measure: Callable[[Timeline], Measures],
    *,
    schema: Schema,
    common: float,
    origins: Origins,
    roster: Participants | None = None,
) -> tuple[Dataset, list[Measures]]:
    """The cohort's windows, and what `measure` makes of each person who has any reading.

    `common` is the shortest interval in minutes that all the cohort's sensors can keep.
    """
    lag = settings.lag_minutes or common

    def window(person: Readings) -> _Windowed:
        read = len(person.time) + sum(person.dropped.values())
        account = {"subject": person.subject, "arm": person.arm, "readings_read": read}
        account |= {f"dropped_{reason}": count for reason, count in person.dropped.items()}
        if not len(person.time):
            return _Windowed(None, account, [], None)
        origin = _origin(person, origins)
        _check_span(person, origin, settings)
        periods = (roster.periods if roster else {}).get(person.subject, [Period()])
        series, timeline, counts = _window(person, origin, periods, signal, settings, lag, common)
        far = _far_dates(person, [person.randomised, *(period.start for period in periods[1:])])
        return _Windowed(series, account | {"origin": str(origin)} | counts, far, measure(timeline))

    snapshots, accounts, measures, far = Snapshots(schema), [], [], []
    for windowed in in_threads(window, progress(people, "Windowing")):
        accounts.append(windowed.account)
        far += windowed.far_dates
        if windowed.series is not None:
            snapshots.append(windowed.series)
        if windowed.measures is not None:
            measures.append(windowed.measures)
    if not len(snapshots):
        raise InputError(_no_window(signal, settings, lag))
    quality = _quality_table(accounts, signal)
    notes = listing("The roster's date is far from any reading, so check the date of", far)
    notes += _notes(quality, snapshots, settings)
    return Dataset(snapshots, quality, notes, roster), measures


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


def _origin(readings: Readings, known: Origins) -> np.datetime64:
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
    signal: Signal,
    settings: Windowing,
    lag: float,
    common_minutes: float,
) -> tuple[Series | None, Timeline, dict[str, int]]:
    x = rates.derivatives(person, lag, signal)
    if signal.keeps_repeats:
        rows = np.argsort(person.instants, kind="stable")
    else:
        rows = distinct_rows(person, x)
    seconds, x = person.instants[rows], x.take(rows, axis=0)  # several times as fast as x[rows]
    complete = ~np.any([np.isnan(feature) for feature in x.T], axis=0)
    interval = signal.intervals(seconds)
    day_0 = origin.astype("datetime64[s]").astype(np.int64)
    wall_clock = person.seconds[rows] - day_0

    worn = sampling.wear_minutes(seconds, interval)
    times, window, dropped = assign_windows(wall_clock, origin, periods, settings)
    counting = ~np.any(list(dropped.values()), 0)
    rated = complete & counting
    sizes = np.bincount(window[rated], minlength=len(times))
    covered = sampling.wear_minutes(seconds[rated], interval[rated])
    coverage = np.bincount(window[rated], covered, len(times)) / (1440 * settings.window_days)
    usable = (coverage >= settings.least_share - 1e-12) & (sizes > 1)
    inside = usable[window] & counting
    in_windows, in_sparse = (
        np.flatnonzero(mask)[np.argsort(wall_clock[mask], kind="stable")]
        for mask in (inside, counting & ~inside & (interval > 0))
    )
    kept = in_windows[complete[in_windows]]

    blocks, fitted = (wall_clock[kept] // DAY).astype(np.int32), x.take(kept, axis=0)
    series = None
    if usable.any():
        series = Series(person.subject, person.arm, times[usable], sizes[usable], fitted, blocks)
    timeline = Timeline(
        person.subject,
        person.arm,
        seconds - day_0,
        wall_clock,
        x,
        worn,
        interval,
        times[window],
        in_windows,
        in_sparse,
        60 * common_minutes,
    )
    counts = {
        "readings_kept": len(kept),
        "dropped_repeated": person.dropped.get("repeated", 0) + len(person.time) - len(rows),
        "dropped_no_rate": (inside & ~complete).sum(),
        "dropped_sparse_window": (counting & ~inside).sum(),
        **{f"dropped_{reason}": mask.sum() for reason, mask in dropped.items()},
        **{name: (x[:, 0] == limit).sum() for name, limit in signal.limits.items()},
        "windows_kept": usable.sum(),
        "windows_dropped": ((np.bincount(window, counting) > 0) & ~usable).sum(),
        "interval_minutes": np.bincount((interval + 30) // 60, worn).argmax(),  # the most worn
    }
    return series, timeline, {name: int(count) for name, count in counts.items()}


def _no_window(signal: Signal, settings: Windowing, lag: float) -> str:
    key = "min_window_hours" if settings.min_window_hours else "min_coverage"
    readings, remedy = "readings", f"Lower data.{key} or data.window_days"
    if signal.rates:
        readings += f" with a rate over {duration(lag)}"
        remedy += ", or set data.lag_minutes"
    return (
        f"No usable window: none of {counted(settings.window_days, 'day')} is "
        f"{percent(settings.least_share)} covered by {readings}. {remedy}."
    )


def _quality_table(accounts: list[dict[str, Any]], signal: Signal) -> pd.DataFrame:
    table = pd.DataFrame(accounts)
    reasons = {name for name in table if name.startswith("dropped_") and table[name].any()}
    counts = ["readings_read", "readings_kept", *sorted(reasons.union(_ALWAYS_COUNTED))]
    counts += [*signal.limits, "windows_kept", "windows_dropped", "interval_minutes"]
    return table[["subject", "arm", "origin"]].fillna("").join(table[counts].fillna(0).astype(int))


def _notes(quality: pd.DataFrame, snapshots: Snapshots, settings: Windowing) -> list[str]:
    unusable = quality.filter(regex="^dropped_(missing|unreadable|impossible|no_rate)$").sum(axis=1)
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
