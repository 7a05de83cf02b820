"""What a CGM format has to say about itself."""

import re
from dataclasses import dataclass
from functools import cached_property

from dyngmm.cgm.reading.vocabulary import NO_SENSOR, SENSOR_KIND
from dyngmm.data.rosters.ids import LOOSE_ID, PERSON
from dyngmm.tables.cells import squash
from dyngmm.tables.headers import Table

# Regular expressions for a column's whole squashed name, best first, or its position from 0.
Names = tuple[str | int, ...]


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Names and keywords are matched squashed: `Glucose (mg/dL)` is `glucosemgdl`."""

    name: str
    signature: tuple[str, ...]  # each fits a column of the header, or several joined by newlines
    implied_header: tuple[str, ...] = ()  # of a format without one; the signature fits a raw row
    sheet: str = ".*"  # the sheet's name, or the path to the records
    stock_name: str | None = None  # of files that are parts of one export, and so name nobody

    time: Names
    glucose: Names
    date: Names = ()  # goes before a time that is a time of day alone
    adjusted_time: Names = ()  # replaces the time where it is filled
    utc_time: Names = ()  # is used where the time is empty, or an offset is given
    utc_offset: Names = ()
    local_time: Names = ()  # a time stamp whose offset stands in for a missing `utc_offset`
    zone: Names = ()  # a name such as Europe/Paris
    new_time: Names = ()  # filled where the clock was set
    subject: Names = (*PERSON, LOOSE_ID)
    unit: Names = ()
    kind: Names = ()
    flag: Names = ()
    # Of these four, every column that fits is used.
    device: Names = ()  # no rate joins the readings of two
    remark: Names = ()  # free text, which rules a row out only by fitting `other_remark`
    comment: Names = ()  # the wearer's words, which rule a row out only by opening with a mark
    method: Names = ()  # where any is filled, one has to name a sensor

    sensor_kind: str = SENSOR_KIND
    other_remark: str = NO_SENSOR
    low_flag: str = "low"
    high_flag: str = "high"
    low_codes: tuple[float, ...] = ()  # values that stand for Low
    high_codes: tuple[float, ...] = ()
    fixed_unit: str | None = None
    lowest: float = 20  # mg/dL; smaller values are error codes
    blank_is_other_kind: bool = False  # else a row without glucose is a missing reading
    has_meters: bool = False  # among its devices, told from sensors by their spacing alone

    @cached_property
    def _patterns(self) -> list[re.Pattern[str]]:
        return [re.compile(f"^({part})$", re.MULTILINE) for part in self.signature]

    def fits(self, table: Table) -> bool:
        if len(table.header) < max(2, len(self.signature)):
            return False
        header = "\n".join(table.header) if self.implied_header else table.squashed
        return all(pattern.search(header) for pattern in self._patterns) and bool(
            re.fullmatch(self.sheet, squash(table.grid.title))
        )
