import numpy as np

from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.signal import Signal
from dyngmm.data.windows.windowing import cut_windows
from tests.cgm.exports import settings


def test_any_features_are_cut_into_windows_and_measured():
    minutes = np.arange(0, 2 * 1440, 10)
    time = np.datetime64("2024-01-01") + minutes * np.timedelta64(60, "s")
    values = np.column_stack([minutes / 2, minutes % 7])
    signal = Signal(
        features=["distance", "steps", "speed"],
        units=["m", "", "m/min"],
        n_rates=1,
        limits={"still": 0},
    )
    dataset, worn = cut_windows(
        [Readings("a", time, values)],
        signal,
        settings("cgm", path=".", window_days=1),
        lambda person: person.minutes.sum(),
        source="test",
        origins={},
    )
    assert dataset.snapshots.sizes[0].tolist() == [143, 144]
    assert (dataset.snapshots[0].x == np.column_stack([values[1:], np.full(287, 0.5)])).all()
    assert (worn, dataset.quality.still[0]) == ([2 * 1440], 1)
