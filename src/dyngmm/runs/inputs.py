"""A run's data."""

from pathlib import Path

import numpy as np

from dyngmm.cgm.sources import Origins, cgm_dataset
from dyngmm.data.dataset import Dataset
from dyngmm.data.long_table import table_dataset
from dyngmm.data.simulation import simulate
from dyngmm.files import read_csv
from dyngmm.settings.data import DataSettings
from dyngmm.settings.run import RunSettings
from dyngmm.settings.simulation import SimulationData
from dyngmm.settings.table import TableData


def load_inputs(settings: RunSettings) -> Dataset:
    """A run's dataset. On a saved dictionary, people keep that run's day 0, so windows line up."""
    return load_dataset(settings.data, _origins(settings.dictionary) if settings.dictionary else {})


def load_dataset(settings: DataSettings, origins: Origins | None = None) -> Dataset:
    """Read or simulate the data. `origins` holds day 0 of people whom an earlier run saw."""
    match settings:
        case SimulationData():
            return simulate(settings)
        case TableData():
            return table_dataset(settings, min(origins.values()) if origins else None)
        case _:
            return cgm_dataset(settings, origins or {})


def _origins(run: str) -> dict[str, np.datetime64]:
    path = Path(run).expanduser() / "data_quality.csv"
    if not path.is_file():
        return {}
    quality = read_csv(path, text=("subject", "origin"))
    pairs = zip(quality["subject"], quality.get("origin", []), strict=False)
    return {subject: np.datetime64(origin) for subject, origin in pairs if origin}
