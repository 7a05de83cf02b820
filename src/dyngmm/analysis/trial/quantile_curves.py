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
