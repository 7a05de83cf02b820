"""One CGM file's readings, put aside by person until their date order is settled."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dyngmm.cgm import glucose
from dyngmm.cgm.extraction import NO_ID, Batch, Piece
from dyngmm.cgm.readings import Readings, join_readings
from dyngmm.cgm.sections import first_section
from dyngmm.data.spool import Spool
from dyngmm.errors import InputError
from dyngmm.tables.dates import SECOND, Calendar
from dyngmm.tables.discovery import File
from dyngmm.tables.headers import named


@dataclass
class _Share:
    """One person's rows in one file. The keys are the unit stated for them, or ""."""

    pieces: list[int] = field(default_factory=list)  # in the spool
    tallies: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    units: dict[str, str] = field(default_factory=dict)
    dropped: Counter[str] = field(default_factory=Counter)


class Export:
    def __init__(
        self, file: File, chosen: Mapping[str, str], unit: str | None, spool: Spool[Piece]
    ) -> None:
        self.file, self._spool = file, spool
        self.calendar = Calendar()
        self.n_readings = 0
        self._shares: dict[str, _Share] = defaultdict(_Share)
        self._changes: list[np.ndarray] = []
        first = first_section(file, chosen)
        self.layout = first.layout
        self.chosen_found = {role for role in chosen if named(first.table.header, chosen[role])}
        for section, rows in first.runs():
            self._add(Batch(section, rows))
        self.notes = first.table.encoding_notes(self._shares) + first.unused_id_notes()
        self._settle(unit, first.table.where)

    @property
    def ids(self) -> list[str]:
        return list(self._shares)

    def readings(self, own_id: str, order: str) -> Readings:
        share = self._shares[own_id]
        parts = [Readings.none(own_id, dict(share.dropped))]
        for piece in map(self._spool.__getitem__, share.pieces):
            values = glucose.in_mg_dl(piece.values, share.units[piece.unit])
            clock = np.broadcast_to(piece.clock, len(values))
            parts.append(Readings(own_id, self._times(piece.stamps, order), values, clock=clock))
        readings = join_readings(parts)
        impossible = (readings.glucose < self.layout.lowest) | (readings.glucose > glucose.HIGHEST)
        return readings.without(impossible, "impossible")

    def clock_changes(self, order: str) -> np.ndarray:
        """The times before and after each change of the clock that the file records, [n, 2]."""
        return self._times(np.concatenate([np.zeros((0, 2), np.int64), *self._changes]), order)

    def _times(self, stamps: np.ndarray, order: str) -> np.ndarray:
        return self.calendar.resolve(stamps + SECOND // 2, order).astype("datetime64[s]")

    def _add(self, batch: Batch) -> None:
        self._changes.append(batch.clock_changes(self.calendar))
        for subject, reason, count in batch.dropped():
            self._shares[subject].dropped[reason] += count
        for piece in batch.pieces(self.calendar):
            self.n_readings += len(piece.values)
            share = self._shares[piece.subject]
            share.pieces.append(len(self._spool))
            share.tallies[piece.unit] += glucose.tally(piece.values)
            self._spool.append(piece)

    def _settle(self, unit: str | None, where: str) -> None:
        if self.n_readings > 1 and not self.calendar.has_clock:
            raise InputError(
                f"{where}: the readings have dates but no time of day. "
                "Name a column that has both with data.time."
            )
        if len(self._shares) > 1 and NO_ID in self._shares:  # such rows are counted all the same
            nobody = self._shares.pop(NO_ID)
            if nobody.pieces:
                raise InputError(f"{where}: only some of the file's headers have an id column.")
            self._shares[min(self._shares)].dropped += nobody.dropped
        for share in self._shares.values():
            for stated, counts in share.tallies.items():
                share.units[stated] = glucose.settle_unit(stated or unit, counts, where)
