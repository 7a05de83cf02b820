"""From the `data` settings to a dataset."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from dyngmm.data import simulation, trial
from dyngmm.data.dataset import Dataset
from dyngmm.data.readings import Readings
from dyngmm.data.table import frame_dataset
from dyngmm.data.windowing import window_cohort
from dyngmm.settings.data import CgmData, DataSettings, SimulationData, TableData, TrialData


def load_dataset(
    settings: DataSettings, origins: Mapping[str, np.datetime64] | None = None
) -> Dataset:
    """Read or simulate the data. `origins` holds day 0 of people whom an earlier run saw."""
    match settings:
        case TrialData():
            return window_cohort(trial.simulate_trial(settings), settings, trial.SOURCE)
        case SimulationData():
            return simulation.simulate(settings)
        case CgmData():
            return window_cohort(_plain(settings), settings, "CGM files", origins)
        case TableData():
            frame = pd.read_csv(settings.path)
            return frame_dataset(
                frame, settings.time, settings.features, settings.subject, settings.arm
            )
    raise NotImplementedError(settings.name)


def _plain(settings: CgmData) -> Iterator[Readings]:
    arms = {}
    if settings.roster and settings.arm:
        roster = pd.read_csv(settings.roster, dtype=str, index_col=0)
        arms = roster[settings.arm].fillna("").to_dict()
    for path in sorted(Path(settings.path).glob("*.csv")):
        rows = pd.read_csv(path).replace({"Low": 39, "High": 401})
        time = pd.to_datetime(rows.iloc[:, 0]).to_numpy("datetime64[s]")
        yield Readings(path.stem, time, rows.iloc[:, 1].to_numpy(float), arms.get(path.stem, ""))
