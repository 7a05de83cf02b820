"""A run of rows under one header, with the columns known by their role."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

from dyngmm.cgm.reading.layout import Layout
from dyngmm.cgm.reading.options import Options
from dyngmm.tables.cells import Column, Rows
from dyngmm.tables.headers import Table, matching, named, only

KEYED_ROLES = ("time", "date", "glucose", "subject")  # each has a key that names its column
_INHERITABLE = ("subject", "date", "unit", "zone")


class Evidence(IntEnum):
    """What a table's names say that it holds."""

    NOTHING = 0
    VALUES = 1  # of anything
    GLUCOSE = 2  # perhaps a meter's
    SENSOR = 3


@dataclass(frozen=True)
class Section:
    table: Table
    layout: Layout
    options: Options
    evidence: Evidence = Evidence.SENSOR
    picked: Mapping[str, list[int]] = field(default_factory=dict)  # by their cells, not by name
    undated: bool = False  # the times are times of day alone
    has_bare_values: bool = False  # their column's name does not say of what

    def candidates(self, role: str) -> list[int]:
        chosen = self.options.columns
        if role in chosen and (found := named(self.table.header, chosen[role])):
            return found
        if role in self.picked:
            return self.picked[role]
        if role == "utc_time" and self.is_chosen("time"):
            return []
        header = self.table.header if role in _INHERITABLE else self.table.direct_header
        return matching(header, getattr(self.layout, role))

    def is_chosen(self, role: str) -> bool:
        chosen = self.options.columns
        return role in chosen and bool(named(self.table.header, chosen[role]))

    def index(self, role: str) -> int | None:
        found = self.candidates(role)
        if found and role in KEYED_ROLES and (role != "date" or role in self.picked):
            return only(self.table, found, f"Name the right one with data.{role}")
        return found[0] if found else None

    def column(self, rows: Rows, role: str) -> Column | None:
        """Private, since a stray row may hold a name or a birth date."""
        index = self.index(role)
        return None if index is None else self.table.column(rows, index, private=True)

    def columns(self, rows: Rows, role: str) -> list[Column]:
        header = self.table.direct_header
        indices = {i for name in getattr(self.layout, role) for i in matching(header, [name])}
        return [self.table.column(rows, index, private=True) for index in sorted(indices)]

    @cached_property
    def filters(self) -> dict[str, int]:
        """The columns of `data.rows` that this table has."""
        found = {name: named(self.table.header, name) for name in self.options.rows}
        return {name: indices[0] for name, indices in found.items() if indices}

    @cached_property
    def names_people_once(self) -> bool:
        """Whether an id stands on the first of a person's rows alone."""
        rows = self.table.preview
        ids = self.column(rows[rows.filled()], "subject")
        blank = ids.among([""]) if ids else [True]
        return not blank[0] and 2 * sum(blank) > len(blank)

    def taken(self) -> dict[str, str]:
        """What was taken for what: the names of the columns in use, by role."""
        roles = (*KEYED_ROLES, "utc_time", "utc_offset", "kind", "method", "unit", "device")
        found = {role: self.candidates(role) for role in roles}
        return {role: self.table.header[indices[0]] for role, indices in found.items() if indices}

    def refuse_shifted(self, rows: Rows, glucose: Column) -> None:
        """A decimal comma without quotes cuts `5,6` in two, even if only an empty cell spills."""
        self.table.refuse_wide(rows)
        wide, position = rows.widths > len(self.table.header), self.index("glucose")
        if wide.any() and position is not None and not glucose.contains(r"\d{3}|\.").any():
            after = replace(glucose[wide], cells=rows[wide].column(position + 1))
            cause = "seems cut at a decimal comma. Put quotes around such values"
            after.refuse(after.contains(r"^\d$"), cause)


def described(taken: Mapping[str, str]) -> str:
    roles = {role: role.replace("utc", "UTC").replace("_", " ") for role in taken}
    return ", ".join(f"{roles[role]} {name!r}" for role, name in taken.items())
