"""From the `data` settings to a dataset."""

from collections.abc import Mapping

import numpy as np

from dyngmm.data import simulation, trial
from dyngmm.data.dataset import Dataset
from dyngmm.data.windowing import window_cohort
from dyngmm.settings.data import DataSettings, SimulationData, TrialData


def load_dataset(
    settings: DataSettings, origins: Mapping[str, np.datetime64] | None = None
) -> Dataset:
    """Read or simulate the data. `origins` holds day 0 of people whom an earlier run saw."""
    match settings:
        case TrialData():
            return window_cohort(trial.simulate_trial(settings), settings, trial.SOURCE)
        case SimulationData():
            return simulation.simulate(settings)
    raise NotImplementedError(settings.name)
