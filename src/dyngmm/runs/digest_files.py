"""A run's digests as files, and back.

Format 1 has no participants, motion, summaries, hours or events.
"""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.analysis.digests import Digests
from dyngmm.cgm import hours
from dyngmm.cgm.metrics import METRICS
from dyngmm.data.participants import Participants, Period
from dyngmm.errors import InputError
from dyngmm.files import csv_text, read_csv
from dyngmm.models.base import Model


class _Stored(NamedTuple):
    file: str
    columns: list[str]  # that it must have


_PERIOD = ["subject", "arm", "start", "end"]
_TABLES = {
    "quality": _Stored("data_quality.csv", ["subject", "arm"]),
    "cgm_metrics": _Stored("cgm_metrics.csv", ["subject", "arm", "time", "n", *METRICS]),
    "events": _Stored("cgm_events.csv", ["subject", "kind"]),
    "fit_checks": _Stored("fit_check.csv", ["feature", "cdf_gap"]),
    "histograms": _Stored(
        "digests/histograms.csv", ["feature", "left", "right", "observed", "fitted"]
    ),
    "example": _Stored("digests/example.csv", ["subject", "time", "x"]),
    "traces": _Stored("digests/traces.csv", ["subject", "time", "low", "mean", "high", "stretch"]),
    "motion": _Stored("digests/motion.parquet", ["subject", "time", "n"]),
    "summaries": _Stored("digests/summaries.parquet", ["subject", "time", "n"]),
    "hours": _Stored("digests/hours.parquet", hours.COLUMNS),
}
_PERIODS = _Stored("digests/periods.csv", _PERIOD)
_UNBLINDED = _Stored("digests/unblinded.csv", _PERIOD)
_CHARACTERISTICS = _Stored("digests/characteristics.csv", ["subject", "name", "value"])
FILES = [stored.file for stored in (*_TABLES.values(), _PERIODS, _UNBLINDED, _CHARACTERISTICS)]
_TEXT = ("subject", "arm", "feature", "origin", "kind")


def digest_files(
    digests: Digests, unblinding: Participants | None, named: list[str]
) -> dict[str, bytes | str]:
    """The files. `unblinding` is a roster that came after the fit; `named` columns are kept."""
    people = (
        digests.participants if unblinding is None else digests.participants.unblinded(unblinding)
    )
    tables = {stored.file: getattr(digests, name) for name, stored in _TABLES.items()}
    tables |= {
        _PERIODS.file: digests.participants.tables()[0],
        _UNBLINDED.file: None if unblinding is None else unblinding.tables()[0],
        _CHARACTERISTICS.file: people.fit_to_keep(named).tables()[1],
    }
    return {file: _content(file, table) for file, table in tables.items() if table is not None}


def read_digests(folder: Path, model: Model) -> tuple[Digests, Participants | None]:
    """The digests, and the roster that came after the fit if one was saved with them."""
    tables = {name: _read(folder, stored, _TEXT) for name, stored in _TABLES.items()}
    periods, unblinded, cells = (
        _read(folder, s, s.columns) for s in (_PERIODS, _UNBLINDED, _CHARACTERISTICS)
    )
    windows, by_hour = tables["cgm_metrics"], tables["hours"]
    if by_hour is not None and windows is not None and len(by_hour) != 24 * len(windows):
        raise _damaged(folder / _TABLES["cgm_metrics"].file)
    none = pd.DataFrame()
    people = _of_format_1(model, tables["quality"])
    if periods is not None:
        people = Participants.from_tables(periods, none if cells is None else cells)
    later = None if unblinded is None else Participants.from_tables(unblinded, none)
    return Digests(people, **tables), later


def _of_format_1(model: Model, quality: pd.DataFrame | None) -> Participants:
    """Day 0 is taken for a roster's date if anyone has data before it."""
    if quality is None:
        return Participants.of_arms(model.subjects, model.arms)
    dated = model.schema.is_cgm and min(model.span(s)[0] for s in model.subjects) < 0
    origins = quality["origin"] if dated else [""] * len(quality)
    rows = zip(quality["subject"], quality["arm"], origins, strict=True)
    return Participants(
        {s: [Period(arm, np.datetime64(day) if day else None)] for s, arm, day in rows}
    )


def _content(file: str, table: pd.DataFrame) -> bytes | str:
    if file.endswith(".csv"):
        return csv_text(table)
    table.to_parquet(stream := io.BytesIO(), compression="zstd", index=False)
    return stream.getvalue()


def _read(folder: Path, stored: _Stored, text: Sequence[str]) -> pd.DataFrame | None:
    """None if there is no such file: the report then leaves out what it would show."""
    if not (path := folder / stored.file).is_file():
        return None
    try:
        if path.suffix == ".parquet":
            table = pd.read_parquet(path)
            return table[list(dict.fromkeys([*stored.columns, *table]))]
        table = read_csv(path, text)
        return table.astype({name: str if name in text else float for name in stored.columns})
    except (ValueError, KeyError, OSError) as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Restore it, or remove it to do without.")
