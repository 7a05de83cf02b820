"""What a CGM format has to say about itself."""

import re
from dataclasses import dataclass
from functools import cached_property

from dyngmm.data.roster import LOOSE_ID, PERSON
from dyngmm.tables.cells import squash
from dyngmm.tables.headers import Table

# Regular expressions for a column's whole squashed name, best first, or its position from 0.
Names = tuple[str | int, ...]

UNIT = "(mgdl|mmoll?)"
NO_SENSOR = ".*(calib|scan|strip|meter|finger|manual).*|cal|s?mbg|bgm"
_NO_GLUCOSE = ".*(alert|alarm|check).*|insulin|bolus|basal|carbs?|carbohydrates?|ketones?"


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Names and keywords are matched squashed: `Glucose (mg/dL)` is `glucosemgdl`."""

    name: str
    signature: tuple[str, ...]  # each fits a column of the header, or several joined by newlines
    implied_header: tuple[str, ...] = ()  # of a format without one; the signature fits a raw row

    time: Names
    glucose: Names
    date: Names = ()  # goes before a time that is a time of day alone
    adjusted_time: Names = ()  # replaces the time where it is filled
    utc_offset: Names = ()  # in minutes
    local_time: Names = ()  # a time stamp whose offset stands in for a missing `utc_offset`
    new_time: Names = ()  # filled where the clock was set
    subject: Names = (*PERSON, LOOSE_ID)
    device: Names = ()  # no rate joins the readings of two
    unit: Names = ()
    kind: Names = ()
    remark: Names = ()  # free text, which rules a row out only by naming another way to measure
    flag: Names = ()

    sensor_kind: str = f"(?!({NO_SENSOR}|{_NO_GLUCOSE})$).*"
    low_flag: str = "low"
    high_flag: str = "high"
    fixed_unit: str | None = None
    lowest: float = 20  # mg/dL; smaller values are error codes
    blank_is_other_kind: bool = False  # else a row without glucose is a missing reading

    @cached_property
    def _patterns(self) -> list[re.Pattern[str]]:
        return [re.compile(f"^({part})$", re.MULTILINE) for part in self.signature]

    def fits(self, table: Table) -> bool:
        if len(table.header) < max(2, len(self.signature)):
            return False
        header = "\n".join(table.header if self.implied_header else map(squash, table.header))
        return all(pattern.search(header) for pattern in self._patterns)
