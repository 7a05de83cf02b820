"""Wasserstein barycenters of people's distributions, from draws."""

import numpy as np

_DIRECTIONS, _STEPS = 24, 8


def barycenter(samples: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """`[m, d]` points for `[people, m, d]` draws, where d is 1 or 2.

    On a line, the barycenter's quantiles are the mean of the people's. In the plane it is the
    sliced barycenter, with each feature in units of `scale`: the points whose projections come
    closest to that mean in every direction.
    """
    if samples.shape[2] == 1:
        return np.sort(samples, 1).mean(0)
    angles = np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    directions = np.stack([np.cos(angles), np.sin(angles)])
    samples = samples / scale
    targets = np.sort(directions.T @ samples.transpose(0, 2, 1)).mean(0)
    points = _start(samples)
    for _ in range(_STEPS):
        projected = directions.T @ points.T  # [directions, m]
        ranks = projected.argsort().argsort()
        misses = projected - np.take_along_axis(targets, ranks, 1)
        points = points - 2 / _DIRECTIONS * (directions @ misses).T  # Newton's step at these ranks
    return points * scale


def _start(samples: np.ndarray) -> np.ndarray:
    """Each feature's own barycenter, paired up by an even lattice, which adds little noise."""
    first, second = np.sort(samples, 1).mean(0).T
    lattice = np.arange(len(first)) * (np.sqrt(5) - 1) / 2 % 1
    return np.column_stack([first, second[lattice.argsort().argsort()]])
