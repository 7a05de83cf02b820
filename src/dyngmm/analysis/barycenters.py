"""Wasserstein barycenters of people's distributions, from draws."""

import numpy as np
import torch

_DIRECTIONS, _STEPS = 24, 8


def barycenter(samples: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """`[m, d]` points for `[people, m, d]` draws, where d is 1 or 2.

    On a line, the barycenter's quantiles are the mean of the people's. In the plane it is the
    sliced barycenter, with each feature in units of `scale`: the points whose projections come
    closest to that mean in every direction.
    """
    if samples.shape[2] == 1:
        return np.sort(samples, 1).mean(0)
    import ot  # takes a third of a second

    angles = np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    directions = np.stack([np.cos(angles), np.sin(angles)])
    samples = samples / scale
    targets = np.sort(directions.T @ samples.transpose(0, 2, 1)).mean(0)
    points = torch.from_numpy(_start(samples))
    for _ in range(_STEPS):
        with torch.enable_grad():
            projected = points.requires_grad_() @ torch.from_numpy(directions)
            loss = ot.wasserstein_1d(projected, torch.from_numpy(targets.T), p=2).mean()
            (gradient,) = torch.autograd.grad(loss, points)
        points = points.detach() - len(points) * gradient  # Newton's step, given the ranks
    return points.numpy() * scale


def _start(samples: np.ndarray) -> np.ndarray:
    """Each feature's own barycenter, paired up by an even lattice, which adds little noise."""
    first, second = np.sort(samples, 1).mean(0).T
    lattice = np.arange(len(first)) * (np.sqrt(5) - 1) / 2 % 1
    return np.column_stack([first, second[lattice.argsort().argsort()]])
