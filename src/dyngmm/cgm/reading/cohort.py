"""A set of CGM files as people, who are handed over one at a time."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from dyngmm.cgm.reading import identity, plausibility, side_tables, study_folder
from dyngmm.cgm.reading.export import Export
from dyngmm.cgm.reading.extraction import Piece
from dyngmm.cgm.reading.joining import Joiner
from dyngmm.cgm.reading.options import Options
from dyngmm.cgm.reading.plain import PLAIN
from dyngmm.cgm.reading.recognition import NoReadings, first_section
from dyngmm.cgm.reading.sections import Evidence, described
from dyngmm.cgm.reading.side_tables import Attempt
from dyngmm.cgm.reading.vocabulary import NAMING
from dyngmm.data.notes import listing
from dyngmm.data.recordings.cohort import NO_ID, FileCohort
from dyngmm.data.spool import Spool
from dyngmm.data.windows.readings import Readings
from dyngmm.errors import InputError
from dyngmm.phrases import percent
from dyngmm.progress import progress
from dyngmm.tables.dates.split import DAY_ZERO
from dyngmm.tables.discovery import File


class Cohort(FileCohort[Export]):
    """Reads every file once, to a spool. `notes` is complete when all people have been taken."""

    def __init__(
        self, files: Sequence[File], options: Options, roster: Collection[str] = ()
    ) -> None:
        super().__init__(len(files), options.skip_unreadable, options.ids_from)
        self._options = options
        exports, whole = self._read(files)
        self._settle_dates(exports, options.date_order, bool(roster))
        self._check_found()
        self._note_odd_cells(", and time in range may be overstated")
        self._group(NAMING, roster, whole)

    @property
    def formats(self) -> list[str]:
        return sorted({export.layout.name for export in self._orders})

    def __iter__(self) -> Iterator[Readings]:
        joiner, duplicates = Joiner(), identity.DuplicateFinder()
        clashing, in_utc, undated = [], [], []
        for subject in progress(self.subjects, "Gathering"):
            readings = self._gather(subject, joiner)
            duplicates.add(readings)
            share = identity.clashing_share(readings, within=150)
            self._refuse_several_people(readings, share)
            if share > 0.05:
                clashing.append(f"{subject} ({percent(share)})")
            if any(id_in_file in export.in_utc for export, id_in_file in self._people[subject]):
                in_utc.append(subject)
            if any(export.lacks_dates for export, _ in self._people[subject]):
                undated.append(subject)
            yield readings
        found = {
            "Readings contradict others at about the same time": clashing,
            "Whole days of readings are the same (one person's files belong in one sub-folder)": [
                f"{first} and {second}" for first, second in duplicates.pairs
            ],
            "Only UTC is known, so night and day may be wrong (set data.timezone), for": in_utc,
            f"The files give no dates, so days are counted from {DAY_ZERO} for": undated,
        }
        self.notes += joiner.notes + [note for pair in found.items() for note in listing(*pair)]

    def parts(self) -> Iterator[tuple[Export, list[Readings]]]:
        """Each file that was read with its people's readings, before files are joined."""
        owners = self._owners()
        for export, order in self._orders.items():
            parts = (Joiner().join([export.readings(one, order)]) for one in export.ids)
            yield export, [replace(part, subject=owners[export, part.subject]) for part in parts]

    def _read(self, files: Sequence[File]) -> tuple[list[Export], set[File]]:
        """The sensor tables, and the files among them that are named by their folder or zip."""
        spool = Spool[Piece]()
        attempts = [self._attempt(file, spool) for file in progress(files, "Reading")]
        side, whole = side_tables.set_aside(attempts)
        side += study_folder.set_aside(attempts, set(side))
        passed_over = set(side)
        for attempt in attempts:
            if attempt.error and attempt not in passed_over:
                with self._skippable():
                    raise attempt.error
        self._pass_over([attempt.file for attempt in side], files, "other tables than the sensor's")
        return [a.export for a in attempts if a.export and a not in passed_over], whole

    def _attempt(self, file: File, spool: Spool[Piece]) -> Attempt:
        """An error is kept, not raised: it does not matter if the file is passed over."""
        evidence = None
        try:
            section, notes = first_section(file, self._options)
            evidence = section.evidence
            export = Export(file, section, spool)
            export.notes += notes
            return Attempt(file, evidence, export)
        except InputError as error:
            evidence = Evidence.NOTHING if isinstance(error, NoReadings) else evidence
            return Attempt(file, evidence, error=InputError(*error.args))  # a traceback holds rows

    def _check(self, export: Export, order: str) -> None:
        if self._options.check_trace:
            plausibility.refuse_unlike_a_trace(export, order)

    def _check_found(self) -> None:
        for role, name in self._options.columns.items():
            if not any(role in export.chosen_found for export in self._orders):
                raise InputError(f"data.{role}: no file has a column {name!r}. Check the name.")
        for name in self._options.rows:
            if not any(name in export.filters_found for export in self._orders):
                raise InputError(f"data.rows: no file has a column {name!r}. Check the name.")
        empty = [export.file.name for export in self._orders if not export.sizes]
        if len(empty) == len(self._orders):
            raise InputError(
                f"{empty[0]}: no row is a sensor reading, with "
                f"{described(next(iter(self._orders)).taken)}. Check the export, or choose with "
                "data.glucose and data.rows."
            )
        self.notes += listing("No sensor readings in", empty)

    def _gather(self, subject: str, joiner: Joiner) -> Readings:
        sources = self._people[subject]
        parts = [
            export.readings(id_in_file, self._orders[export]) for export, id_in_file in sources
        ]
        if self._is_joined_by_name(subject):
            exports = (export for export, _ in sources)
            identity.check_files_agree(subject, list(zip(exports, parts, strict=True)))
        changes = [export.clock_changes(self._orders[export]) for export, _ in sources]
        return joiner.join([replace(part, subject=subject) for part in parts], changes)

    def _refuse_several_people(self, readings: Readings, clashing: float) -> None:
        """A plain table may hold several people under an id column that was not recognised."""
        export, id_in_file = self._people[readings.subject][0]
        unnamed = (
            id_in_file == NO_ID and export.layout.name == PLAIN.name and not self._options.ids_from
        )
        is_crowded = readings.dropped.get("second_device", 0) > 1.5 * len(readings.time) or (
            clashing > 0.05 and identity.clashing_share(readings, within=0) > 0.4
        )
        if unnamed and is_crowded:
            raise InputError(
                f"{export.file.name}: most times have several different readings. If it holds "
                "several people, name their column with data.subject; if one, set data.ids_from."
            )
