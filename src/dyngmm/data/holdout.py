"""Keeping data back from the fit, for scoring."""

import zlib
from collections.abc import Sequence

import numpy as np

from dyngmm.data.snapshots import Series, Snapshots
from dyngmm.errors import InputError


def split(
    snapshots: Snapshots,
    share: float,
    seed: int,
    whole: float = 0.5,
    times: Sequence[float] = (),
    key: str = "holdout",
) -> tuple[Snapshots, Snapshots]:
    """Hold out whole inner snapshots, and whole blocks of the rest: days, or single rows.

    `whole` is the part of `share` that goes to whole snapshots. If `times` names some, those are
    taken instead, on top of `share`. Each subject keeps the first and last snapshot, and so the
    span. The draw depends on the seed and the data alone, so that all settings are scored on the
    same rows.
    """
    kept, held = Snapshots(snapshots.schema), Snapshots(snapshots.schema)
    whole_share = 0 if len(times) else whole * share
    pairs = zip(snapshots.subjects, snapshots.times, strict=True)
    # With few times, rounding at random may take no whole snapshot from anyone.
    drawn = any(len(_whole(len(t), whole_share, 0, _rng(seed, name))) for name, t in pairs)
    for series in snapshots:
        rng, count = _rng(seed, series.subject), len(series.times)
        fewest = int(whole_share > 0 and not drawn and share * count >= 0.5)
        rows = _held_rows(series, share, _whole(count, whole_share, fewest, rng), rng)
        rows |= np.isin(series.times, np.intersect1d(times, series.times[1:-1])).repeat(
            series.sizes
        )
        kept.append(series.select(~rows))
        held.append(series.select(rows))
    if not len(held):
        raise InputError(f"{key}={share} keeps back no rows of this data. Raise it, or use 0.")
    return kept, held


def named_times(
    snapshots: Snapshots, named: Sequence[float | str]
) -> tuple[list[float], list[str]]:
    """The snapshot times that `holdout_times` means, and a note on those who must keep them."""
    known, edges = np.unique(np.concatenate(snapshots.times)), snapshots.schema.time_edges
    inner = np.concatenate([times[1:-1] for times in snapshots.times])
    times = []
    for name in named:
        (time,) = snapshots.schema.clock.numbers(name, "time in holdout_times")
        nearest = known[np.abs(known - time).argmin()]
        if edges and edges[0] <= time <= edges[-1]:
            nearest = known[np.searchsorted(edges[1:-1], time, "right")]
        elif not abs(nearest - time) <= 1e-6 * np.ptp(known):
            raise InputError(
                f"holdout_times has {name}, at which there is no snapshot. The nearest is at "
                f"{nearest:.10g}."
            )
        if nearest not in inner:
            raise InputError(
                f"holdout_times has {name}, which is a first or last time, so that no model could "
                "be scored there. Choose a time between two others."
            )
        times.append(float(nearest))
    ends = sum(np.isin(t[[0, -1]], times).any() for t in snapshots.times)
    note = f"{ends} subject(s) keep a snapshot at holdout_times, since it is their first or last."
    return times, [note] if ends else []


def _rng(seed: int, subject: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(subject.encode())])


def _whole(count: int, share: float, fewest: int, rng: np.random.Generator) -> np.ndarray:
    """The indices of the snapshots to hold out whole."""
    return rng.permutation(np.arange(1, count - 1))[: max(_round(share * count, rng), fewest)]


def _held_rows(
    series: Series, share: float, whole: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    count = len(series.times)
    held = np.isin(np.arange(count), whole).repeat(series.sizes)
    rest = max(share - held.mean(), 0) / (1 - held.mean())

    blocks = np.arange(len(series.x)) if series.blocks is None else series.blocks
    ends = np.cumsum(series.sizes)
    for index in np.setdiff1d(np.arange(count), whole):
        rows = slice(ends[index] - series.sizes[index], ends[index])
        block = blocks[rows] - blocks[rows].min()
        names = np.flatnonzero(np.bincount(block))
        chosen = rng.permutation(names)[: min(_round(rest * len(names), rng), len(names) - 1)]
        held[rows] = np.bincount(chosen, minlength=names[-1] + 1)[block] > 0
    return held


def _round(value: float, rng: np.random.Generator) -> int:
    """Round up or down at random, without bias."""
    return int(value + rng.random())
