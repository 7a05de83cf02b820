"""Ranking a sweep's runs, and its settings, on their held-out log-density.

A *setting* is what some runs have in common apart from their seeds. A *held-out set* is the rows on
which a run was scored. Only scores of the same set are ever subtracted.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

SCORE = "held_out_log_density"
_MOST_LEVELS, _BINS = 8, 5  # a key with more numbers than the first is cut into the second


class Ranking(NamedTuple):
    """Settings that were scored on the same data."""

    settings: pd.DataFrame  # a row for each, the best first
    keys: list[str]  # in which they differ
    unit: str  # "person" or "snapshot": what the standard errors take as independent
    units: int  # how many of those; 0 if there are no errors

    @property
    def best(self) -> pd.Series:
        return self.settings.iloc[0]

    @property
    def simplest(self) -> pd.Series | None:
        """Of the settings within one standard error of the best. None if no other has an error."""
        if self.settings["standard_error"].iloc[1:].isna().all():
            return None
        near = self.settings[self.settings["within_error"]]
        order = {"components": True, "parameters": True, "penalty": False, "rank": True}
        if near["components"].isna().any():  # not all are mixtures
            del order["components"]
        return near.sort_values(list(order), ascending=list(order.values())).iloc[0]

    def levels(self, key: str) -> pd.Series:
        """Each setting's value as an ordered category. Many numbers share a few ranges."""
        labels = self.settings[key]
        numbers = pd.to_numeric(labels, errors="coerce")
        if numbers.notna().all() and numbers.nunique() > _MOST_LEVELS:
            bins = numbers.groupby(pd.qcut(numbers.rank(method="dense"), _BINS, duplicates="drop"))
            ends = zip(bins.transform("min"), bins.transform("max"), strict=True)
            labels = pd.Series([_span(*pair) for pair in ends], labels.index, name=key)
        order = pd.DataFrame({"number": numbers, "label": labels}).sort_values(["number", "label"])
        return labels.astype(pd.CategoricalDtype(order["label"].unique(), ordered=True))

    def profile(self, *keys: str) -> pd.Series:
        """At each level of these keys, the best difference that any value of the others gives."""
        levels = [self.levels(key) for key in keys]
        return self.settings["difference"].groupby(levels, observed=False).max()

    def pairs(self) -> list[pd.DataFrame]:
        """The profile of each pair of keys, as a table."""
        return [self.profile(*pair).unstack() for pair in combinations(self.keys, 2)]


def rank_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Best first, among the runs that were scored on the same rows (`held_out_set`)."""
    ranks = runs.groupby("held_out_set")[SCORE].rank(method="first", ascending=False)
    ranked = runs.assign(rank=ranks.astype(int)).sort_values(["held_out_set", "rank"])
    return ranked[["rank", *runs.columns]]


def rank_settings(
    runs: pd.DataFrame, keys: Sequence[str], by_snapshot: Mapping[str, pd.DataFrame]
) -> list[Ranking]:
    """A ranking for each group of settings that share held-out sets.

    `runs` has the columns `run`, `held_out_set`, the score and the `keys`, and numbers to average.
    `by_snapshot` has, for the runs that stored them, `subject`, `time`, `n` and `log_density`.
    """
    runs = runs.assign(setting=runs.groupby(list(keys), sort=False).ngroup() if keys else 0)
    return [_ranking(group, keys, by_snapshot) for _, group in runs.groupby(_linked(runs))]


def paired_error(gaps: pd.DataFrame, unit: Sequence[str]) -> float:
    """The standard error of a mean over sets of the mean `gap` of their rows.

    Snapshot i of set s has the share w_i = n_i / N_s of its rows, so that D_s = sum_i w_i gap_i.
    A unit's residual is r = sum_i w_i (gap_i - D_s) / S, over its snapshots in all S sets, since
    sets may share people. The variance is U / (U - 1) sum r^2 over the U units.
    """
    sets = gaps["held_out_set"]
    share = gaps["n"] / gaps["n"].groupby(sets).transform("sum")
    centred = gaps["gap"] - (share * gaps["gap"]).groupby(sets).transform("sum")
    residuals = (share * centred / sets.nunique()).groupby([gaps[key] for key in unit]).sum()
    count = len(residuals)
    return float(np.sqrt(residuals @ residuals * count / (count - 1))) if count > 1 else np.nan


def _span(low: float, high: float) -> str:
    first, last = (f"{end if end % 1 == 0 else float(f'{end:.2g}'):g}" for end in (low, high))
    return first if first == last else f"{first} to {last}"


def _linked(runs: pd.DataFrame) -> pd.Series:
    """A label that runs share if a chain of equal settings and equal sets joins them."""
    labels = runs["held_out_set"]
    while True:
        joined = labels.groupby(runs["setting"]).transform("min")
        joined = joined.groupby(runs["held_out_set"]).transform("min")
        if joined.equals(labels):
            return labels.rename("group")
        labels = joined


def _ranking(
    runs: pd.DataFrame, keys: Sequence[str], by_snapshot: Mapping[str, pd.DataFrame]
) -> Ranking:
    scores = runs.pivot_table(SCORE, "setting", "held_out_set")  # averaged over seeds
    sets = scores.count(axis=1)
    complete = sets == sets.max()  # one that lacks a set may lack the hardest
    best = scores[complete].mean(axis=1).idxmax()

    each = runs.groupby("setting")
    averaged = [name for name in runs.select_dtypes("number") if name != "held_out_set"]
    settings = each[[*keys, "run"]].first().join(each[averaged].mean().drop(columns="setting"))
    settings[SCORE] = scores.mean(axis=1)
    settings["runs"], settings["complete"] = each.size(), complete
    variances = runs.groupby(["setting", "held_out_set"])[SCORE].var()
    settings["seed_sd"] = np.sqrt(variances.groupby("setting").mean())
    settings["difference"] = (scores - scores.loc[best]).mean(axis=1)

    snapshots = {setting: _over_seeds(group, by_snapshot) for setting, group in each}
    unit, units, errors = ["subject"], 0, pd.Series(np.nan, settings.index)
    if (reference := snapshots.pop(best)) is not None:
        places = reference.reset_index()
        unit = ["subject"] if places["subject"].nunique() > 1 else ["time"]
        units, errors[best] = places.groupby(unit).ngroups, 0
        for setting, table in snapshots.items():
            if table is not None:
                gaps = table.assign(gap=table["log_density"] - reference["log_density"])
                errors[setting] = paired_error(gaps.dropna().reset_index(), unit)
    settings["standard_error"] = errors
    near = complete & (-settings["difference"] <= errors)
    settings["within_error"] = near | (settings.index == best)

    settings = settings.sort_values(["complete", "difference"], ascending=False, kind="stable")
    settings.insert(0, "rank", range(1, len(settings) + 1))
    varied = [key for key in keys if settings[key].nunique() > 1]
    return Ranking(settings, varied, "person" if unit == ["subject"] else "snapshot", units)


def _over_seeds(runs: pd.DataFrame, by_snapshot: Mapping[str, pd.DataFrame]) -> pd.DataFrame | None:
    """One setting's mean score for each snapshot of each set. None if a run lacks its part."""
    if not all(run in by_snapshot for run in runs["run"]):
        return None
    pairs = zip(runs["run"], runs["held_out_set"], strict=True)
    tables = pd.concat(by_snapshot[run].assign(held_out_set=number) for run, number in pairs)
    return tables.groupby(["held_out_set", "subject", "time"])[["n", "log_density"]].mean()
