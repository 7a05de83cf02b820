"""A roster that comes after the fit."""

from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

from dyngmm.data.rosters.participants import Participants
from dyngmm.data.rosters.roster import Roster
from dyngmm.errors import InputError
from dyngmm.settings.analysis import AnalysisSettings
from dyngmm.tables.discovery import one_file


class Unblinding(NamedTuple):
    """The roster's people, and what is worth saying about it."""

    roster: Participants
    notes: list[str]


def read_unblinding(
    source: str | pd.DataFrame,
    fitted: Participants,
    settings: AnalysisSettings,
    data: dict[str, Any],
) -> Unblinding:
    """Read and check it. `data` holds the fit's `data.*` keys, which may name the id column."""
    listed = (
        source
        if isinstance(source, pd.DataFrame)
        else one_file(source, "analysis.roster", encoding=data.get("encoding"))
    )
    roster = Roster(
        listed, settings.arm, data.get("subject"), "analysis.arm", data.get("arm"), fitted
    )
    subjects = list(fitted.periods)
    # Dates that fit two orders are right in the one that gives the fit's.
    for order in ("dmy", "mdy"):
        with suppress(InputError):
            roster.fill(subjects, order, None)
            fitted.unblinded(roster.participants)
            break
    else:
        roster.fill(subjects, data.get("date_order"), "dmy")
        fitted.unblinded(roster.participants)
    if data.get("name") == "wearable":  # whose arms may have come from its folders or its readings
        roster.arms_from({subject: fitted.arm(subject) for subject in subjects})
    return Unblinding(roster.participants, roster.compare(subjects) + roster.gaps(subjects))
