"""A wearable's files, or one frame, as people who are handed over one at a time."""

import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path, PurePosixPath

import pandas as pd

from dyngmm.data.notes import listing
from dyngmm.data.recordings.cohort import FileCohort, tables_among
from dyngmm.data.recordings.enrolment import without_roster
from dyngmm.data.recordings.naming import Naming
from dyngmm.data.recordings.people_tables import roster_notes
from dyngmm.data.rosters.roster import Roster
from dyngmm.data.spool import Spool
from dyngmm.data.windows.clock_changes import in_true_time
from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.signal import Signal
from dyngmm.errors import InputError
from dyngmm.progress import progress
from dyngmm.settings.data import WearableData
from dyngmm.tables import headers
from dyngmm.tables.cells import Grid, squash
from dyngmm.tables.dates.split import DAY_ZERO
from dyngmm.tables.discovery import File, find_files
from dyngmm.tables.formats import frames
from dyngmm.wearable.columns import find_columns
from dyngmm.wearable.recording import Piece, Recording

_CONTENT = (
    "activity|actigraph(y)?|accelerometer|acc|step|count|heart(rate)?|hrv?|sleep|temp(erature)?|eda"
    "|calorie|wearable|watch|wrist|fitbit|garmin|oura|minute|hourly|daily|epoch|merged|narrow"
)
_FRAME = File("The readings", PurePosixPath("series"), 0, io.BytesIO)


class WearableCohort(FileCohort[Recording]):
    """Reads every file once, to a spool. `notes` is complete when all people have been taken.

    Attributes:
        read: the features that are columns of the files.
        rates: each of the others, with the feature whose rate of change it is.
    """

    def __init__(
        self, settings: WearableData, roster: Roster | None, frame: pd.DataFrame | None = None
    ) -> None:
        everything, files, notes = (
            table_files(settings, roster) if frame is None else ([], [_FRAME], [])
        )
        super().__init__(len(files), settings.skip_unreadable, settings.ids_from)
        self._settings, self._headers = settings, Counter[tuple[str, ...]]()
        self.notes += notes
        spool, recordings, others = Spool[Piece](), [], []
        for file in progress(files, "Reading"):
            with self._skippable():
                grids = _grids(file, frame)
                if columns := find_columns(file, grids, settings):
                    self._headers[tuple(columns.table.header)] += len(files)
                    recordings.append(Recording(file, columns, settings, spool))
                else:
                    self._headers[tuple(headers.likely_header(grids))] += 1
                    others.append(file)
        self.read, self.rates = self._features(recordings)
        self._pass_over(others, files, "tables without any of the features")
        self._settle_dates(recordings, settings.date_order, roster is not None)
        self._check_found(roster is not None)
        self._note_odd_cells()
        words = "|".join([_CONTENT, *filter(None, map(squash, self.read))])
        naming = Naming(words, lambda name: re.search(words, squash(name)))
        self._group(naming, set(roster.ids if roster else ()))
        if len(self.subjects) == 1 and not any(one.has_ids for one in self._orders):
            self.notes.append(
                "All readings are taken as one person's. If they are of several, name the column "
                "of ids with data.subject, or set data.ids_from=file."
            )
        if roster is None:
            self.notes += roster_notes(everything, others, self.subjects)

    def sources(self, subject: str) -> list[tuple[Recording, str]]:
        """A person's files, and their id in each."""
        return self._people[subject]

    def files(self) -> Iterator[tuple[Recording, list[Readings]]]:
        """Each file that was read with its people's readings, before files are joined."""
        owners = self._owners()
        for one, order in self._orders.items():
            parts = (one.readings(name, order, self.read) for name in one.ids)
            yield one, [replace(part, subject=owners[one, part.subject]) for part in parts]

    def __iter__(self) -> Iterator[Readings]:
        signal = Signal(features=self.read, units=[])
        set_back, overlapping, in_utc, undated = [], [], [], []
        for subject in progress(self.subjects, "Gathering"):
            sources = self._people[subject]
            parts = [one.readings(name, self._orders[one], self.read) for one, name in sources]
            readings, changes = in_true_time(parts, signal)
            set_back += [f"{subject} ({change})" for change in changes]
            if _overlap([one for one, _ in sources], parts):
                overlapping.append(subject)
            if any(name in one.in_utc for one, name in sources):
                in_utc.append(subject)
            if any(one.lacks_dates for one, _ in sources):
                undated.append(subject)
            yield replace(readings, subject=subject, clock=None)
        found = {
            "The clock was set back, so the times that came twice were both kept": set_back,
            "Files overlap in time, and the rows of all of them count (if they are not one "
            "person's, set data.ids_from), for": overlapping,
            "Only UTC is known, so night and day may be wrong (set data.timezone), for": in_utc,
            f"The files give no dates, so days are counted from {DAY_ZERO} for": undated,
        }
        self.notes += [note for pair in found.items() for note in listing(*pair)]

    def _features(self, recordings: Sequence[Recording]) -> tuple[list[str], dict[str, str]]:
        features, found = self._settings.features, {n for one in recordings for n in one.features}
        rates: dict[str, str] = {}
        for index, name in enumerate(features):
            if name in found:
                continue
            if self.skipped and not recordings:
                raise InputError(f"No file could be read. {self.skipped[0]}")
            source = _rate_of(name, features[:index], rates)
            if source is None:
                header = next((names for names, _ in self._headers.most_common() if names), ())
                remedy = f"Choose from: {headers.listed(header)}" if header else "Check the name"
                raise InputError(
                    f"data.features: no table has a column {name!r}. {remedy}. For a rate of "
                    "change, list NAME_rate after NAME."
                )
            rates[name] = source
        return [name for name in features if name in found], rates

    def _check_found(self, has_roster: bool) -> None:
        settings, recordings = self._settings, list(self._orders)
        if settings.subject and not has_roster and not any(one.has_ids for one in recordings):
            raise InputError(
                f"data.subject: no table has a column {settings.subject!r}. Choose from: "
                f"{headers.listed(self._headers.most_common(1)[0][0])}."
            )
        empty = [one.file.name for one in recordings if not one.size]
        if len(empty) == len(recordings):
            raise InputError(
                f"{empty[0]}: no row has both a time and a value, with {recordings[0].taken}. "
                "Check the table, or choose with data.time, data.features and data.rows."
            )
        for name in self.read:
            if not any(name in one.filled for one in recordings):
                raise InputError(f"Column {name!r} has no values. Leave it out of data.features.")
        self.notes += listing("No readings in", empty)


