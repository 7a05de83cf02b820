"""A run folder's tables, read back as they were written or refused.

A spreadsheet may have sorted, rounded or reformatted one. Its rows are put back in the order of
their keys, and must then have the manifest's checksum. Format 1 has no manifest, so its tables are
checked against the model and against themselves.
"""

import io
import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from dyngmm.analysis.digests import Stored
from dyngmm.errors import InputError
from dyngmm.files import json_text, read_csv
from dyngmm.output.folder import OutputFolder
from dyngmm.runs.folder import MODEL, changed, read_run

if TYPE_CHECKING:
    from dyngmm.models.base import Model


QUALITY = Stored("data_quality.csv", ["subject", "arm"], ["subject"], needed_since=1)
HELD_OUT = Stored("digests/held_out.parquet", ["subject", "time", "n", "log_density"])
_TEXT = ("subject", "arm", "feature", "origin", "kind")


class StoredRun:
    """The folder of a finished run, for reading."""

    def __init__(self, path: Path, module: str | None = None) -> None:
        """`module` is the class of a model of the user's own, as they named it."""
        self.path, self.folder, self._module = path, OutputFolder(path), module

    @cached_property
    def model(self) -> "Model":
        from dyngmm.models.registry import load  # data is read before torch is imported

        return load(self.path, self._module)

    def require_own_model(self) -> None:
        """Saving the run's model again may change its bytes, but not its account of the fit."""
        if (self.path / MODEL).is_file() and self.folder.has_changed(MODEL):
            _, finished = read_run(self.path)
            saved = json.loads(json_text(self.model.metrics))
            if any(saved.get(key) != finished[key] for key in finished.keys() - {"seconds"}):
                raise changed(self.path / MODEL)

    def has(self, file: str) -> bool:
        """Whether the run wrote the file, even if it is gone."""
        return self.folder.mentions(file) or (self.path / file).is_file()

    def table(
        self, stored: Stored, needed: bool, text: Sequence[str] = _TEXT, trusted: bool = True
    ) -> pd.DataFrame | None:
        """None if it is gone and not `needed`. A `trusted` manifest dates from the fit."""
        path = self.path / stored.file
        if not path.is_file():
            if needed:
                raise InputError(
                    f"{path} is missing, and the result depends on it. Restore it, or fit again."
                )
            return None
        content = path.read_bytes()
        intact = self.folder.matches(stored.file, content)
        try:
            if stored.keys and not (intact and trusted):
                content = self._in_order(content, stored.keys)
                intact = intact or self.folder.matches(stored.file, content)
            if not intact and self.folder.mentions(stored.file):
                raise changed(path, needed)
            if path.suffix == ".parquet":
                table = pd.read_parquet(io.BytesIO(content))
                return table[list(dict.fromkeys([*stored.columns, *table]))]
            table = read_csv(content, text)
            table = table.astype({n: str if n in text else float for n in stored.columns})
            if not ((intact and trusted) or self._agrees_with_model(table, stored)):
                raise changed(path, needed)
        except InputError:
            raise
        except (ValueError, KeyError, OSError) as error:
            raise changed(path, needed) from error
        return table

    def _in_order(self, content: bytes, keys: Sequence[str]) -> bytes:
        """The file with its rows sorted, and no cell changed."""
        cells = pd.read_csv(io.BytesIO(content), dtype=str, na_filter=False)
        values = read_csv(content, (*_TEXT, "start"))[list(keys)]
        for key, known in (("subject", self.model.subjects), ("feature", self.model.features)):
            if key in keys:
                order = [*known, *sorted(set(values[key]) - set(known))]
                values[key] = pd.Categorical(values[key], order)
        rows = values.sort_values(list(keys), kind="stable").index
        return cells.loc[rows].to_csv(index=False, lineterminator="\n").encode()

    def _agrees_with_model(self, table: pd.DataFrame, stored: Stored) -> bool:
        model = self.model
        if stored is QUALITY:
            arms = dict(zip(table["subject"], table["arm"], strict=True))
            dates = table.get("origin", pd.Series(dtype=str))
            return (
                len(arms) == len(table)
                and [arms.get(subject) for subject in model.subjects] == model.arms
                and ("origin" in table or not model.schema.has_windows)
                and dates.str.fullmatch(r"(\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?)?").all()
            )
        if stored.is_consistent:
            return _has_the_windows(table, model) and stored.is_consistent(table)
        lists_fitted_people = "time" in table and "subject" in table
        return not lists_fitted_people or set(table["subject"]) <= set(model.subjects)


def _has_the_windows(windows: pd.DataFrame, model: "Model") -> bool:
    """Each window once. The model lacks those that were held out."""
    keys = set(zip(windows["subject"], windows["time"].round(6), strict=True))
    fitted = {(s, time) for s in model.subjects for time in model.snapshot_times(s).round(6)}
    count = model.metrics.get("data", {}).get("snapshots", len(windows))
    return fitted <= keys and len(keys) == len(windows) == count
