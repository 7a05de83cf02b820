"""Even steps over values, for axes, histograms and samples."""

from collections.abc import Sequence

import numpy as np

from dyngmm.data.preparation.outliers import REACH, TAIL


def evenly(items: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the items, from the first to the last."""
    return items[np.linspace(0, len(items) - 1, min(len(items), most)).round().astype(int)]


def padded_axis(values: np.ndarray, size: int, tail: float = 0.002) -> np.ndarray:
    """Even steps over all but the outermost values and far outliers, and a little further."""
    low, high, *bulk = np.quantile(values, [tail, 1 - tail, TAIL, 1 - TAIL])
    reach = REACH * (bulk[1] - bulk[0]) or np.inf
    low = low if low >= bulk[0] - reach else values[values >= bulk[0] - reach].min()
    high = high if high <= bulk[1] + reach else values[values <= bulk[1] + reach].max()
    pad = 0.08 * (high - low) or 0.5
    return np.linspace(low - pad, high + pad, size)


def bin_edges(values: np.ndarray, count: int, bounds: Sequence[float] | None = None) -> np.ndarray:
    """Edges of bins that are open on the left. The values on a bound lie in none of them."""
    if bounds is None:
        return _uncombed_edges(values, count)
    low, high = bounds
    between = values[(values > low) & (values < high)]
    edges = _uncombed_edges(between if len(between) else values, count)
    reached = [bound for bound in bounds if (values == bound).any()]
    return np.unique(np.append(edges, reached).clip(low, high - 1e-9 * np.ptp(edges)))


def _uncombed_edges(values: np.ndarray, count: int) -> np.ndarray:
    """Nearly even edges, moved to midway between values so that rounded data shows no comb."""
    even = padded_axis(values, count + 1)
    distinct = np.unique(values)
    above = np.searchsorted(distinct, even)
    inner = (above > 0) & (above < len(distinct))
    midway, width = (distinct[above[inner] - 1] + distinct[above[inner]]) / 2, np.ptp(even)
    even[inner] = np.where(np.abs(midway - even[inner]) < width, midway, even[inner])  # no outlier
    return np.unique(even)
