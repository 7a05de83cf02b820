"""Effect sizes: differences in mean between two arms, with simultaneous bands."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dyngmm.inference.curves import Curves, cells
from dyngmm.inference.mmd import FEWEST
from dyngmm.inference.resampling import LEVEL, relabellings

INTERVAL_FEWEST = 4  # in each arm: with fewer, there are too few relabellings to hold the level
BAND_FEWEST = 5  # a standard error from fewer would widen the band at all times


def mean_differences(
    outcomes: Mapping[str, Curves], arms: tuple[str, str], resamples: int, seed: int
) -> pd.DataFrame:
    """The first arm minus the second: over the whole span (no `time`), and at each time.

    A band holds for all of an outcome's components and times at once. Only the times that are
    tested count, so that no arm's mean is over times that the other lacks.
    """
    tables = []
    for outcome, everyone in outcomes.items():
        compared = everyone.shared_by(arms, FEWEST)
        if not len(compared.times):
            continue
        labels = relabellings(compared.arms == arms[0], resamples, np.random.default_rng(seed))
        for curves in (compared.averaged(), compared):
            rows = {"outcome": outcome, **cells(curves.times, curves.values.shape[2])}
            difference, margin = band(curves.values, labels)
            limits = {"lower": difference - margin, "upper": difference + margin}
            tables.append(pd.DataFrame({**rows, "difference": difference, **limits}))
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables, ignore_index=True).assign(arm_1=arms[0], arm_2=arms[1])


def band(values: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The difference and the band's half-width for `[n, T, K]` values, flattened.

    The half-width is Welch's standard error times the 95th percentile of the largest |t| that
    relabelling whole people gives, once each arm's own mean is taken away.
    """
    enough = BAND_FEWEST if values.shape[1] > 1 else INTERVAL_FEWEST
    values = values.reshape(len(values), values.shape[1] * values.shape[2])
    means, error, fewest = _welch(values, labels[:1])
    residuals = values - np.where(labels[0, :, None], means[0], means[1])
    shuffled, errors, sizes = _welch(residuals, labels[1:])
    usable = (sizes >= enough) & (errors > 1e-9)
    t = np.abs(shuffled[0] - shuffled[1]) / np.where(usable, errors, np.inf)
    critical = np.quantile(t.max(1), 1 - LEVEL, method="higher")
    difference = np.where(fewest >= FEWEST, means[0] - means[1], np.nan)
    return difference[0], np.where(fewest >= enough, critical * error, np.nan)[0]


def _welch(values: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row of labels: both arms' means, their difference's error, and the smaller size."""
    known = np.nan_to_num(values)
    powers = np.stack([~np.isnan(values), known, np.square(known)])
    first = labels @ powers
    n, sums, squares = np.stack([first, powers.sum(1, keepdims=True) - first], 1)
    means = sums / n.clip(1)
    variances = (squares - sums * means).clip(0) / (n * (n - 1)).clip(1)
    return means, np.sqrt(variances.sum(0)), n.min(0)
