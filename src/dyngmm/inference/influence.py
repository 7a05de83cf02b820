"""An outcome with its outlying people pulled in, to see whether a few decide an estimate."""

import numpy as np

from dyngmm.inference.linear import Adjustment

_REACH = 3 * 1.4826  # median absolute residuals, which is three SDs of a normal
_FEW = 0.1  # the share of people who are pulled in at most


def winsorised(y: np.ndarray, terms: np.ndarray, baseline: np.ndarray | None) -> np.ndarray:
    """y `[n, 1]`, with no residual on the terms and the baseline far beyond the others."""
    adjustment, pulled = Adjustment.of(y, terms, baseline), y
    known = adjustment.present[0]
    if not known.any():
        return y
    for _ in range(3):  # the outliers tilt the first fit
        fitted = pulled - adjustment.residuals(pulled).T
        sizes = np.abs(y - fitted)[known]
        limit = max(_REACH * np.median(sizes), np.quantile(sizes, 1 - _FEW, method="lower"))
        pulled = y.clip(fitted - limit, fitted + limit)
    return pulled
