"""Rows that share a time, and time in which the device seems not to have been worn."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.data.windows import sampling
from dyngmm.data.windows.readings import Readings
from dyngmm.phrases import figure, first_few, percent
from dyngmm.settings.data import WearableData

SUSPECT_HOURS = 12  # of one value; a night's sleep without a step is shorter
_FEWEST_ALIKE = 5  # readings in a run, unless they are zeros; two daily values may agree by chance
_BREAK = 3600  # seconds; a shorter gap does not end a run
_NAMED = 5


class Wear(NamedTuple):
    """Of the readings that are kept of one person."""

    readings: int
    at_shared_times: int
    in_long_runs: int
    interval: float  # minutes; the one that covers most of the time


def settle(person: Readings, features: list[str], settings: WearableData) -> tuple[Readings, Wear]:
    """The complete readings in order, joined and left out as the settings say."""
    person = _joined(person, features, settings)
    person = person.without(np.isnan(person.values).any(1), "missing")
    if not len(person.time):
        return person, Wear(0, 0, 0, np.nan)
    person = person.keep(np.argsort(person.instants, kind="stable"), "missing")
    interval = sampling.running_intervals(person.instants)
    minutes = sampling.wear_minutes(person.instants, interval)
    usual = np.quantile(interval, 0.5, method="inverted_cdf", weights=minutes + 1e-9) / 60
    unworn = _in_long_runs(person, interval, minutes, settings.not_worn_hours or SUSPECT_HOURS)
    if settings.not_worn_hours:
        person, unworn = person.without(unworn, "not_worn"), unworn[:0]
    shared = int(pd.Series(person.instants).duplicated(keep=False).sum())
    return person, Wear(len(person.time), shared, int(unworn.sum()), float(usual))


def wear_notes(wear: pd.DataFrame, settings: WearableData) -> list[str]:
    """From a row of `Wear` for each person."""

    def share(column: str) -> str:
        shares = (wear[column] / wear["readings"])[wear[column] > 0].sort_values(ascending=False)
        most = first_few([f"{name} ({percent(value)})" for name, value in shares.items()], _NAMED)
        return f"{percent(wear[column].sum() / wear['readings'].sum())} of all, in {most}"

    notes = []
    if count := wear["at_shared_times"].sum():
        notes.append(
            f"{count:,} rows share their time with another, and each is kept as a reading: "
            f"{share('at_shared_times')}. If they are parts of one count, set data.same_time=sum."
        )
    if count := wear["in_long_runs"].sum():
        notes.append(
            f"{count:,} readings lie in runs of one value that last {SUSPECT_HOURS} hours or more, "
            f"as when a device is not worn: {share('in_long_runs')}. They are kept, which can "
            f"distort the outcomes. To leave them out, set data.not_worn_hours={SUSPECT_HOURS}."
        )
    intervals = wear["interval"][wear["interval"] > 0]
    if intervals.max() > 1.5 * intervals.min():
        notes.append(
            f"The minutes between readings run from {figure(intervals.min())} "
            f"({intervals.idxmin()}) to {figure(intervals.max())} ({intervals.idxmax()}), so "
            "counts and spreads are not comparable between people. For one interval, set "
            f"data.epoch_minutes={np.ceil(intervals.max()):.0f}, with data.same_time=sum or mean."
        )
    return notes


def _joined(person: Readings, features: list[str], settings: WearableData) -> Readings:
    """One row for each time, or if rows are kept, one for the rows of several files' features."""
    if not len(person.time):
        return person
    if settings.epoch_minutes:
        epoch = round(60 * settings.epoch_minutes)
        time = (person.seconds // epoch * epoch).astype("datetime64[s]")
        person = replace(person, time=time, ahead=person.ahead if epoch <= 3600 else None)
    values, keys = pd.DataFrame(person.values), [person.instants]
    lacking = values.isna()
    if (settings.same_time == "keep" and not lacking.any(axis=None)) or pd.Index(keys[0]).is_unique:
        return person
    if settings.same_time == "keep":  # the k-th row of a time in one file joins the k-th in another
        turn = lacking.groupby([*keys, *lacking.columns]).cumcount().to_numpy()
        keys.append(np.where(lacking.any(axis=1), turn, -1 - turn))
    rows = values.groupby(keys, sort=False)
    first = np.unique(rows.ngroup(), return_index=True)[1]
    how = settings.same_time
    is_summed = [(how[name] if isinstance(how, dict) else how) == "sum" for name in features]
    joined = np.where(is_summed, rows.sum(min_count=1), rows.mean())
    return replace(person.keep(first, "joined_to_another"), values=joined)


def _in_long_runs(
    person: Readings, interval: np.ndarray, minutes: np.ndarray, hours: float
) -> np.ndarray:
    """Where all features keep their values for so long. The readings are in order."""
    changes = (np.diff(person.values, axis=0) != 0).any(1)
    breaks = np.diff(person.instants) > np.maximum(2.5 * interval[1:], _BREAK)
    run = np.cumsum(np.append(False, changes | breaks))
    is_telling = (np.bincount(run) >= _FEWEST_ALIKE)[run] | ~person.values.any(1)
    return is_telling & (np.bincount(run, minutes) >= 60 * hours - 1e-6)[run]
