"""`cgm_summary.csv`: each arm's unadjusted means of the consensus metrics."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from dyngmm.cgm.clinical.metrics import METRICS
from dyngmm.inference.curves import CHANGE, LEVEL, person_means
from dyngmm.inference.design import Design
from dyngmm.inference.presence import FEWEST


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
