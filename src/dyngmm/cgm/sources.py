"""From the settings of a CGM source to a dataset."""

import pandas as pd

from dyngmm.cgm import simulation as trial
from dyngmm.cgm.clinical.trace import CgmDataset
from dyngmm.cgm.reading.cohort import Cohort
from dyngmm.cgm.reading.frames import FrameCohort
from dyngmm.cgm.reading.read import open_cohort, options_of
from dyngmm.cgm.reading.release import Release
from dyngmm.cgm.windowing import window_cohort
from dyngmm.data.recordings.enrolment import enrol, open_roster
from dyngmm.data.windows.windowing import Origins
from dyngmm.settings.data import CgmData, JaebData, TrialData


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
    roster = open_roster(settings, people, settings.arm)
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
    notes += enrol(roster, cohort.subjects, settings.date_order, order)
    enrolled = (person.enrolled(roster) for person in cohort)
    return window_cohort(enrolled, settings, source, origins, roster.participants).with_notes(notes)
