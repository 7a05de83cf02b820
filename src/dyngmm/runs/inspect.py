"""`dyngmm inspect`: what CGM files are taken for, without fitting anything."""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from hydra import compose, initialize_config_dir

from dyngmm.cgm.reading.cohort import Cohort
from dyngmm.cgm.reading.export import Export
from dyngmm.cgm.reading.read import open_cohort, options_of
from dyngmm.cgm.reading.sections import described
from dyngmm.data.rosters.roster import Roster
from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.repeats import drop_repeats
from dyngmm.errors import InputError
from dyngmm.settings.compose import CONF
from dyngmm.settings.data import CgmData
from dyngmm.settings.overrides import quote_text
from dyngmm.settings.validation import validate
from dyngmm.tables.discovery import one_file
from dyngmm.tables.headers import listed


def inspect(arguments: Sequence[str]) -> None:
    """Print an account of the files at a path. One that cannot be read is listed with its cause."""
    settings = _settings(arguments)
    roster = None
    if settings.roster:
        file = one_file(settings.roster, "data.roster", encoding=settings.encoding)
        roster = Roster(file, settings.arm, settings.subject)
    options = replace(options_of(settings), skip_unreadable=True)
    cohort = open_cohort(settings.path, options, roster)
    for export, people in cohort.parts():
        print(export.file.name, *_account(export, people), "", sep="\n")
    for file in cohort.side_tables:
        print(f"{file.name}\n  passed over, as another table than the sensor's\n")
    kept = sum(len(drop_repeats(person).time) for person in cohort)
    print(f"In all: {kept:,} readings of {len(cohort.subjects):,} subject(s).")
    for note in cohort.notes:
        print(note)
    if cohort.skipped and not settings.skip_unreadable:
        print("A run stops at a skipped file, unless data.skip_unreadable=true is set.")
    if roster is not None:
        print(*_match(roster, cohort, settings), sep="\n")


def _settings(arguments: Sequence[str]) -> CgmData:
    parser = argparse.ArgumentParser(
        "dyngmm inspect", description="Show what CGM files are taken for, without fitting."
    )
    parser.add_argument("path", metavar="PATH", help="a file, a folder, a zip or a glob")
    keys = ", ".join(f"data.{key}" for key in CgmData.model_fields if key not in ("name", "path"))
    parser.add_argument("overrides", metavar="data.KEY=VALUE", nargs="*", default=[], help=keys)
    parsed = parser.parse_args(arguments)
    overrides = [f"data.path={parsed.path.removeprefix('data.path=')}", *parsed.overrides]
    for override in overrides:
        if not override.startswith("data.") or "=" not in override:
            raise InputError(f"inspect cannot use '{override}'. It takes one path, and {keys}.")
    with initialize_config_dir(str(CONF), version_base="1.3"):
        config = compose("data/cgm", quote_text(overrides))
    return validate(CgmData, config.data, prefix="data.")


def _account(export: Export, people: list[Readings]) -> Iterator[str]:
    people = list(map(drop_repeats, people))
    ends = [(person.time.min(), person.time.max()) for person in people if len(person.time)]
    span = " to ".join(str(end(ends)).replace("T", " ") for end in (np.min, np.max)) if ends else ""
    dropped = sum((Counter(person.dropped) for person in people), Counter[str]())
    reasons = ", ".join(f"{n:,} {reason.replace('_', ' ')}" for reason, n in dropped.items())
    lines = {
        "format": export.layout.name + (f", sheet {export.sheet}" if export.sheet else ""),
        "person" if len(people) < 2 else "people": listed([person.subject for person in people]),
        "columns": described(export.taken),
        "unit": " and ".join(export.units),
        "span": span + (" (UTC)" if export.in_utc else ""),
        "rows": f"{sum(len(person.time) for person in people):,} kept, {dropped.total():,} dropped"
        + (f" ({reasons})" if reasons else ""),
    }
    return (f"  {name:<9}{text or 'none'}" for name, text in lines.items())


def _match(roster: Roster, cohort: Cohort, settings: CgmData) -> list[str]:
    roster.fill(cohort.subjects, settings.date_order, cohort.date_order)
    found = set(roster.ids) & set(cohort.subjects)
    return [
        f"Roster: {len(found):,} of its {len(set(roster.ids)):,} ids have files.",
        *roster.compare(cohort.subjects),
        *roster.gaps(cohort.subjects),
    ]
