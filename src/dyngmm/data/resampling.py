"""Weighted rows as equally weighted copies, so that no model or figure needs to know of weights.

Systematic resampling gives each row its expected number of copies, rounded up or down.
"""

from dataclasses import replace

import numpy as np

from dyngmm.data.snapshots import Series, Snapshots

_COPIES = 4  # of the average row; the rounding then adds about 1% to the sampling variance
_FEWEST_ROWS, _MOST_COPIES = 1000, 100


def equally_weighted(snapshots: Snapshots) -> Snapshots:
    if snapshots.schema.weight_column is None:
        return snapshots
    return Snapshots(snapshots.schema, map(resampled, snapshots))


def resampled(series: Series) -> Series:
    """Each snapshot keeps its total weight. A row's copies form a block, to be held out as one."""
    if series.weights is None:
        return series
    rng, parts = np.random.default_rng(0), []
    for rows in np.split(np.arange(len(series.x)), np.cumsum(series.sizes)[:-1]):
        if np.ptp(series.weights[rows]) > 0:
            count = np.clip(_FEWEST_ROWS, _COPIES * len(rows), _MOST_COPIES * len(rows))
            rows = rows[np.lexsort(series.x[rows].T[::-1])]  # so that roundings cancel
            ends = np.cumsum(series.weights[rows])
            rows = rows[ends.searchsorted((np.arange(count) + 0.5) / count * ends[-1])]
            rng.shuffle(rows)
        parts.append(rows)
    rows, sizes = np.concatenate(parts), np.array(list(map(len, parts)))
    blocks = rows if series.blocks is None else series.blocks[rows]
    weights = (series.totals() / sizes).repeat(sizes)
    return replace(series, sizes=sizes, x=series.x[rows], blocks=blocks, weights=weights)
