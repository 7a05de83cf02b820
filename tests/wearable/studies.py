"""Small made-up studies, laid out as real ones are."""

import numpy as np
import pandas as pd

from dyngmm.runs.inputs import load_dataset
from dyngmm.settings.compose import cgm_run_settings


def settings(path, **keys):
    keys = {"data": {"features": ["steps"], **keys}}
    return cgm_run_settings("kde", keys, {"path": str(path)}, "wearable").data


def read(path, **keys):
    return load_dataset(settings(path, **keys))


def person(seed, start="2024-03-14", days=7, every="30min", level=1.0):
    """Steps by day, and mostly none at night."""
    rng = np.random.default_rng(seed)
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    time = pd.date_range(start, end, freq=every, inclusive="left")
    moving = rng.random(len(time)) < np.where(time.hour < 6, 0.1, 0.8)
    steps = moving * rng.gamma(2, 100 * level * rng.lognormal(0, 0.1), len(time)).round()
    return pd.DataFrame({"time": time, "steps": steps.astype(int)})


def write(path, table, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False, **options)
    return path


def two_groups(folder):
    """People enrolled over years, in a folder for each group, with scores and no arms beside."""
    people = {}
    for index in range(12):
        group = "control" if index % 2 else "condition"
        name, level = f"{group}_{index // 2 + 1}", 1 if index % 2 else 0.6
        table = person(index, f"{2002 + index % 4}-05-07 12:00", 10 + index, level=level)
        people[name] = table
        columns = {"timestamp": table.time, "date": table.time.dt.date, "activity": table.steps}
        write(folder / group / f"{name}.csv", pd.DataFrame(columns))
    write(folder / "scores.csv", pd.DataFrame({"number": list(people), "age": range(30, 42)}))
    return people
