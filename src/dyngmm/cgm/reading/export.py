"""One CGM file's readings, put aside by person until their date order is settled."""

from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from dyngmm.cgm.reading import clocks, devices, glucose, recognition, vocabulary
from dyngmm.cgm.reading.extraction import Piece, SiftedRows
from dyngmm.cgm.reading.plain import PLAIN
from dyngmm.cgm.reading.recognition import NoReadings
from dyngmm.cgm.reading.sections import Evidence, Section
from dyngmm.data.recordings.cohort import NO_ID
from dyngmm.data.spool import Spool
from dyngmm.data.windows.readings import Readings
from dyngmm.errors import InputError
from dyngmm.settings.spelling import spell_timezone
from dyngmm.tables.dates import zones
from dyngmm.tables.dates.split import DAY_ZERO, days_passed
from dyngmm.tables.dates.stamps import Calendar
from dyngmm.tables.discovery import File
from dyngmm.tables.headers import listed, sheet_label
from dyngmm.tables.odd_cells import OddCells


@dataclass
class _PersonRows:
    """One person's rows in one file. The keys are the unit stated for them, or ""."""

    pieces: list[int] = field(default_factory=list)  # in the spool
    tallies: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    units: dict[str, str] = field(default_factory=dict)
    dropped: Counter[str] = field(default_factory=Counter)
    size: int = 0
    unknown_kinds: Counter[str] = field(default_factory=Counter)
    zones: set[str] = field(default_factory=set)


