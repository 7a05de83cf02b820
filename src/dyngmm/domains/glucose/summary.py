"""Each arm on its own, unadjusted: its metrics, its 24-hour profile and its time in each range."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from dyngmm.analysis.results import Results
from dyngmm.analysis.trial.arm_summaries import Phase
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.cgm.clinical import hours
from dyngmm.cgm.clinical.endpoints import OUTSIDE
from dyngmm.cgm.clinical.metrics import CONSENSUS_METRICS
from dyngmm.data.averages import OutcomeId
from dyngmm.data.windows.hours import by_window
from dyngmm.inference.curves import CHANGE, LEVEL, person_means
from dyngmm.inference.design import EVERYONE, Design
from dyngmm.inference.presence import FEWEST

PROFILE_PERCENTS = (5, 25, 50, 75, 95)


def summary_table(results: Results) -> pd.DataFrame:
    """`cgm_summary.csv`, over the times that are compared."""
    comparison, windows = results.comparison, results.digests.measures["windows"]
    windows = windows.assign(arm=windows["subject"].map(comparison.people.arm))
    if results.design.two_groups and len(times := comparison.follow_ups[0].times):
        windows = windows[windows["time"].isin(times) | (windows["time"] < 0)]
    return metric_summary(windows, results.design)


def range_shares(phase: Phase) -> np.ndarray:
    """The mean percent of time in each of the five ranges, from low to high."""
    below_54, below_70, above_180, above_250 = (phase.summary(OutcomeId(n)).mean for n in OUTSIDE)
    return np.diff([0, below_54, below_70, 100 - above_180, 100 - above_250, 100])


def daily_profiles(comparison: Comparison, by_hour: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each arm's `[24, PROFILE_PERCENTS]` of glucose, in which every person counts the same."""
    outcomes, minutes = comparison.outcomes, by_window(by_hour)[..., : len(hours.BINS)]
    masks = {} if comparison.follow_ups else {EVERYONE: comparison.placement.is_follow_up}
    for data in comparison.follow_ups:
        analysed = np.isin(outcomes.person, data.contrast.people)
        masks |= {
            arm: mask & analysed
            for arm, mask in zip(data.contrast.arms, data.snapshots, strict=True)
        }
    profiles = {}
    for arm in comparison.design.arms or masks:
        if (mask := masks[arm] & outcomes.usable).any():
            share = mask / outcomes.size_of_people(mask).clip(1e-9)[outcomes.person]
            pooled = np.einsum("w,whb->hb", share[outcomes.usable].astype(np.float32), minutes)
            profiles[arm] = hours.percentiles(pooled.astype(float), PROFILE_PERCENTS)
    return profiles


def metric_summary(windows: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Each arm's mean and SD of its people's means over the span, with Welch's t-test.

    The same for the change, where there is data before randomisation. Nothing is adjusted.
    """
    windows = windows.assign(n=windows["wear_time"])
    times, metrics = windows["time"].to_numpy(), list(CONSENSUS_METRICS)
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
        rows = people[members]
        summary = {"arm": arm, "n": len(rows), "mean": rows.mean(), "sd": rows.std()}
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
