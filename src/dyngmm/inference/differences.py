"""Unadjusted differences in mean between two arms' curves, beside the MMD tests."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dyngmm.inference.curves import Curves, cells
from dyngmm.inference.families import conclude
from dyngmm.inference.linear import regress
from dyngmm.inference.resampling import relabellings


def mean_differences(
    outcomes: Mapping[str, Curves], arms: tuple[str, str], resamples: int, seed: int
) -> pd.DataFrame:
    """The first arm minus the second: over the whole span (no `time`), and at each time.

    A band holds for all of an outcome's components and times at once.
    """
    tables = []
    for outcome, everyone in outcomes.items():
        compared = everyone.shared_by(arms)
        if not len(compared.times):
            continue
        labels = relabellings(compared.arms == arms[0], resamples, np.random.default_rng(seed))
        for curves in (compared.averaged(), compared):
            n, _, count = curves.values.shape
            fit = regress(curves.values.reshape(n, -1), labels, np.ones((n, 1)))
            difference, lower, upper, *_ = conclude(fit, simultaneous=True)
            numbers = {"difference": difference, "lower": lower, "upper": upper}
            tables.append(
                pd.DataFrame({"outcome": outcome, **cells(curves.times, count), **numbers})
            )
    return pd.concat(tables, ignore_index=True).assign(arm_1=arms[0], arm_2=arms[1])
