"""Values that people spell in many ways."""

import re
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


def _letters(text: str) -> str:
    return re.sub("[^a-z]", "", text.lower())


Unit = Annotated[str, AfterValidator(spell_unit)]
DateOrder = Annotated[str, AfterValidator(spell_date_order)]
