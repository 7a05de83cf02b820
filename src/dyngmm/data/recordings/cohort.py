"""What all readers of people's files do alike: skipping, the order of dates, and whose is which."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Generic, Protocol, TypeVar

from dyngmm.data.notes import listing
from dyngmm.data.recordings.naming import Naming
from dyngmm.data.windows.readings import MAX_YEARS
from dyngmm.errors import InputError
from dyngmm.tables.dates.stamps import Calendar
from dyngmm.tables.discovery import File
from dyngmm.tables.odd_cells import OddCells

NO_ID = ""  # the person of a file without a subject column
_NO_READINGS = re.compile(r"(?i)read[-_ ]?me|licen[cs]e|roster$")


class ReadFile(Protocol):
    """One file's readings, put aside until the order of its dates is settled."""

    file: File
    calendar: Calendar
    odd_cells: OddCells
    notes: list[str]

    @property
    def ids(self) -> list[str]: ...


R = TypeVar("R", bound=ReadFile)


class FileCohort(Generic[R]):
    """A set of files as people. A subclass reads the files, and hands the people over."""

    def __init__(self, n_files: int, skip_unreadable: bool, ids_from: str | None) -> None:
        self.notes: list[str] = []
        self.date_order: str | None = None  # as stated, or as all files that show one agree
        self.skipped: list[str] = []  # the error of each such file
        self.side_tables: list[File] = []
        self._several, self._skips, self._ids_from = n_files > 1, skip_unreadable, ids_from
        self._orders: dict[R, str] = {}
        self._people: dict[str, list[tuple[R, str]]] = {}  # their files, and their id in each

    @property
    def subjects(self) -> list[str]:
        return sorted(self._people)

    @contextmanager
    def _skippable(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self._skips:
                if self._several:
                    error.add_note("To go on without this file, set data.skip_unreadable=true.")
                raise
            self.skipped.append(str(error))
            self.notes.append(f"Skipped {error}")

    def _pass_over(self, side: list[File], files: Sequence[File], reason: str) -> None:
        self.side_tables = side
        names = Counter(_listed_as(side, files))
        self.notes += listing(
            f"Passed over, as {reason}",
            [name if count == 1 else f"{name} ({count} files)" for name, count in names.items()],
        )

    def _settle_dates(self, exports: Sequence[R], given: str | None, has_roster: bool) -> None:
        """A stated order binds every file, unless an ambiguous file or the roster may be meant."""
        evident, orders = {}, self._orders
        for export in exports:
            with self._skippable():
                evident[export] = export.calendar.evident_order()
        shown = {order for order in evident.values() if order}
        self.date_order = given or (shown.pop() if len(shown) == 1 else None)
        in_doubt = has_roster or any(export.calendar.is_open() for export in evident)
        binding = None if in_doubt else given
        for export in evident:
            with self._skippable():
                order = binding or export.calendar.settle(self.date_order)
                export.calendar.check(order)
                export.calendar.refuse_gaps(order, MAX_YEARS)
                self._check(export, order)
                orders[export] = order
                self.notes += export.notes
        others = [
            f"{export.file.name} (read as {order})"
            for export, order in orders.items()
            if given and evident[export] not in (None, given)
        ]
        self.notes += listing("The dates show another order than data.date_order in", others)
        if not orders:
            raise InputError(f"No file could be read. {self.skipped[0]}")

    def _check(self, export: R, order: str) -> None:
        """Refuse a file for what its readings show, once their dates are known."""

    def _note_odd_cells(self, consequence: str = "") -> None:
        found = defaultdict(list)
        for export in self._orders:
            for heading, cells in export.odd_cells.found(consequence).items():
                found[heading].append(f"{export.file.name} ({cells})")
        self.notes += [note for pair in found.items() for note in listing(*pair)]

    def _group(self, naming: Naming, roster: Collection[str], whole: Collection[File] = ()) -> None:
        files = [export.file for export in self._orders]
        names = naming.ids_from_paths(files, roster, self._ids_from, whole)
        for export, named in zip(self._orders, names, strict=True):
            for id_in_file in export.ids:
                subject = named if id_in_file == NO_ID else id_in_file
                self._people.setdefault(subject, []).append((export, id_in_file))
        by_name = filter(self._is_joined_by_name, self.subjects)
        joined = [f"{subject} ({len(self._people[subject])} files)" for subject in by_name]
        self.notes += listing("Taken as one person each, by their names (data.ids_from)", joined)
        self.notes += listing(
            "Taken as different people (one person's files belong in one sub-folder)",
            [] if self._ids_from else naming.maybe_one_person(self.subjects),
        )

    def _owners(self) -> dict[tuple[R, str], str]:
        """The subject of each id in each file."""
        return {one: subject for subject, sources in self._people.items() for one in sources}

    def _is_joined_by_name(self, subject: str) -> bool:
        """Whether nothing but their paths says that several files are one person's."""
        own_ids = [id_in_file for _, id_in_file in self._people[subject]]
        return len(own_ids) > 1 and NO_ID in own_ids and not self._ids_from


def tables_among(files: Sequence[File]) -> tuple[list[File], list[str]]:
    """Those whose names allow that they hold readings, and a note on the others."""
    fits = {file: file.is_named_as_table and not _NO_READINGS.match(file.stem) for file in files}
    others = [str(file.place) for file in files if not fits[file]]
    return list(filter(fits.get, files)), listing("Passed over, as no tables of readings", others)


def _listed_as(side: Sequence[File], files: Sequence[File]) -> Iterator[str]:
    """Each file's name, or its folder's if that holds many files and all are passed over."""
    passed, total = (Counter(file.place.parent for file in some) for some in (side, files))
    for file in side:
        folder = file.place.parent
        is_whole = folder.name and not file.archive and passed[folder] == total[folder] > 3
        yield f"{folder}/" if is_whole else file.place.name
