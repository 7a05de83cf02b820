"""`dyngmm inspect`: what files of readings are taken for, without fitting anything."""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from hydra import compose, initialize_config_dir

from dyngmm.cgm.reading.export import Export
from dyngmm.cgm.reading.read import open_cohort, options_of
from dyngmm.cgm.reading.sections import described
from dyngmm.data.recordings.enrolment import enrol, open_roster
from dyngmm.data.rosters.roster import Roster
from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.repeats import drop_repeats
from dyngmm.errors import InputError
from dyngmm.phrases import every
from dyngmm.settings.compose import CONF
from dyngmm.settings.data import CgmData, WearableData
from dyngmm.settings.overrides import keys_in, quote_text
from dyngmm.settings.validation import validate
from dyngmm.tables.headers import likely_header, listed, open_grids
from dyngmm.wearable.cohort import WearableCohort, table_files
from dyngmm.wearable.sources import gather, wearable_roster

_UNNAMED = "_"  # in place of a wearable's features, until the user has seen the columns
_STOPS = "A run stops at a skipped file, unless data.skip_unreadable=true is set."


def inspect(arguments: Sequence[str]) -> None:
    """Print an account of the files at a path. One that cannot be read is listed with its cause."""
    settings = _settings(arguments)
    if isinstance(settings, WearableData):
        return _inspect_wearable(settings)
    roster = open_roster(settings, None, settings.arm)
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
        print(_STOPS)
    if roster is not None:
        notes = enrol(roster, cohort.subjects, settings.date_order, cohort.date_order)
        print(_found(roster, cohort.subjects), *notes, sep="\n")


def _inspect_wearable(settings: WearableData) -> None:
    roster = wearable_roster(settings)
    if settings.features == [_UNNAMED]:
        for file in table_files(settings, roster)[1]:
            print(f"{file.name}\n  columns  {listed(likely_header(open_grids(file))) or 'none'}\n")
        return print("Name the columns to read, as in 'data.features=[steps]'.")
    cohort = WearableCohort(settings.model_copy(update={"skip_unreadable": True}), roster)
    for recording, parts in cohort.files():
        lines = {"columns": recording.taken}
        print(recording.file.name, *_lines(parts, lines, bool(recording.in_utc)), "", sep="\n")
    _, wear, notes = gather(cohort, settings, roster)
    print(f"In all: {wear['readings'].sum():,} readings of {len(wear):,} subject(s).")
    if (usual := wear["interval"].median()) > 0:
        print(f"They come about {every(usual)}.")
    if roster is not None:
        print(_found(roster, cohort.subjects))
    for note in notes:
        print(note)
    if cohort.skipped and not settings.skip_unreadable:
        print(_STOPS)


def _settings(arguments: Sequence[str]) -> CgmData | WearableData:
    parser = argparse.ArgumentParser(
        "dyngmm inspect", description="Show what files of readings are taken for, without fitting."
    )
    source = "wearable" if "data=wearable" in arguments else "cgm"
    kind = WearableData if source == "wearable" else CgmData
    parser.add_argument("path", metavar="PATH", help="a file, a folder, a zip or a glob")
    keys = ", ".join(f"data.{key}" for key in kind.model_fields if key not in ("name", "path"))
    parser.add_argument(
        "overrides",
        metavar="data.KEY=VALUE",
        nargs="*",
        default=[],
        help=f"{keys}; add data=wearable for anything but glucose",
    )
    parsed = parser.parse_args([word for word in arguments if word != f"data={source}"])
    words = [parsed.path, *parsed.overrides]
    if "data.path" not in keys_in(words):
        words[0] = f"data.path={words[0]}"
    for override in words:
        if not override.startswith("data.") or "=" not in override:
            raise InputError(f"inspect cannot use '{override}'. It takes one path, and {keys}.")
    if kind is WearableData:
        words.insert(0, f"data.features=[{_UNNAMED}]")
    with initialize_config_dir(str(CONF), version_base="1.3"):
        config = compose(f"data/{source}", quote_text(words))
    if kind is WearableData:
        return validate(WearableData, config.data, prefix="data.")
    return validate(CgmData, config.data, prefix="data.")


def _account(export: Export, people: list[Readings]) -> Iterator[str]:
    name = export.layout.name + (f", sheet {export.sheet}" if export.sheet else "")
    yield f"  {'format':<9}{name}"
    lines = {"columns": described(export.taken), "unit": " and ".join(export.units)}
    yield from _lines(list(map(drop_repeats, people)), lines, bool(export.in_utc))


def _lines(people: list[Readings], taken: dict[str, str], in_utc: bool) -> Iterator[str]:
    ends = [(person.time.min(), person.time.max()) for person in people if len(person.time)]
    span = " to ".join(str(end(ends)).replace("T", " ") for end in (np.min, np.max)) if ends else ""
    dropped = sum((Counter(person.dropped) for person in people), Counter[str]())
    reasons = ", ".join(f"{n:,} {reason.replace('_', ' ')}" for reason, n in dropped.items())
    lines = {
        "person" if len(people) < 2 else "people": listed([person.subject for person in people]),
        **taken,
        "span": span + (" (UTC)" if in_utc else ""),
        "rows": f"{sum(len(person.time) for person in people):,} kept, {dropped.total():,} dropped"
        + (f" ({reasons})" if reasons else ""),
    }
    return (f"  {name:<9}{text or 'none'}" for name, text in lines.items())


def _found(roster: Roster, subjects: Sequence[str]) -> str:
    found = set(roster.ids) & set(subjects)
    return f"Roster: {len(found):,} of its {len(set(roster.ids)):,} ids have files."
