"""From the `data` settings to a dataset."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dyngmm.data import simulation, trial
from dyngmm.data.dataset import Dataset
from dyngmm.data.readers.cgm import chosen_columns, open_cohort
from dyngmm.data.readers.cohort import Options
from dyngmm.data.readers.discovery import one_file
from dyngmm.data.readers.long_table import read_long_table
from dyngmm.data.readers.release import Release
from dyngmm.data.readers.roster import Roster
from dyngmm.data.table import frame_dataset
from dyngmm.data.windowing import window_cohort
from dyngmm.settings.data import (
    CgmData,
    DataSettings,
    JaebData,
    SimulationData,
    TableData,
    TrialData,
)

Origins = Mapping[str, np.datetime64]


def load_dataset(settings: DataSettings, origins: Origins | None = None) -> Dataset:
    """Read or simulate the data. `origins` holds day 0 of people whom an earlier run saw."""
    match settings:
        case TrialData():
            return window_cohort(trial.simulate_trial(settings), settings, trial.SOURCE)
        case SimulationData():
            return simulation.simulate(settings)
        case CgmData():
            return _cgm(settings, origins)
        case JaebData():
            release = Release(settings)
            dataset = window_cohort(release, settings, f"{settings.trial} trial", origins)
            return _with_notes(dataset, release.notes)
        case TableData():
            return _table(settings, origins)


def _cgm(settings: CgmData, origins: Origins | None) -> Dataset:
    options = Options(
        columns=chosen_columns(settings.time, settings.glucose, settings.subject),
        unit=settings.unit,
        date_order=settings.date_order,
        ids_from=settings.ids_from,
        skip_unreadable=settings.skip_unreadable,
    )
    roster = None
    if settings.roster:
        roster = Roster(one_file(settings.roster, "data.roster"), settings.arm, settings.subject)
    cohort = open_cohort(settings.path, options, roster)
    people = iter(cohort)
    if roster is not None:
        roster.fill(settings.date_order, cohort.date_order)
        cohort.notes += roster.compare(cohort.subjects) + roster.gaps(cohort.subjects)
        people = map(roster.enrol, people)
    source = f"CGM files ({', '.join(cohort.formats)})"
    return _with_notes(window_cohort(people, settings, source, origins), cohort.notes)


def _table(settings: TableData, origins: Origins | None) -> Dataset:
    table = read_long_table(settings)
    dataset = frame_dataset(
        table.frame,
        settings.time,
        settings.features,
        settings.subject,
        settings.arm,
        randomisation=settings.randomisation,
        origin=min(origins.values()) if origins else None,
        locate=table.locate,
    )
    return _with_notes(dataset, table.notes)


def _with_notes(dataset: Dataset, notes: list[str]) -> Dataset:
    return replace(dataset, notes=notes + dataset.notes)
