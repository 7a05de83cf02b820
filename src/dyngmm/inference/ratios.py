"""Ratios of mean rates, through the same linear model as differences.

The ratio r is the factor by which one arm's rates must be divided for the adjusted difference to
vanish. With b(.) the coefficient of x, and y = u + v split into the two arms' parts,

    b(u / r + v) = 0,    so r = -b(u) / b(v).

By the delta method, (u / r + v) / b(u / r) + x log r has the coefficient log r, with its error.
"""

import numpy as np

from dyngmm.inference.linear import Adjustment


def on_log_scale(
    of_arm: np.ndarray,
    of_reference: np.ndarray,
    x: np.ndarray,
    shared: np.ndarray,
    baseline: np.ndarray | None,
) -> np.ndarray:
    """`[n, M]` outcomes whose effect is log r. NaN where an arm's adjusted rate is not above 0."""
    rest = Adjustment.of(of_arm + of_reference, shared, baseline).residuals(x[:, None]).T
    weights = rest / np.square(rest).sum(0).clip(1e-12)
    rates = np.array([np.nansum(weights * part, 0) for part in (of_arm, -of_reference)])
    arm, reference = np.where((rates > 1e-9).all(0), rates, np.nan)
    return of_arm / arm + of_reference / reference + x[:, None] * np.log(arm / reference)
