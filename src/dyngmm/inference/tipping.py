"""How much worse the unobserved follow-up would have to be to undo a result."""

import numpy as np


def tipping_point(estimate: float, margin: float, error: float, missing: np.ndarray) -> float:
    """The shift in one arm's missing values at which the interval reaches zero; inf if none does.

    `missing` is the share of each of that arm's follow-ups that was not observed. Those values
    are taken to be as they were filled, but shifted by d. That moves the estimate by d times
    the mean share, and adds d^2 times the variance of that mean to its own.
    """
    share = missing.mean()
    if not share:
        return np.inf
    ratio, variance = (margin / error) ** 2, missing.var() / len(missing)
    # (|estimate| - d share)^2 = ratio (error^2 + d^2 variance), in the form that is stable
    a, b, c = share**2 - ratio * variance, abs(estimate) * share, estimate**2 - margin**2
    return float(c / (b + np.sqrt(b**2 - a * c)))
