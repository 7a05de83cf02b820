"""From the settings of a CGM source to a dataset."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dyngmm.cgm import simulation as trial
from dyngmm.cgm.clinical.trace import CgmDataset
from dyngmm.cgm.reading.cohort import Cohort
from dyngmm.cgm.reading.frames import FrameCohort
from dyngmm.cgm.reading.read import open_cohort, options_of
from dyngmm.cgm.reading.release import Release
from dyngmm.cgm.windowing import window_cohort
from dyngmm.data.rosters.roster import Roster
from dyngmm.settings.data import CgmData, JaebData, TrialData
from dyngmm.tables.discovery import one_file

Origins = Mapping[str, np.datetime64]


def cgm_dataset(settings: TrialData | CgmData | JaebData, origins: Origins) -> CgmDataset:
    """The windows of simulated or real readings. `origins` holds day 0 of people seen before."""
    match settings:
        case TrialData():
            return window_cohort(
                trial.simulate_trial(settings),
                settings,
                trial.SOURCE,
                roster=trial.simulated_roster(settings),
            )
        case CgmData():
            return read_dataset(settings, origins)
        case JaebData():
            release = Release(settings)
            source = f"{settings.trial} trial"
            dataset = window_cohort(release, settings, source, origins, release.participants)
            return dataset.with_notes(release.notes)


def read_dataset(
    settings: CgmData,
    origins: Origins,
    readings: pd.DataFrame | None = None,
    people: pd.DataFrame | None = None,
) -> CgmDataset:
    """The windows of `data=cgm`. Frames may stand in for the files of readings and of people."""
    roster = None
    if people is not None or settings.roster:
        listed = (
            one_file(str(settings.roster), "data.roster", encoding=settings.encoding)
            if people is None
            else people
        )
        roster = Roster(listed, settings.arm, settings.subject)
    cohort: Cohort | FrameCohort
    if readings is None:
        cohort = open_cohort(settings.path, options_of(settings), roster)
        source, order, notes = (
            f"CGM files ({', '.join(cohort.formats)})",
            cohort.date_order,
            cohort.notes,
        )
    else:
        cohort = FrameCohort(readings, settings)
        source, order, notes = "CGM readings", None, cohort.notes
    if roster is None:
        return window_cohort(cohort, settings, source, origins).with_notes(notes)
    roster.fill(cohort.subjects, settings.date_order, order)
    notes += roster.compare(cohort.subjects) + roster.gaps(cohort.subjects)
    enrolled = (person.enrolled(roster) for person in cohort)
    return window_cohort(enrolled, settings, source, origins, roster.participants).with_notes(notes)
