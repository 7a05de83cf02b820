"""A wearable's outcomes: over the whole day, by day and night, and by the hour.

All come from totals for each hour of each window, in which a reading counts for the time that it
stands for.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.data.averages import ALL_HOURS, DAYTIME, NIGHTTIME, Average, Averages, OutcomeId
from dyngmm.data.snapshots import Schema
from dyngmm.data.windows.hours import by_window, hour_cells, night_hours
from dyngmm.data.windows.periods import DAY
from dyngmm.data.windows.traces import thin_trace
from dyngmm.data.windows.windowing import Timeline

PARTS = (ALL_HOURS, DAYTIME, NIGHTTIME)
ZERO_SHARE, WEAR_TIME = "zero_share", "wear_time"
MOST_PROFILES = 3  # features that are followed through the hours
# The longest intervals, in minutes, that still tell the hour, and the night from the day.
_HOURLY, _BY_PART = 66, 240


class Share(NamedTuple):
    """The percent of time in which a feature is above or below a limit, or is zero."""

    side: str  # above, below or ZERO_SHARE
    limit: float = 0

    @property
    def statistic(self) -> str:
        limit = np.format_float_positional(self.limit, trim="-")
        return self.side if self.side == ZERO_SHARE else f"time_{self.side}_{limit}"

    def holds(self, values: np.ndarray) -> np.ndarray:
        compare = {"above": np.greater, "below": np.less, ZERO_SHARE: np.equal}[self.side]
        return compare(values, self.limit)


def shares_of(feature: str, schema: Schema) -> list[Share]:
    sides = {"above": schema.above or {}, "below": schema.below or {}}
    shares = [Share(side, limit) for side, by in sides.items() for limit in by.get(feature, ())]
    return list(dict.fromkeys(shares)) + ([] if is_rate(feature, schema) else [Share(ZERO_SHARE)])


def is_rate(feature: str, schema: Schema) -> bool:
    return feature in (schema.rates or {})


def hourly_means(feature: str) -> list[OutcomeId]:
    return [OutcomeId(f"{feature}_mean_hour_{hour:02d}") for hour in range(24)]


def person_tables(person: Timeline, schema: Schema) -> dict[str, pd.DataFrame]:
    """One person's rows of the tables that `Digests.measures` holds."""
    tables: dict[str, pd.DataFrame] = {}
    # Of rows that share a time, each counts for all of it, as each does in the fit.
    weights = person.minutes[person.elapsed.searchsorted(person.elapsed, "right") - 1]
    for prefix, rows in (("", person.in_windows), ("sparse_", person.in_sparse_windows)):
        if not len(rows):
            continue
        cell, cells = hour_cells(person.window[rows], person.wall_clock[rows] / DAY)
        terms = {"minutes": person.minutes[rows], "times": person.minutes[rows] > 0}
        terms |= dict(_terms(person.x[rows], weights[rows], schema))
        hours = pd.DataFrame({name: np.bincount(cell, term, cells) for name, term in terms.items()})
        totals = dict(zip(hours, by_window(hours).sum(1).T, strict=True))
        windows: dict[str, object] = {"subject": person.subject, "arm": person.arm}
        windows |= {"time": np.unique(person.window[rows]), "n": totals["times"].astype(int)}
        windows |= {name: average.values for name, average in _of_part(totals, 24, schema)}
        tables |= {f"{prefix}windows": pd.DataFrame(windows), f"{prefix}hours": hours}
    if len(rows := person.in_windows):
        values = person.x[rows, 0]
        decimals = 3 - int(np.log10(np.ptp(values) or 1))
        day = person.wall_clock[rows] / DAY
        tables["traces"] = thin_trace(person.subject, day, values, decimals)
    return tables


def averages(hours: pd.DataFrame, schema: Schema, night: list[int]) -> Averages:
    """Those that the interval allows. A feature without any zero has no share of them."""
    totals, at_night = by_window(hours), night_hours(night)
    interval = schema.interval_minutes or 0
    masks = {ALL_HOURS: np.ones(24, bool)}
    if interval <= _BY_PART:
        masks |= {DAYTIME: ~at_night, NIGHTTIME: at_night}
    found: Averages = {}
    for part, mask in masks.items():
        sums = dict(zip(hours, totals[:, mask].sum(1).T, strict=True))
        for name, average in _of_part(sums, int(mask.sum()), schema):
            if not name.endswith(ZERO_SHARE) or hours[name].any():
                found[OutcomeId(name, part)] = average
    read = [feature for feature in schema.features if not is_rate(feature, schema)]
    for feature in read[:MOST_PROFILES] if interval <= _HOURLY else ():
        sums_, weights = (hours[f"{feature}_{n}"].to_numpy() for n in ("total", "weight"))
        for hour, key in enumerate(hourly_means(feature)):
            found[key] = Average.of_totals(sums_[hour::24], weights[hour::24])
    return found


def _terms(x: np.ndarray, weights: np.ndarray, schema: Schema) -> Iterator[tuple[str, np.ndarray]]:
    """What each reading adds to each total. A rate that is unknown adds nothing."""
    for feature, column in zip(schema.features, x.T, strict=True):
        weight, values = weights * ~np.isnan(column), np.nan_to_num(column)
        yield f"{feature}_weight", weight
        yield f"{feature}_total", weight * values
        yield f"{feature}_squares", weight * values**2
        if is_rate(feature, schema):
            yield f"{feature}_absolute", weight * np.abs(values)
        for share in shares_of(feature, schema):
            yield f"{feature}_{share.statistic}", weight * share.holds(values)


def _of_part(
    sums: dict[str, np.ndarray], hours: int, schema: Schema
) -> Iterator[tuple[str, Average]]:
    """Each window's outcomes, from its totals over so many hours of the day."""
    n = sums["times"]
    for feature in schema.features:
        weight = sums[f"{feature}_weight"]
        mean, square = (
            Average.of_totals(sums[f"{feature}_{name}"], weight) for name in ("total", "squares")
        )
        variance = (square.values - mean.values**2).clip(0) * n / np.where(n > 1, n - 1, np.nan)
        yield f"{feature}_mean", mean
        yield f"{feature}_sd", Average(np.sqrt(variance), weight)
        if is_rate(feature, schema):
            yield f"{feature}_mean_absolute", Average.of_totals(sums[f"{feature}_absolute"], weight)
        for share in shares_of(feature, schema):
            name = f"{feature}_{share.statistic}"
            yield name, Average.of_totals(100 * sums[name], weight)
    worn = 100 * sums["minutes"] / (60 * hours * (schema.window_days or 1))
    yield WEAR_TIME, Average(worn.clip(max=100), np.ones(len(worn)))
