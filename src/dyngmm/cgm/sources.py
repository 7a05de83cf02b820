"""From the settings of a CGM source to a dataset."""

from collections.abc import Mapping

import numpy as np

from dyngmm.cgm import trial
from dyngmm.cgm.read import open_cohort, options_of
from dyngmm.cgm.release import Release
from dyngmm.cgm.trace import CgmDataset
from dyngmm.cgm.windowing import window_cohort
from dyngmm.data.roster import Roster
from dyngmm.settings.cgm import CgmData
from dyngmm.settings.trial import JaebData, TrialData
from dyngmm.tables.discovery import one_file

Origins = Mapping[str, np.datetime64]


def cgm_dataset(settings: TrialData | CgmData | JaebData, origins: Origins) -> CgmDataset:
    """The windows of simulated or real readings. `origins` holds day 0 of people seen before."""
    match settings:
        case TrialData():
            return window_cohort(trial.simulate_trial(settings), settings, trial.SOURCE)
        case CgmData():
            return _cgm(settings, origins)
        case JaebData():
            release = Release(settings)
            dataset = window_cohort(release, settings, f"{settings.trial} trial", origins)
            return dataset.with_notes(release.notes)


def _cgm(settings: CgmData, origins: Origins) -> CgmDataset:
    roster = None
    if settings.roster:
        roster = Roster(one_file(settings.roster, "data.roster"), settings.arm, settings.subject)
    cohort = open_cohort(settings.path, options_of(settings), roster)
    people = iter(cohort)
    if roster is not None:
        roster.fill(settings.date_order, cohort.date_order)
        cohort.notes += roster.compare(cohort.subjects) + roster.gaps(cohort.subjects)
        people = (person.enrolled(roster) for person in people)
    source = f"CGM files ({', '.join(cohort.formats)})"
    return window_cohort(people, settings, source, origins).with_notes(cohort.notes)
