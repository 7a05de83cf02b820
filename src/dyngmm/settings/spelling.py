"""Values that people spell in many ways."""

import codecs
import re
import zoneinfo
from functools import cache
from typing import Annotated

from pydantic import AfterValidator

_UNITS = {"mgdl": "mg/dL", "mg": "mg/dL", "mmoll": "mmol/L", "mmol": "mmol/L"}
_DATE_ORDERS = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd"}


def spell_unit(unit: str) -> str:
    """`mg/dL` or `mmol/L`, from any spelling of them."""
    if _letters(unit) not in _UNITS:
        raise ValueError("use mg/dL or mmol/L")
    return _UNITS[_letters(unit)]


def spell_date_order(order: str) -> str:
    """`dmy`, `mdy` or `ymd`, from these, from `day_first` and the like, or from `DD/MM/YYYY`."""
    letters = re.sub(r"(.)\1+", r"\1", _letters(order))
    letters = _DATE_ORDERS.get(letters, _DATE_ORDERS.get(f"{letters}first", letters))
    if letters not in _DATE_ORDERS.values():
        raise ValueError("use dmy (day first), mdy (month first) or ymd (year first)")
    return letters


def spell_ids_from(source: str) -> str:
    if _letters(source) not in ("file", "folder"):
        raise ValueError("use file or folder")
    return _letters(source)


def spell_encoding(name: str) -> str:
    """Python's name for a text encoding."""
    try:
        b" ".decode(name, "replace")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise ValueError("use an encoding's name, such as cp1251, gbk or shift_jis") from None


def spell_timezone(zone: str) -> str:
    """A name from the IANA database, from that name in any case."""
    if (known := _zones().get(zone.strip().replace(" ", "_").lower())) is None:
        raise ValueError("use a zone's name, such as Europe/Paris, America/New_York or UTC")
    return known


def spell_rows(rows: str) -> str:
    row_filter(rows)
    return rows


def row_filter(rows: str | None) -> dict[str, list[str]]:
    """The cells to keep by column: `type=a,b,site=1` is `{"type": ["a", "b"], "site": ["1"]}`."""
    kept: dict[str, list[str]] = {}
    column = ""
    for term in [] if rows is None else rows.split(","):
        name, _, cell = term.rpartition("=")
        if not (column := name.strip() or column):
            raise ValueError("write COLUMN=VALUE, with commas between several values or columns")
        kept.setdefault(column, []).append(cell.strip())
    return kept


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones()}


def _letters(text: str) -> str:
    return re.sub("[^a-z]", "", text.lower())


Unit = Annotated[str, AfterValidator(spell_unit)]
Encoding = Annotated[str, AfterValidator(spell_encoding)]
DateOrder = Annotated[str, AfterValidator(spell_date_order)]