class Export:
    def __init__(self, file: File, first: Section, spool: Spool[Piece]) -> None:
        self.file, self.layout, self.evidence = file, first.layout, first.evidence
        self._spool, self._zone, self._undated = spool, first.options.timezone, first.undated
        self.where, self.taken = first.table.where, first.taken()
        self.sheet = sheet_label(first.table.grid) if first.table.grid.title else None
        self.chosen_found = set(filter(first.is_chosen, first.options.columns))
        self.filters_found = set(first.filters)
        self.lacks_dates = clocks.lacks_dates(first)
        self.in_utc: set[str] = set()  # the ids so far whose times had to stay in UTC
        self._read(first)
        self.notes = self._settle_kinds(first) + first.table.encoding_notes(self._people)
        self._settle(first.options.unit)

    @property
    def ids(self) -> list[str]:
        return list(self._people)

    @property
    def sizes(self) -> dict[str, int]:
        """The number of sensor rows of each id that has any."""
        return {
            id_in_file: person.size for id_in_file, person in self._people.items() if person.size
        }

    @property
    def units(self) -> list[str]:
        return sorted({unit for person in self._people.values() for unit in person.units.values()})

    def readings(self, id_in_file: str, order: str) -> Readings:
        person = self._people[id_in_file]
        pieces = [self._spool[index] for index in person.pieces]
        if not pieces:
            return Readings.none(id_in_file, dict(person.dropped))
        zone = self._zone or _only_zone(person.zones)
        local = zones.local_times([piece.stamps for piece in pieces], self.calendar, order, zone)
        if local.in_utc:
            self.in_utc.add(id_in_file)
        device = [np.broadcast_to(piece.device, len(piece.values)) for piece in pieces]
        readings = Readings(
            id_in_file,
            self._with_days(local.time) if self._undated else local.time,
            np.concatenate([glucose.in_mg_dl(p.values, person.units[p.unit]) for p in pieces]),
            clock=np.concatenate(device),
            ahead=local.ahead,
            dropped=dict(person.dropped),
        )
        impossible = (readings.values < self.layout.lowest) | (readings.values > glucose.HIGHEST)
        readings = readings.without(impossible, "impossible")
        return devices.without_meters(readings) if self.layout.has_meters else readings

    def clock_changes(self, order: str) -> np.ndarray:
        """The times before and after each change of the clock that the file records, [n, 2]."""
        stamps = np.concatenate([np.zeros((0, 2), np.int64), *self._changes])
        return zones.resolved(stamps, self.calendar, order)

    def _read(self, first: Section) -> None:
        self.calendar, self.odd_cells = Calendar(), OddCells()
        self._people: dict[str, _PersonRows] = defaultdict(_PersonRows)
        self._changes: list[np.ndarray] = []
        last_id = NO_ID
        for section, rows in recognition.runs(first):
            self._add(batch := SiftedRows(section, rows, last_id, self.calendar, self.odd_cells))
            last_id = batch.last_id
        self.odd_cells.refuse_many(sum(self.sizes.values()))

    def _add(self, batch: SiftedRows) -> None:
        self._changes.append(batch.clock_changes(self.calendar))
        for subject, reason, count in batch.dropped():
            self._people[subject].dropped[reason] += count
        for subject, kind, count in batch.unknown_kinds():
            self._people[subject].unknown_kinds[kind] += count
        for subject, zone in batch.zones():
            self._people[subject].zones.add(zone)
        for piece in batch.pieces():
            person = self._people[piece.subject]
            person.size += len(piece.values)
            person.pieces.append(len(self._spool))
            person.tallies[piece.unit] += glucose.tally(piece.values)
            self._spool.append(piece)

    def _settle_kinds(self, first: Section) -> list[str]:
        """Ask which kind of row is the sensor's if none is known, unless there is no choice."""
        each = [person.unknown_kinds for person in self._people.values()]
        if not (unknown := sum(each, Counter[str]())):
            return []
        column, is_plain = self.taken["kind"], self.layout.name == PLAIN.name
        kinds = listed([kind for kind, _ in unknown.most_common()])
        remedy = f"data.rows='{column}=KIND'"
        if self.sizes:
            note = f"{self.where}: left out {unknown.total():,} rows of unknown kinds ({kinds})."
            return [f"{note} To choose the kinds, set {remedy}."] if is_plain else []
        if is_plain and self.evidence >= Evidence.GLUCOSE and max(map(len, each)) == 1:
            anything_else = f"(?!({vocabulary.OTHER_KIND})$).*"
            self._read(replace(first, layout=replace(self.layout, sensor_kind=anything_else)))
            return [f"{self.where}: rows whose {column!r} is {kinds} were taken as a sensor's."]
        raise NoReadings(
            f"{self.where}: no kind of row in column {column!r} is known as a sensor's reading. "
            f"Set {remedy} to the right ones of: {kinds}."
        )

    def _settle(self, unit: str | None) -> None:
        if sum(self.sizes.values()) > 1 and not self.calendar.has_clock:
            raise InputError(
                f"{self.where}: the readings have dates but no time of day. Name a column that "
                "has both with data.time, or two with data.date and data.time."
            )
        if len(self._people) > 1 and NO_ID in self._people:  # such rows are counted all the same
            unnamed = self._people.pop(NO_ID)
            if unnamed.pieces:
                raise InputError(
                    f"{self.where}: only some of the file's headers have an id column."
                )
            self._people[min(self._people)].dropped += unnamed.dropped
        for person in self._people.values():
            for stated, counts in person.tallies.items():
                person.units[stated] = glucose.settle_unit(stated or unit, counts, self.where)

    def _with_days(self, time: np.ndarray) -> np.ndarray:
        days = days_passed((time - np.datetime64(DAY_ZERO)).astype(np.int64))
        if days is None:
            raise InputError(
                f"{self.where}: the times have no date, and the rows are not in their order. "
                "Name the column of dates with data.date."
            )
        return time + days.astype("timedelta64[D]")


def _only_zone(names: set[str]) -> str | None:
    """The zone that a person's rows name, if they agree on one. `EST` would miss summer time."""
    names = {name for name in names if "/" in name}
    with suppress(ValueError):
        return spell_timezone(names.pop()) if len(names) == 1 else None
    return None
