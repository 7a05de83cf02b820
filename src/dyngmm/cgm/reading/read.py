"""CGM files at a path, for a run or as a DataFrame."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from dyngmm.cgm.reading.cohort import Cohort
from dyngmm.cgm.reading.formats import jaeb
from dyngmm.cgm.reading.options import Options
from dyngmm.cgm.reading.release import files_named
from dyngmm.data.notes import listing
from dyngmm.data.recordings.cohort import tables_among
from dyngmm.data.recordings.enrolment import without_roster
from dyngmm.data.recordings.people_tables import roster_notes
from dyngmm.data.rosters.roster import Roster
from dyngmm.data.windows.repeats import drop_repeats
from dyngmm.errors import InputError
from dyngmm.settings.data import CgmData
from dyngmm.settings.spelling import (
    row_filter,
    spell_date_order,
    spell_encoding,
    spell_ids_from,
    spell_rows,
    spell_timezone,
    spell_unit,
)
from dyngmm.tables.discovery import File, find_files

_LEFT_OUT = {
    "impossible": "Error codes or impossible values left out",
    "missing": "Rows without a time or a value left out",
}


def read_cgm(
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    date_order: str | None = None,
    time: str | None = None,
    glucose: str | None = None,
    subject: str | None = None,
    ids_from: str | None = None,
    skip_unreadable: bool = False,
    date: str | None = None,
    sheet: str | int | None = None,
    rows: str | None = None,
    encoding: str | None = None,
    timezone: str | None = None,
    check_trace: bool = True,
) -> pd.DataFrame:
    """Read the sensor readings in a file, a folder, a zip or a glob.

    The options are the `data=cgm` keys of the same names; `time`, `date`, `glucose` and `subject`
    name columns. What a run would list in its report is raised as warnings.

    Returns:
        Columns `subject` (text), `time` (on the device's clock) and `glucose` (mg/dL), by subject
        and in the order in which they were read. A time comes twice only if the clock was set back.

    >>> import dyngmm, pathlib, tempfile
    >>> text = "time,glucose (mg/dL)\\n2024-03-14 08:00,104\\n2024-03-14 08:05,110\\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "P01.csv").write_text(text)
    ...     print(dyngmm.read_cgm(folder))
      subject                time  glucose
    0     P01 2024-03-14 08:00:00    104.0
    1     P01 2024-03-14 08:05:00    110.0
    """
    options = Options(
        columns=chosen_columns(time, glucose, subject, date),
        unit=_spelled("unit", unit, spell_unit),
        date_order=_spelled("date_order", date_order, spell_date_order),
        ids_from=_spelled("ids_from", ids_from, spell_ids_from),
        skip_unreadable=skip_unreadable,
        sheet=None if sheet is None else str(sheet),
        encoding=_spelled("encoding", encoding, spell_encoding),
        rows=row_filter(_spelled("rows", rows, spell_rows)),
        timezone=_spelled("timezone", timezone, spell_timezone),
        check_trace=check_trace,
    )
    cohort = open_cohort(path, options)
    people = [drop_repeats(person) for person in cohort]
    notes = cohort.notes
    for reason, heading in _LEFT_OUT.items():
        affected = (person for person in people if person.dropped.get(reason))
        notes += listing(heading, [f"{one.subject} ({one.dropped[reason]})" for one in affected])
    for note in notes:
        warnings.warn(note, stacklevel=2)
    subjects = pd.Series([person.subject for person in people])
    return pd.DataFrame(
        {
            "subject": subjects.repeat([len(person.time) for person in people]).array,
            "time": np.concatenate([person.time for person in people]),
            "glucose": np.concatenate([person.values for person in people]),
        }
    )


def options_of(settings: CgmData) -> Options:
    """What the `data=cgm` keys say about reading the files."""
    return Options(
        columns=chosen_columns(settings.time, settings.glucose, settings.subject, settings.date),
        unit=settings.unit,
        date_order=settings.date_order,
        ids_from=settings.ids_from,
        skip_unreadable=settings.skip_unreadable,
        sheet=settings.sheet,
        encoding=settings.encoding,
        rows=row_filter(settings.rows),
        timezone=settings.timezone,
        check_trace=settings.check_trace,
    )


def chosen_columns(
    time: str | None, glucose: str | None, subject: str | None, date: str | None = None
) -> dict[str, str]:
    names = {"time": time, "glucose": glucose, "subject": subject, "date": date}
    return {role: name for role, name in names.items() if name is not None}


def open_cohort(
    path: str | os.PathLike[str], options: Options, roster: Roster | None = None
) -> Cohort:
    files = without_roster(find_files(path, encoding=options.encoding, sheet=options.sheet), roster)
    tables, notes = _tables(files, alone=Path(path).expanduser().is_file())
    if not tables:
        raise InputError(f"data.path: {path} holds no CSV, workbook or other file of tables.")
    cohort = Cohort(tables, options, set(roster.ids if roster else ()))
    cohort.notes += notes
    if roster is None:
        cohort.notes += roster_notes(files, cohort.side_tables, cohort.subjects)
    return cohort


def _tables(files: list[File], alone: bool) -> tuple[list[File], list[str]]:
    """The files to read. A release's other CGM tables overlap its main one."""
    if alone and len(files) == 1:
        return files, []
    if files_named(files, jaeb.ROSTER):
        for pattern in jaeb.READINGS:
            if main := files_named(files, pattern):
                return main, listing("Of this JAEB release, read only", [f.name for f in main])
    return tables_among(files)


def _spelled(option: str, value: str | None, spell: Callable[[str], str]) -> str | None:
    try:
        return None if value is None else spell(str(value))
    except ValueError as error:
        raise InputError(f"{option}={value!r}: {error}.") from None
