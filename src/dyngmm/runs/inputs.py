"""A run's data."""

from pathlib import Path

import numpy as np

from dyngmm.data.dataset import Dataset
from dyngmm.data.sources import load_dataset
from dyngmm.files import read_csv
from dyngmm.settings.run import RunSettings


def load_inputs(settings: RunSettings) -> Dataset:
    """On a saved dictionary, people keep the day 0 of that run, so that their windows line up."""
    return load_dataset(settings.data, _origins(settings.dictionary) if settings.dictionary else {})


def _origins(run: str) -> dict[str, np.datetime64]:
    path = Path(run).expanduser() / "data_quality.csv"
    if not path.is_file():
        return {}
    quality = read_csv(path, text=("subject", "origin"))
    pairs = zip(quality["subject"], quality.get("origin", []), strict=False)
    return {subject: np.datetime64(origin) for subject, origin in pairs if origin}
