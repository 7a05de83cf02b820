"""How people differ: each arm's mean and quantile curves, and each person's change."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dyngmm.inference.curves import Curves, cells
from dyngmm.inference.design import Design

PERCENTILES = (5, 25, 50, 75, 95)


def arm_curves(outcomes: Mapping[str, Curves], design: Design) -> pd.DataFrame:
    """The number of people, their mean and percentiles, by outcome, arm, component and time."""
    tables = []
    for outcome, curves in outcomes.items():
        count = curves.values.shape[2]
        for arm, members in design.groups(curves.arms).items():
            values = curves.values[members].reshape(members.sum(), len(curves.times) * count)
            people = pd.DataFrame(values)
            summary = {"n": people.count(), "mean": people.mean()}
            quantiles = people.quantile([percent / 100 for percent in PERCENTILES])
            summary |= {f"p{100 * q:02.0f}": row for q, row in quantiles.iterrows()}
            rows = {"outcome": outcome, "arm": arm, **cells(curves.times, count)}
            tables.append(pd.DataFrame(rows | summary))
    return pd.concat(tables, ignore_index=True)


def person_changes(change: Curves) -> pd.DataFrame:
    """Each person's change in weight: its mean over the span, and at their last time.

    `moved` is the share of weight that changed component, on the mean.
    """
    change = change.people(change.present.sum(1) > 0)
    last = len(change.times) - 1 - change.present[:, ::-1].argmax(1)
    mean, final = change.averaged().values[:, 0], change.values[np.arange(len(last)), last]
    return pd.DataFrame(
        {
            "subject": change.subjects,
            "arm": change.arms,
            "moved": np.abs(mean).sum(1) / 2,
            **{f"mean_change_{k}": column for k, column in enumerate(mean.T, 1)},
            "last_time": change.times[last],
            **{f"last_change_{k}": column for k, column in enumerate(final.T, 1)},
        }
    )


def beyond_reference(changes: pd.DataFrame, arms: tuple[str, str]) -> pd.DataFrame:
    """For each component, how many of the first arm changed more than nine in ten of the second.

    "More" is in the direction in which the arms' means differ.
    """
    first, second = (changes[changes["arm"] == arm].filter(like="mean_change_") for arm in arms)
    sign = np.where(first.mean() >= second.mean(), 1, -1)
    beyond = (sign * first > (sign * second).quantile(0.9)).sum().to_numpy()
    # The interpolated percentile of a small arm leaves more than a tenth above it.
    by_chance = len(first) * (0.1 * len(second) + 0.9) / (len(second) + 1)
    index = pd.RangeIndex(1, len(sign) + 1, name="component")
    counts = {"beyond": beyond, "by_chance": by_chance, "n": len(first)}
    return pd.DataFrame({"gained": sign > 0, **counts}, index)
