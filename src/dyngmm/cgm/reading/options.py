"""What the user says about CGM files, where the files leave it open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, str] = field(default_factory=dict)  # the user's names, by role
    unit: str | None = None
    date_order: str | None = None
    ids_from: str | None = None
    skip_unreadable: bool = False
    sheet: str | None = None
    encoding: str | None = None
    rows: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the cells to keep, by column
    timezone: str | None = None
    check_trace: bool = False  # a table that is named outright, as a release's is, needs no check
