"""A run's data."""

import hashlib
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dyngmm.analysis.digests import Digests, digest
from dyngmm.cgm.reading.release import files_named
from dyngmm.cgm.sources import cgm_dataset, read_dataset
from dyngmm.data.dataset import Dataset
from dyngmm.data.long_tables.columns import KINDS_OF_TABLE, as_frame
from dyngmm.data.long_tables.files import table_dataset
from dyngmm.data.long_tables.function import function_dataset
from dyngmm.data.simulation import simulate
from dyngmm.data.windows.windowing import Origins
from dyngmm.files import csv_text
from dyngmm.runs.folder import METRICS, MODEL
from dyngmm.runs.stored_tables import QUALITY, StoredRun
from dyngmm.settings.compose import cgm_run_settings
from dyngmm.settings.data import (
    CgmData,
    CustomData,
    DataSettings,
    JaebData,
    SimulationData,
    TableData,
    WearableData,
)
from dyngmm.settings.run import RunSettings
from dyngmm.tables.discovery import File, find_files
from dyngmm.wearable.sources import wearable_dataset

A_FRAME = "(a DataFrame)"  # in place of a path, for data that came from Python


class Inputs(NamedTuple):
    """A run's data, with all that can be made of it before there is a model."""

    dataset: Dataset
    digests: Digests
    seconds: float


def read_inputs(settings: RunSettings) -> Inputs:
    started = time.perf_counter()
    dataset = load_inputs(settings)
    return Inputs(dataset, digest(dataset), time.perf_counter() - started)


def load_inputs(settings: RunSettings) -> Dataset:
    """A run's dataset. On a saved dictionary, people keep that run's day 0, so windows line up."""
    return load_dataset(settings.data, saved_origins(settings))


def load_dataset(settings: DataSettings, origins: Origins | None = None) -> Dataset:
    """Read or simulate the data. `origins` holds day 0 of people whom an earlier run saw."""
    match settings:
        case SimulationData():
            return simulate(settings)
        case TableData():
            return table_dataset(settings, min(origins.values()) if origins else None)
        case CustomData():
            return function_dataset(settings, min(origins.values()) if origins else None)
        case WearableData():
            return wearable_dataset(settings, origins or {})
        case _:
            return cgm_dataset(settings, origins or {})


def data_files(data: DataSettings) -> list[File]:
    """All that reading the data may open."""
    if isinstance(data, JaebData):  # of a release, only the tables that are named
        names = filter(None, (data.readings, data.roster, data.visits))
        return [file for name in names for file in files_named(find_files(data.path), name)]
    if isinstance(data, CustomData):  # its keys are the function's business
        return []
    keys = [key for key in ("path", "roster") if getattr(data, key, None) not in (None, A_FRAME)]
    return [file for key in keys for file in find_files(getattr(data, key), f"data.{key}")]


def input_files(settings: RunSettings) -> list[Path]:
    """The files that a run reads, which no result may replace."""
    files, paths = data_files(settings.data), []
    if len(files) > len({file.key for file in files}):  # a folder may hold anything
        files = [file for file in files if file.is_named_as_table]
    if settings.dictionary:
        run = Path(settings.dictionary).expanduser()
        paths = [run, run / MODEL]
    if settings.analysis.roster:
        paths.append(Path(settings.analysis.roster))
    return paths + [Path(file.name) for file in files]


def inputs_checksum(settings: RunSettings, inputs: Inputs) -> str:
    """Of all that a run's results depend on, besides its settings."""
    dataset, roster = inputs.dataset, settings.analysis.roster
    people = dataset.participants.without_identifiers(settings.analysis.columns)
    tables = (dataset.quality, *people.tables())
    parts = [str(dataset.snapshots.checksum), *map(csv_text, tables)]
    if roster:
        parts += map(file_checksum, find_files(roster, "analysis.roster"))
    if settings.dictionary:
        saved = Path(settings.dictionary).expanduser()
        if (model := saved / MODEL if saved.is_dir() else saved).is_file():  # or the fit refuses
            parts.append(hashlib.sha256(model.read_bytes()).hexdigest())
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def file_checksum(file: File) -> str:
    with file.open() as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def saved_origins(settings: RunSettings) -> dict[str, np.datetime64]:
    """Day 0 of the people whom the dictionary's run saw."""
    if not settings.dictionary:
        return {}
    run = StoredRun(Path(settings.dictionary).expanduser())
    if (quality := run.table(QUALITY, needed=run.folder.owns(METRICS))) is None:
        return {}  # a model that was saved alone
    run.require_own_model()
    pairs = zip(quality["subject"], quality.get("origin", []), strict=False)
    return {subject: np.datetime64(origin) for subject, origin in pairs if origin}


def path_or_frame(source: Any, name: str) -> str | pd.DataFrame:
    if isinstance(source, str | os.PathLike):
        return str(os.fspath(source))
    return as_frame(source, name, f"a path, {KINDS_OF_TABLE}")


def cgm_from_python(
    source: Any, roster: Any, model: Any, keys: Mapping[str, Any], data: str = "cgm"
) -> tuple[RunSettings, Dataset]:
    """The settings and the data of readings and a roster, each a path or a frame."""
    given = {"path": path_or_frame(source, "source")}
    if roster is not None:
        given["roster"] = path_or_frame(roster, "roster")
    frames = {key: value for key, value in given.items() if isinstance(value, pd.DataFrame)}
    paths = {key: value if isinstance(value, str) else A_FRAME for key, value in given.items()}
    settings = cgm_run_settings(model, keys, paths, data)
    rest = saved_origins(settings), frames.get("path"), frames.get("roster")
    if isinstance(settings.data, WearableData):
        return settings, wearable_dataset(settings.data, *rest)
    assert isinstance(settings.data, CgmData)
    return settings, read_dataset(settings.data, *rest)
