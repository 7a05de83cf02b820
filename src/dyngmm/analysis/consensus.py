"""The consensus CGM metrics, from the readings and never from a model."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from dyngmm.analysis.curves import CHANGE, LEVEL, person_means
from dyngmm.analysis.design import Design
from dyngmm.analysis.two_sample import FEWEST
from dyngmm.data.dataset import Trace

TARGET = (70, 180)  # mg/dL, both included
METRICS = {
    "time_in_range": "Time in range, 70 to 180 mg/dL (%)",
    "time_in_tight_range": "Time in tight range, 70 to 140 mg/dL (%)",
    "time_below_70": "Time below 70 mg/dL (%)",
    "time_below_54": "Time below 54 mg/dL (%)",
    "time_above_180": "Time above 180 mg/dL (%)",
    "time_above_250": "Time above 250 mg/dL (%)",
    "mean": "Mean glucose (mg/dL)",
    "sd": "Standard deviation (mg/dL)",
    "cv": "Coefficient of variation (%)",
    "gmi": "Glucose management indicator (%)",
    "gri": "Glycaemia risk index (0 to 100)",
    "wear_time": "Wear time (%)",
}


def window_metrics(trace: Trace, window_days: float) -> pd.DataFrame:
    """One row per window. A reading counts for the time it stands for, so sensors can be mixed."""
    starts = np.flatnonzero(np.diff(trace.window, prepend=-np.inf))
    glucose, minutes = trace.glucose, trace.minutes.astype(float)
    worn = np.add.reduceat(minutes, starts)

    def average(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(minutes * values, starts) / worn

    below_54, below_70 = (100 * average(glucose < limit) for limit in (54, 70))
    above_180, above_250 = (100 * average(glucose > limit) for limit in (180, 250))
    mean = average(glucose)
    # The divisor is n - 1 where all readings count the same.
    sd = np.sqrt((average(glucose**2) - mean**2).clip(0) / (1 - average(minutes) / worn))
    risk = 3 * below_54 + 2.4 * (below_70 - below_54)
    risk += 1.6 * above_250 + 0.8 * (above_180 - above_250)
    return pd.DataFrame(
        {
            "subject": trace.subject,
            "arm": trace.arm,
            "time": trace.window[starts],
            "n": np.diff(starts, append=len(glucose)),
            "time_in_range": 100 * average(in_range(glucose)),
            "time_in_tight_range": 100 * average((glucose >= 70) & (glucose <= 140)),
            "time_below_70": below_70,
            "time_below_54": below_54,
            "time_above_180": above_180,
            "time_above_250": above_250,
            "mean": mean,
            "sd": sd,
            "cv": 100 * sd / mean,
            "gmi": 3.31 + 0.02392 * mean,
            "gri": risk.clip(max=100),
            "wear_time": (100 * worn / (1440 * window_days)).clip(max=100),
        }
    )


def in_range(glucose: np.ndarray) -> np.ndarray:
    return (glucose >= TARGET[0]) & (glucose <= TARGET[1])


def metric_summary(windows: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Each arm's mean and SD of its people's means over the span, with Welch's t-test.

    The same for the change, where there is data before randomisation. Nothing is adjusted.
    """
    windows = windows.assign(n=windows["wear_time"])
    times, metrics = windows["time"].to_numpy(), list(METRICS)
    inside = design.covers(times)
    people = {LEVEL: person_means(windows[inside], metrics)}
    people[LEVEL]["wear_time"] = windows[inside].groupby("subject")["wear_time"].mean()
    if design.randomisation is not None:
        before = times < design.randomisation
        later, earlier = (person_means(windows[r], metrics) for r in (inside & ~before, before))
        people[CHANGE] = (later - earlier).dropna().drop(columns="wear_time")
    arms = windows.groupby("subject")["arm"].first()
    tables = [
        _compare(table, design.groups(arms[table.index].to_numpy())).assign(outcome=outcome)
        for outcome, table in people.items()
        if len(table)
    ]
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables).set_index("outcome", append=True).swaplevel().reset_index()


def _compare(people: pd.DataFrame, groups: dict[str, np.ndarray]) -> pd.DataFrame:
    table = pd.DataFrame(index=people.columns.rename("metric"))
    for number, (arm, members) in enumerate(groups.items(), 1):
        own = people[members]
        summary = {"arm": arm, "n": len(own), "mean": own.mean(), "sd": own.std()}
        table = table.assign(**{f"{key}_{number}": value for key, value in summary.items()})
    if len(groups) == 2 and min(map(np.sum, groups.values())) >= FEWEST:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # constant metrics
            test = stats.ttest_ind(
                *(people[m].to_numpy() for m in groups.values()), equal_var=False
            )
            lower, upper = test.confidence_interval()
        difference = table["mean_1"] - table["mean_2"]
        table = table.assign(difference=difference, lower=lower, upper=upper, p_value=test.pvalue)
    return table
