"""How finely a subject's values were recorded."""

import numpy as np

from dyngmm.data.snapshots import Schema


def rounding_steps(x: np.ndarray, schema: Schema) -> np.ndarray:
    """For rows `[n, d]`, each feature's step; 0 where values seldom repeat."""
    if schema.lag_minutes:
        # Uneven times blur the steps of a rate, so they are taken from those of the first feature.
        return _step(x[:, 0]) / schema.lag_minutes ** np.arange(x.shape[1])
    return np.array([_step(column) for column in x.T])


def _step(column: np.ndarray) -> float:
    """The median, over rows, of the distance to the nearest other value."""
    values, counts = np.unique(column, return_counts=True)
    if not 2 < len(values) <= len(column) / 2:
        return 0.0
    gaps = np.pad(np.diff(values), 1, constant_values=np.inf)
    return float(np.median(np.minimum(gaps[:-1], gaps[1:]).repeat(counts)))
