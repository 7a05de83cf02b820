"""A set of CGM files as people, who are handed over one at a time."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from dyngmm.cgm import identity
from dyngmm.cgm.export import Export
from dyngmm.cgm.extraction import NO_ID, Piece
from dyngmm.cgm.naming import ids_from_paths
from dyngmm.cgm.plain import PLAIN
from dyngmm.cgm.readings import MAX_YEARS, Readings, join_readings
from dyngmm.data.notes import listing
from dyngmm.data.spool import Spool
from dyngmm.errors import InputError
from dyngmm.progress import progress
from dyngmm.tables.discovery import File


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, str] = field(default_factory=dict)  # the user's names, by role
    unit: str | None = None
    date_order: str | None = None
    ids_from: str | None = None
    skip_unreadable: bool = False


class Cohort:
    """Reads every file once, to a spool. `notes` is complete when all people have been taken."""

    def __init__(
        self, files: Sequence[File], options: Options, roster: Collection[str] = ()
    ) -> None:
        self.notes: list[str] = []
        self.date_order: str | None = None  # as stated, or as all files that show one agree
        self._options, self._several = options, len(files) > 1
        self._orders = self._date_orders(self._read(files), bool(roster))
        self._check_found()
        self._people = self._group(roster)
        presumed = filter(self._is_presumed, self.subjects)
        joined = [f"{subject} ({len(self._people[subject])} files)" for subject in presumed]
        self.notes += listing("Taken as one person each, by their names (data.ids_from)", joined)

    @property
    def subjects(self) -> list[str]:
        return sorted(self._people)

    @property
    def formats(self) -> list[str]:
        return sorted({export.layout.name for export in self._orders})

    def __iter__(self) -> Iterator[Readings]:
        twins, clashing = identity.Twins(), []
        for subject in progress(self.subjects, "Gathering"):
            readings = self._gather(subject)
            twins.add(readings)
            if (share := identity.clashing_share(readings, within=150)) > 0.05:
                self._refuse_crowd(readings)
                clashing.append(f"{subject} ({share:.0%})")
            yield readings
        self.notes += listing("Readings contradict others at about the same time", clashing)
        pairs = [f"{first} and {second}" for first, second in twins.pairs]
        self.notes += listing(
            "Whole days of readings are the same (one person's files belong in one sub-folder)",
            pairs,
        )

    @contextmanager
    def _skippable(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self._options.skip_unreadable:
                if self._several:
                    error.add_note("To go on without this file, set data.skip_unreadable=true.")
                raise
            self.notes.append(f"Skipped {error}")

    def _read(self, files: Sequence[File]) -> list[Export]:
        spool, exports = Spool[Piece](), []
        for file in progress(files, "Reading"):
            with self._skippable():
                exports.append(Export(file, self._options.columns, self._options.unit, spool))
        return exports

    def _date_orders(self, exports: list[Export], has_roster: bool) -> dict[Export, str]:
        """A stated order binds every file, unless it may be meant for just some, or the roster."""
        given, own, orders = self._options.date_order, {}, {}
        for export in exports:
            with self._skippable():
                own[export] = export.calendar.own_order()
        shown = {order for order in own.values() if order}
        self.date_order = given or (shown.pop() if len(shown) == 1 else None)
        in_doubt = has_roster or any(export.calendar.is_open() for export in own)
        binding = None if in_doubt else given
        for export in own:
            with self._skippable():
                order = binding or export.calendar.settle(self.date_order)
                export.calendar.check(order)
                export.calendar.refuse_gaps(order, MAX_YEARS)
                orders[export] = order
                self.notes += export.notes
        others = [
            f"{export.file.name} (read as {order})"
            for export, order in orders.items()
            if given and own[export] not in (None, given)
        ]
        self.notes += listing("The dates show another order than data.date_order in", others)
        return orders

    def _check_found(self) -> None:
        if not self._orders:
            raise InputError(f"No file could be read. {self.notes[0]}")
        for role, name in self._options.columns.items():
            if not any(role in export.chosen_found for export in self._orders):
                raise InputError(f"data.{role}: no file has a column {name!r}. Check the name.")
        empty = [export.file.name for export in self._orders if not export.n_readings]
        if len(empty) == len(self._orders):
            raise InputError(f"{empty[0]}: no row is a sensor reading. Check the export.")
        self.notes += listing("No sensor readings in", empty)

    def _group(self, roster: Collection[str]) -> dict[str, list[tuple[Export, str]]]:
        """For each subject, their files and their id in each."""
        people = defaultdict(list)
        files = [export.file for export in self._orders]
        names = ids_from_paths(files, roster, self._options.ids_from)
        for export, named in zip(self._orders, names, strict=True):
            for own_id in export.ids:
                people[named if own_id == NO_ID else own_id].append((export, own_id))
        return people

    def _gather(self, subject: str) -> Readings:
        shares = self._people[subject]
        parts = [export.readings(own_id, self._orders[export]) for export, own_id in shares]
        if self._is_presumed(subject):
            exports = (export for export, _ in shares)
            identity.refuse_strangers(subject, list(zip(exports, parts, strict=True)))
        changes = [export.clock_changes(self._orders[export]) for export, _ in shares]
        readings = replace(join_readings(parts), subject=subject)
        return readings.with_clock_changes(np.concatenate(changes))

    def _refuse_crowd(self, readings: Readings) -> None:
        """A plain table may hold several people under an id column that was not recognised."""
        export, own_id = self._people[readings.subject][0]
        unnamed = (
            own_id == NO_ID and export.layout.name == PLAIN.name and not self._options.ids_from
        )
        if unnamed and identity.clashing_share(readings, within=0) > 0.4:
            raise InputError(
                f"{export.file.name}: most times have several different readings. If it holds "
                "several people, name their column with data.subject; if one, set data.ids_from."
            )

    def _is_presumed(self, subject: str) -> bool:
        """Whether nothing but their paths says that several files are one person's."""
        own_ids = [own_id for _, own_id in self._people[subject]]
        return len(own_ids) > 1 and NO_ID in own_ids and not self._options.ids_from
