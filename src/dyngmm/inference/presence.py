"""The times at which arms can be compared. A person counts at a time only with data there."""

import numpy as np

FEWEST = 2  # in each arm, for a test
LEAST_SHARE = 0.25  # of the share of the other arm that is present


def shared_times(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`[T]`: the times that both arms cover, from who is present in each, `[people, T]`.

    Two stray controls beside a whole treated arm do not make a week comparable.
    """
    counts = np.array([first.sum(0), second.sum(0)])
    shares = counts / np.array([[max(arm.any(1).sum(), 1)] for arm in (first, second)])
    return (counts.min(0) >= FEWEST) & (shares.min(0) >= LEAST_SHARE * shares.max(0))


def common_times(times: np.ndarray, person: np.ndarray, split: float | None) -> np.ndarray:
    """The times as they are if people share them; else the middle of even bins.

    There are as many bins as a usual person has snapshots, and none straddles `split`.
    """
    _, index, counts = np.unique(times, return_inverse=True, return_counts=True)
    people = len(np.unique(person))
    if people < 2 * FEWEST or np.median(counts[index]) >= max(people / 3, 2 * FEWEST - 1):
        return times
    binned, early = times.copy(), times < (-np.inf if split is None else split)
    for side in (rows for rows in (early, ~early) if rows.any()):
        count = int(np.median(np.unique(person[side], return_counts=True)[1]))
        first, width = times[side].min(), np.ptp(times[side]) / count
        step = ((times[side] - first) / (width or 1)).astype(int).clip(max=count - 1)
        binned[side] = first + (step + 0.5) * width
    return binned
