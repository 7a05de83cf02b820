"""A run's digests as files, and back.

Format 1 has no participants, motion, summaries, hours or events. Format 2 has no sparse windows.
"""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dyngmm.analysis.digests import Digests, Stored
from dyngmm.data.rosters.participants import Participants, Period
from dyngmm.domains.choice import DOMAINS, domain_of
from dyngmm.errors import InputError
from dyngmm.files import csv_text
from dyngmm.models.base import Model
from dyngmm.output.folder import MANIFEST
from dyngmm.report.domain import Domain
from dyngmm.runs.stored_tables import HELD_OUT, QUALITY, StoredRun

_PERIOD, _SNAPSHOT = ["subject", "arm", "start", "end"], ["subject", "time"]
_TABLES = {
    "quality": QUALITY,
    "fit_checks": Stored("fit_check.csv", ["feature", "cdf_gap"], ["feature", *_SNAPSHOT]),
    "histograms": Stored(
        "digests/histograms.csv",
        ["feature", "left", "right", "observed", "fitted"],
        ["feature", "left"],
    ),
    "example": Stored("digests/example.csv", [*_SNAPSHOT, "x"], _SNAPSHOT),
    "motion": Stored("digests/motion.parquet", [*_SNAPSHOT, "n"]),
    "summaries": Stored("digests/summaries.parquet", [*_SNAPSHOT, "n"], needed_since=2),
    "held_out": HELD_OUT,
}
_PERIODS = Stored("digests/periods.csv", _PERIOD, ["subject", "start"])
_UNBLINDED = Stored("digests/unblinded.csv", _PERIOD, ["subject", "start"])
_CHARACTERISTICS = Stored("digests/characteristics.csv", ["subject", "name", "value"])
_WITHHELD = Stored("digests/withheld_columns.csv", ["name"])
FILES = [stored.file for stored in (*_TABLES.values(), _PERIODS, _UNBLINDED, _CHARACTERISTICS)]
FILES += [_WITHHELD.file]
FILES += dict.fromkeys(stored.file for domain in DOMAINS for stored in domain.stored.values())


def digest_tables(
    digests: Digests, domain: Domain, unblinding: Participants | None, named: list[str]
) -> dict[str, pd.DataFrame]:
    """By file. `unblinding` is a roster that came after the fit; `named` columns are kept."""
    people = (
        digests.participants if unblinding is None else digests.participants.unblinded(unblinding)
    )
    people = people.without_identifiers(named)
    tables = {stored.file: getattr(digests, name) for name, stored in _TABLES.items()}
    tables |= {domain.stored[name].file: table for name, table in digests.measures.items()}
    tables |= {
        _PERIODS.file: digests.participants.tables()[0],
        _UNBLINDED.file: None if unblinding is None else unblinding.tables()[0],
        _CHARACTERISTICS.file: people.tables()[1],
        _WITHHELD.file: pd.DataFrame({"name": people.withheld}) if people.withheld else None,
    }
    return {file: table for file, table in tables.items() if table is not None}


def read_digests(run: StoredRun, named: list[str]) -> tuple[Digests, Participants | None]:
    """The digests, and the roster that came after the fit if one was saved with them.

    The report does without a table that only a figure needs. `named` columns are to be analysed.
    """
    model = run.model
    format_2 = run.has(_PERIODS.file) or run.has(_TABLES["summaries"].file)
    if format_2 and not run.folder.has_manifest:
        raise InputError(f"{run.path / MANIFEST} is missing. Restore it, or fit again.")

    def is_needed(stored: Stored) -> bool:
        if stored.needed_since == 3:  # not every run has these
            return run.has(stored.file)
        return stored.needed_since == 1 or (stored.needed_since == 2 and format_2)

    def read(listed: Mapping[str, Stored]) -> dict[str, Any]:
        found = {n: run.table(s, is_needed(s), trusted=format_2) for n, s in listed.items()}
        return {name: table for name, table in found.items() if table is not None}

    domain = domain_of(model.schema)
    tables = read(_TABLES)
    measures = read({n: s for n, s in domain.stored.items() if n not in domain.written_only})
    periods = run.table(_PERIODS, format_2, _PERIOD)
    unblinded = run.table(_UNBLINDED, run.has(_UNBLINDED.file), _PERIOD)
    cells = run.table(_CHARACTERISTICS, format_2 and bool(named), _CHARACTERISTICS.columns)
    none = pd.DataFrame()
    people = _of_format_1(model, tables["quality"])
    if periods is not None:
        people = Participants.from_tables(periods, none if cells is None else cells)
    if (withheld := run.table(_WITHHELD, False, _WITHHELD.columns)) is not None:
        people = replace(people, withheld=list(withheld["name"]))
    later = None if unblinded is None else Participants.from_tables(unblinded, none)
    return Digests(people, **tables, measures=measures), later


def _of_format_1(model: Model, quality: pd.DataFrame) -> Participants:
    """Day 0 is taken for a roster's date if anyone has data before it."""
    dated = model.schema.has_windows and min(model.span(s)[0] for s in model.subjects) < 0
    origins = quality["origin"] if dated else [""] * len(quality)
    rows = zip(quality["subject"], quality["arm"], origins, strict=True)
    return Participants(
        {s: [Period(arm, np.datetime64(day) if day else None)] for s, arm, day in rows}
    )


def content(file: str, table: pd.DataFrame) -> bytes | str:
    if file.endswith(".csv"):
        return csv_text(table)
    table.to_parquet(stream := io.BytesIO(), compression="zstd", index=False)
    return stream.getvalue()
