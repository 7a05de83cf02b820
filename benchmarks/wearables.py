"""`data=wearable`: false positives and planted effects on real step counts, and its scale.

python -m benchmarks.wearables trials [DRAWS]
python -m benchmarks.wearables scale [PEOPLE ...]
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import dyngmm
from benchmarks.common import print_table, real_data
from benchmarks.processes import whole_command

MEAN, BASELINE_DAYS, RESAMPLES = "step_count_mean", 21, 199
# What the treatment multiplies the steps by, and the hours in which it does.
EFFECTS = {
    "none": (1, range(24)),
    "15% more steps": (1.15, range(24)),
    "30% more steps": (1.3, range(24)),
    "twice the steps": (2, range(24)),
    "twice the steps from 18:00 to 21:00": (2, range(18, 21)),
}
DESIGNS = {  # whether the first weeks are a baseline, and the effects to plant
    "Three weeks of baseline": (True, [name for name in EFFECTS if name != "twice the steps"]),
    "No baseline": (False, ["none", "30% more steps", "twice the steps"]),
}


def real_people():
    people = {}
    for path in sorted((real_data() / "t1d_uom" / "activity").glob("*.csv")):
        table = pd.read_csv(path)
        time = pd.to_datetime(table["activity_ts"], dayfirst=True)
        people[path.stem] = pd.DataFrame({"time": time, "step_count": table["step_count"]})
    return people


def fit_all_versions(people, has_baseline, effects):
    """One blind fit of each person under each effect. A trial then picks one version of each."""
    tables, roster = [], []
    for name, table in people.items():
        start = table["time"].min().normalize() + pd.Timedelta(days=BASELINE_DAYS * has_baseline)
        for effect in effects:
            factor, hours = EFFECTS[effect]
            treated = (table["time"] >= start) & table["time"].dt.hour.isin(hours)
            steps = (table["step_count"] * np.where(treated, factor, 1)).round()
            tables.append(table.assign(id=f"{name} {effect}", step_count=steps))
            roster.append({"id": f"{name} {effect}", "randomisation_date": start})
    return dyngmm.fit_wearable(pd.concat(tables), pd.DataFrame(roster), features="step_count")


def trial_rows(draws):
    people, rng = real_people(), np.random.default_rng(0)
    for design, (has_baseline, effects) in DESIGNS.items():
        trial = fit_all_versions(people, has_baseline, effects)
        for effect in effects:
            count, found = draws if effect == "none" else draws // 5, []
            for _ in range(count):
                arms = rng.permutation(np.resize(["control", "treated"], len(people)))
                versions = np.where(arms == "treated", effect, "none")
                ids = [f"{name} {version}" for name, version in zip(people, versions, strict=True)]
                result = trial.compare({"id": ids, "arm": arms}, resamples=RESAMPLES)
                rows = result.effects.query("outcome == @MEAN and hours == 'all'")
                found.append([result.p_value, rows[rows["time"].isna()]["p_value"].iloc[0]])
            rates = (np.array(found) <= 0.05).mean(0)
            shown = [f"{rate:.3f} ± {np.sqrt(rate * (1 - rate) / count):.3f}" for rate in rates]
            yield [design, effect, f"{count:,}", *shown]


def write_cohort(folder, people, days=28):
    """A file for each person, with a count each minute, in a folder for each of two groups."""
    rng, minutes = np.random.default_rng(0), np.arange(days * 1440)
    awake = (minutes // 60 % 24 >= 7) & (minutes // 60 % 24 < 23)
    for index in range(people):
        group = folder / ("control" if index % 2 else "treated")
        group.mkdir(exist_ok=True)
        moving = rng.random(len(minutes)) < np.where(awake, 0.7, 0.15)
        counts = moving * rng.lognormal(rng.normal(5, 0.3), 1, len(minutes))
        start = np.datetime64("2020-01-01T00:00") + 1440 * rng.integers(1400)
        time = (start + minutes).astype("datetime64[s]")
        table = pa.table({"timestamp": time, "activity": counts.astype(int)})
        csv.write_csv(table, group / f"P{index:04d}.csv")


def scale_rows(sizes):
    for people in sizes:
        with tempfile.TemporaryDirectory() as folder:
            write_cohort(Path(folder), people)
            run = whole_command("data=wearable", f"data.path={folder}", "data.features=[activity]")
        seconds = [f"{value:.0f} s" for value in (run["seconds"]["data"], run["wall"])]
        yield [f"{people:,}", f"{run['data']['rows']:,}", *seconds, f"{run['peak_gb']:.2f} GB"]


if __name__ == "__main__":
    part, numbers = "".join(sys.argv[1:2]), list(map(int, sys.argv[2:]))
    if part == "trials":
        warnings.simplefilter("ignore")
        header = ["Design", "Planted effect", "Trials", "Overall test", "Mean steps alone"]
        print_table("Share of trials with p ≤ 0.05", header, trial_rows(*numbers or [400]))
    elif part == "scale":
        header = ["People", "Readings", "Reading and windowing", "Whole command", "Peak memory"]
        print_table("A reading a minute for four weeks", header, scale_rows(numbers or [100, 1000]))
    else:
        raise SystemExit(__doc__)
