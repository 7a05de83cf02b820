import numpy as np

from dyngmm.data.spool import Spool
from dyngmm.data.windows.readings import Readings
from dyngmm.data.windows.signal import Signal
from dyngmm.data.windows.windowing import cut_windows, window_schema
from tests.cgm.exports import settings


def test_any_features_are_cut_into_windows_and_measured():
    minutes = np.arange(0, 2 * 1440, 10)
    time = np.datetime64("2024-01-01") + minutes * np.timedelta64(60, "s")
    values = np.column_stack([minutes / 2, minutes % 7])
    signal = Signal(
        features=["distance", "steps", "speed"],
        units=["m", "", "m/min"],
        rates={2: 0},
        limits={"still": 0},
    )
    windowing = settings("cgm", path=".", window_days=1)
    dataset, worn = cut_windows(
        Spool([Readings("a", time, values)]),
        signal,
        windowing,
        lambda person: person.minutes.sum(),
        schema=window_schema(signal, windowing, "test"),
        common=10,
        origins={},
    )
    assert dataset.snapshots.sizes[0].tolist() == [143, 144]
    assert (dataset.snapshots[0].x == np.column_stack([values[1:], np.full(287, 0.5)])).all()
    assert (worn, dataset.quality.still[0]) == ([2 * 1440], 1)
