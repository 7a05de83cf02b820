"""The roster of a cohort, and its people with their arms and dates."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from dyngmm.data.rosters.roster import Roster
from dyngmm.settings.data import Recordings
from dyngmm.tables.discovery import File, one_file


def open_roster(settings: Recordings, frame: pd.DataFrame | None, arm: str | None) -> Roster | None:
    """A frame stands in for the file. `arm` names the column of arms."""
    if frame is not None:
        return Roster(frame, arm, settings.subject)
    if not settings.roster:
        return None
    file = one_file(settings.roster, "data.roster", encoding=settings.encoding)
    return Roster(file, arm, settings.subject)


def without_roster(files: Sequence[File], roster: Roster | None) -> list[File]:
    itself = roster and Path(roster.file.name).resolve()
    return [file for file in files if not itself or Path(file.name).resolve() != itself]


def enrol(
    roster: Roster,
    subjects: Sequence[str],
    stated: str | None,
    usual: str | None,
    arms: Mapping[str, str] | None = None,
) -> list[str]:
    """Fill the roster, given the stated order of dates and the data's own. Returns the notes.

    `arms` serve if it has none.
    """
    roster.fill(subjects, stated, usual)
    roster.arms_from(arms or {})
    return roster.compare(subjects) + roster.gaps(subjects)
