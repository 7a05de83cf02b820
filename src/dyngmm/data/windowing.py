"""From raw CGM readings to snapshots, with an account of every row. Nothing is interpolated."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dyngmm.data import rates
from dyngmm.data.dataset import Dataset, Trace
from dyngmm.data.readings import SENSOR_HIGH, SENSOR_LOW, Readings
from dyngmm.data.snapshots import Schema, Series, Snapshots
from dyngmm.data.spool import Spool
from dyngmm.errors import InputError
from dyngmm.progress import progress
from dyngmm.settings.data import Windowing

UNITS = {"glucose": "mg/dL", "rate": "mg/dL/min", "acceleration": "mg/dL/min²"}


def window_cohort(
    cohort: Iterable[Readings],
    settings: Windowing,
    source: str,
    origins: Mapping[str, np.datetime64] | None = None,
) -> Dataset:
    """Window each person in turn. `origins` holds day 0 of people whom an earlier run saw."""
    people = Spool(sort_and_drop_repeats(readings) for readings in cohort)
    lag = settings.lag_minutes or rates.cohort_lag(_seconds(person) for person in people)
    schema = Schema(
        features=list(settings.features),
        units=[UNITS[feature] for feature in settings.features],
        time_label="days",
        source=source,
        randomisation=0.0,
        window_days=settings.window_days,
        lag_minutes=lag,
    )
    snapshots, traces, accounts = Snapshots(schema), Spool[Trace](), []
    for person in progress(people, "Windowing"):
        account = _open_account(person)
        if len(person.time):
            origin = _origin(person, origins or {})
            series, trace, counts = _window(person, origin, settings, lag)
            account |= {"origin": str(origin), **counts}
            if len(series.times):
                snapshots.append(series)
                traces.append(trace)
        accounts.append(account)
    if not len(snapshots):
        raise InputError(
            f"No usable window: none of {settings.window_days:g} days is "
            f"{settings.min_coverage:.0%} covered by readings with a {lag:g}-minute lag. "
            "Lower data.min_coverage or data.window_days, or set data.lag_minutes."
        )
    quality = _quality_table(accounts)
    return Dataset(snapshots, quality, traces, _notes(quality))


def sort_and_drop_repeats(readings: Readings) -> Readings:
    """Keep the first reading at each time.

    Where the repeats disagree, as after a clock was set back, the time takes part in no rate.
    """
    order = np.argsort(readings.time, kind="stable")
    time, glucose = readings.time[order], readings.glucose[order]
    clock = np.zeros(len(time), np.int32) if readings.clock is None else readings.clock[order]
    first = np.ones(len(time), bool)
    first[1:] = time[1:] != time[:-1]
    kept_instead = np.flatnonzero(first)[np.cumsum(first) - 1]
    clock[kept_instead[glucose != glucose[kept_instead]]] = -1
    dropped = {**readings.dropped, "repeated": int((~first).sum())}
    return replace(
        readings, time=time[first], glucose=glucose[first], clock=clock[first], dropped=dropped
    )


def _seconds(readings: Readings) -> np.ndarray:
    return readings.time.astype("datetime64[s]").astype(np.int64)


def _origin(readings: Readings, known: Mapping[str, np.datetime64]) -> np.datetime64:
    start = readings.randomised
    if start is None:
        start = known.get(readings.subject, readings.time[0])
    return start.astype("datetime64[D]")


def _window(
    person: Readings, origin: np.datetime64, settings: Windowing, lag: float
) -> tuple[Series, Trace, dict[str, int]]:
    assert person.clock is not None
    seconds = (person.time - origin) / np.timedelta64(1, "s")
    day = seconds / 86400
    x = rates.derivatives(seconds, person.glucose, person.clock, lag, len(settings.features) - 1)
    complete = ~np.isnan(x[:, -1])
    minutes = rates.wear_minutes(seconds)

    index = np.floor(seconds / round(86400 * settings.window_days)).astype(np.int64)
    window = index - index[0]
    times = (np.arange(index[0], index[-1] + 1) + 0.5) * settings.window_days
    sizes = np.bincount(window, complete).astype(np.int64)
    coverage = np.bincount(window, minutes * complete) / (1440 * settings.window_days)
    usable = (coverage >= settings.min_coverage) & (sizes > 1)
    inside = usable[window]
    kept = inside & complete

    blocks = np.floor(day[kept]).astype(np.int32)
    series = Series(person.subject, person.arm, times[usable], sizes[usable], x[kept], blocks)
    trace = Trace(
        person.subject,
        person.arm,
        day[inside],
        person.glucose[inside],
        minutes[inside],
        times[window[inside]],
    )
    counts = {
        "readings_kept": kept.sum(),
        "dropped_no_rate": (inside & ~complete).sum(),
        "dropped_sparse_window": (~inside).sum(),
        "windows_kept": usable.sum(),
        "windows_dropped": ((np.bincount(window) > 0) & ~usable).sum(),
    }
    return series, trace, {name: int(count) for name, count in counts.items()}


def _open_account(person: Readings) -> dict[str, Any]:
    return {
        "subject": person.subject,
        "arm": person.arm,
        "origin": "",
        "readings_read": len(person.time) + sum(person.dropped.values()),
        "readings_kept": 0,
        **{f"dropped_{reason}": count for reason, count in person.dropped.items()},
        "sensor_low": int((person.glucose == SENSOR_LOW).sum()),
        "sensor_high": int((person.glucose == SENSOR_HIGH).sum()),
    }


def _quality_table(accounts: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(accounts)
    reasons = sorted(name for name in table if name.startswith("dropped_"))
    counts = ["readings_read", "readings_kept", *reasons, "sensor_low", "sensor_high"]
    counts += ["windows_kept", "windows_dropped"]
    return table[["subject", "arm", "origin"]].join(table[counts].fillna(0).astype(int))


def _notes(quality: pd.DataFrame) -> list[str]:
    unused = quality.subject[quality.windows_kept == 0].tolist()
    return [f"Left out, with no usable window: {', '.join(unused)}."] if unused else []
