"""Keeping data back from the fit, for scoring."""

import zlib

import numpy as np

from dyngmm.data.snapshots import Series, Snapshots
from dyngmm.errors import InputError


def split(
    snapshots: Snapshots, share: float, seed: int, whole: float = 0.5
) -> tuple[Snapshots, Snapshots]:
    """Hold out whole inner snapshots, and whole blocks of the rest: days of CGM, or single rows.

    `whole` is the part of `share` that goes to whole snapshots.
    Each subject keeps the first and last snapshot, and so the span. The draw depends on the seed
    and the subject alone, so that all settings are scored on the same rows.
    """
    kept, held = Snapshots(snapshots.schema), Snapshots(snapshots.schema)
    for series in snapshots:
        rng = np.random.default_rng([seed, zlib.crc32(series.subject.encode())])
        rows = _held_rows(series, share, whole * share, rng)
        kept.append(series.select(~rows))
        held.append(series.select(rows))
    if not len(held):
        raise InputError(f"holdout={share} keeps back no rows of this data. Raise it, or use 0.")
    return kept, held


def _held_rows(
    series: Series, share: float, whole_share: float, rng: np.random.Generator
) -> np.ndarray:
    count = len(series.times)
    inner = np.arange(1, count - 1)
    whole = rng.permutation(inner)[: _round(whole_share * count, rng)]
    held = np.isin(series.snapshot_of_row(), whole)
    rest = max(share - held.mean(), 0) / (1 - held.mean())

    blocks = np.arange(len(series.x)) if series.blocks is None else series.blocks
    ends = np.cumsum(series.sizes)
    for index in np.setdiff1d(np.arange(count), whole):
        rows = slice(ends[index] - series.sizes[index], ends[index])
        names = np.unique(blocks[rows])
        chosen = rng.permutation(names)[: min(_round(rest * len(names), rng), len(names) - 1)]
        held[rows] = np.isin(blocks[rows], chosen)
    return held


def _round(value: float, rng: np.random.Generator) -> int:
    """Round up or down at random, without bias."""
    return int(value + rng.random())