def table_files(
    settings: WearableData, roster: Roster | None
) -> tuple[list[File], list[File], list[str]]:
    """All files at the path but the roster, the tables among them, and a note on the others."""
    files = find_files(settings.path, encoding=settings.encoding, sheet=settings.sheet)
    if len(files) == 1 and Path(settings.path).is_file():
        return files, files, []
    tables, notes = tables_among(files := without_roster(files, roster))
    if not tables:
        raise InputError(
            f"data.path: {settings.path} holds no CSV, workbook or other file of tables."
        )
    return files, tables, notes


def _grids(file: File, frame: pd.DataFrame | None) -> list[Grid]:
    return headers.open_grids(file) if frame is None else [frames.grid(frame, file.name)]


def _rate_of(name: str, earlier: Sequence[str], rates: Collection[str]) -> str | None:
    """`NAME_rate` is of `NAME`; `rate` is of the first feature, and `acceleration` of `rate`."""
    if name == "rate":
        return next(iter(earlier), None)
    if name == "acceleration":
        return "rate" if "rate" in rates else None
    return source if (source := name.removesuffix("_rate")) in earlier else None


def _overlap(recordings: Sequence[Recording], parts: Sequence[Readings]) -> bool:
    """Whether two files with a feature in common cover the same time."""
    spans = [
        (set(one.features), part.time.min(), part.time.max())
        for one, part in zip(recordings, parts, strict=True)
        if len(part.time)
    ]
    return any(
        ours[0] & theirs[0] and max(ours[1], theirs[1]) < min(ours[2], theirs[2])
        for ours, theirs in combinations(spans, 2)
    )
