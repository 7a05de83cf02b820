"""From the settings of `data=wearable` to a dataset."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from dyngmm.data.dataset import Dataset
from dyngmm.data.recordings.enrolment import enrol, open_roster
from dyngmm.data.rosters.roster import Roster
from dyngmm.data.spool import Spool
from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.sampling import running_intervals
from dyngmm.data.windows.signal import Signal
from dyngmm.data.windows.windowing import Origins, cut_windows, window_schema
from dyngmm.errors import InputError
from dyngmm.phrases import duration, every, joined
from dyngmm.settings.data import WearableData
from dyngmm.wearable.cohort import WearableCohort
from dyngmm.wearable.groups import FOLDER, arms_in_data
from dyngmm.wearable.measures import person_tables
from dyngmm.wearable.wear import settle, wear_notes

_RATE_UNITS = {1440: "day", 60: "h", 1: "min"}  # the longest that the lag fills is used


@dataclass(frozen=True, kw_only=True)
class WearableDataset(Dataset):
    tables: dict[str, pd.DataFrame]

    @property
    def measures(self) -> dict[str, pd.DataFrame]:
        return self.tables


class People(NamedTuple):
    """A cohort that is ready to be cut into windows."""

    readings: Spool[Readings]
    wear: pd.DataFrame  # a row of `Wear` for each id
    notes: list[str]


def wearable_dataset(
    settings: WearableData,
    origins: Origins,
    readings: pd.DataFrame | None = None,
    people: pd.DataFrame | None = None,
) -> WearableDataset:
    """Frames may stand in for the files of readings and of people."""
    roster = wearable_roster(settings, people)
    cohort = WearableCohort(settings, roster, readings)
    rates, (gathered, wear, notes) = cohort.rates, gather(cohort, settings, roster)
    del cohort  # with its spool
    intervals = wear["interval"][wear["interval"] > 0]
    slowest, usual = intervals.max(), intervals.quantile(0.5, "lower")
    _check_interval(usual, settings)
    lag = settings.lag_minutes or slowest
    signal = _signal(settings, rates, lag)
    schema = replace(
        window_schema(signal, settings, "wearable readings"),
        interval_minutes=float(usual),
        rate_minutes=float(lag) if rates else None,
        rates=rates,
        above=settings.above,
        below=settings.below,
    )
    dataset, measured = cut_windows(
        gathered,
        signal,
        settings,
        partial(person_tables, schema=schema),
        schema=schema,
        common=slowest,
        origins=origins,
        roster=roster.participants if roster else None,
    )
    names = dict.fromkeys(name for person in measured for name in person)
    tables = {
        name: pd.concat([person[name] for person in measured if name in person], ignore_index=True)
        for name in names
    }
    quality = dataset.quality.assign(
        interval_minutes=wear["interval"].fillna(0).round(3).to_numpy(),
        readings_at_shared_times=wear["at_shared_times"].to_numpy(),
        readings_in_long_runs=wear["in_long_runs"].to_numpy(),
    )
    return WearableDataset(
        dataset.snapshots, quality, notes + dataset.notes, dataset.roster, tables=tables
    )


def wearable_roster(settings: WearableData, frame: pd.DataFrame | None = None) -> Roster | None:
    return open_roster(settings, frame, None if settings.arm == FOLDER else settings.arm)


def gather(cohort: WearableCohort, settings: WearableData, roster: Roster | None) -> People:
    """Each person with their arm and day 0, and with shared times and wear settled."""
    if roster and roster.has_arms and settings.arm == FOLDER:
        raise InputError("The roster has arms, so data.arm=folder is not used. Leave it out.")
    if isinstance(settings.same_time, dict) and set(settings.same_time) != set(cohort.read):
        raise InputError(f"data.same_time must give sum or mean for {joined(cohort.read)}.")
    arms, notes = ({}, []) if roster and roster.has_arms else arms_in_data(cohort, settings.arm)
    if roster:
        notes += enrol(roster, cohort.subjects, settings.date_order, cohort.date_order, arms)
    elif settings.arm and not arms:
        raise InputError(
            f"data.arm: no table of readings has arms in a column {settings.arm!r}. Check the "
            "name, set data.roster, or use data.arm=folder."
        )
    people, rows = Spool[Readings](), {}
    for person in cohort:
        person, rows[person.subject] = settle(person, cohort.read, settings)
        arm = arms.get(person.subject, "")
        people.append(person.enrolled(roster) if roster else replace(person, arm=arm))
    wear = pd.DataFrame(rows.values(), list(rows))
    return People(people, wear, cohort.notes + notes + wear_notes(wear, settings))


def _check_interval(minutes: float, settings: WearableData) -> None:
    if not minutes > 0:
        raise InputError(
            "Nobody has values of all the features at two different times. Check data.time and "
            "data.subject. If the features are read at different times, join them with "
            "data.epoch_minutes."
        )
    if 2 * minutes > 1440 * settings.window_days:
        raise InputError(
            f"Readings come {every(minutes)}, too seldom for windows of "
            f"{duration(1440 * settings.window_days)}. Raise data.window_days to hold several, "
            "or use data=table."
        )


def _signal(settings: WearableData, rates: dict[str, str], lag: float) -> Signal:
    features, units = settings.features, dict(settings.units)
    per = next((minutes for minutes in _RATE_UNITS if minutes <= lag), 1)
    for name, source in rates.items():
        unit = units.get(source)
        units.setdefault(name, f"{unit}/{_RATE_UNITS[per]}" if unit else f"per {_RATE_UNITS[per]}")
    return Signal(
        features=features,
        units=[units.get(name, "") for name in features],
        rates={features.index(name): features.index(source) for name, source in rates.items()},
        rate_unit=per,
        keeps_repeats=True,
        intervals=running_intervals,
    )
