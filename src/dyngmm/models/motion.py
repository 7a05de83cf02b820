"""A model's density frame by frame in time, for each group of subjects."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike

from dyngmm.core.marginals import density_on_grid, marginal, piles, smoothed
from dyngmm.core.mixture import Density, GaussianMixture
from dyngmm.core.transform import Transform, in_data_units, in_fit_units
from dyngmm.data.grids import evenly, padded_axis
from dyngmm.data.snapshots import Schema

MOST_SUBJECTS, POINTS, STILLS = 200, 90, 5
_MOST_GROUPS, _COSTLY_SUBJECTS, _DRAWS = 4, 4, 1000


class Drawable(Protocol):
    """What a picture needs of a model."""

    schema: Schema
    transform: Transform
    subjects: list[str]
    arms: list[str]

    def span(self, subject: str | None = None) -> tuple[float, float]: ...

    def distributions(self, times: ArrayLike, subject: str | None = None) -> list[Density]: ...


class Motion(NamedTuple):
    """T frames, G groups and F features. All is NaN where a group is not drawn."""

    times: np.ndarray  # [T]
    groups: list[str]  # one "" if there are no arms
    members: np.ndarray  # [T, G]: how many subjects each density is the mean of
    axes: list[np.ndarray]  # for each feature
    fitted: list[np.ndarray]  # [T, G, len(axis)] for each feature
    edges: list[np.ndarray]  # for each feature; empty without data
    observed: list[np.ndarray]  # [T, G, bins] for each feature; NaN between the snapshots' times
    piles: list[dict[float, np.ndarray]]  # for each feature, the fitted mass [T, G] on a bound
    observed_piles: list[dict[float, np.ndarray]]

    def stills(self, count: int) -> np.ndarray:
        """A few frames to stand for all: those with data, if there is any."""
        shown = (self.observed or self.fitted)[0]
        return evenly(np.flatnonzero(~np.isnan(shown).all((1, 2))), count)


def fitted_motion(model: Drawable, subject: str | None, count: int) -> Motion:
    """`count` frames without data: of one subject, or of each arm's subjects inside their spans."""
    subjects = [subject] if subject else list(evenly(np.array(model.subjects), MOST_SUBJECTS))
    arms = {subject: subject} if subject else dict(zip(model.subjects, model.arms, strict=True))
    groups = groups_of(model, subjects, arms)
    spans = {name: model.span(name) for members in groups.values() for name in members}
    times = np.unique(np.linspace(np.min([*spans.values()]), np.max([*spans.values()]), count))
    present = {name: (first <= times) & (times <= last) for name, (first, last) in spans.items()}
    points = np.concatenate(
        [
            distribution.seeded_sample(_DRAWS, seed=0).numpy()[:, :2]
            for name in evenly(np.array(list(spans)), _COSTLY_SUBJECTS)
            for distribution in model.distributions(np.linspace(*spans[name], count), name)
        ]
    )
    axes = [padded_axis(column, 2 * POINTS) for column in points.T]
    return fitted_frames(model, groups, times, present, axes)


def groups_of(
    model: Drawable, subjects: list[str], arms: Mapping[str, str]
) -> dict[str, list[str]]:
    """The largest arms, in the order given. A model with costly densities shows a few of each."""
    labels = pd.Series([arms.get(subject) or "" for subject in subjects], subjects)
    largest = labels[labels != ""].value_counts().index[:_MOST_GROUPS]
    names = [name for name in dict.fromkeys(arms.values()) if name in largest] or [""]
    most = len(subjects) if hasattr(model, "K") else _COSTLY_SUBJECTS
    return {name: list(evenly(labels.index[labels == name].to_numpy(), most)) for name in names}


def fitted_frames(
    model: Drawable,
    groups: dict[str, list[str]],
    times: np.ndarray,
    present: Mapping[str, np.ndarray],
    axes: list[np.ndarray],
) -> Motion:
    members = np.zeros((len(times), len(groups)), int)
    fitted = [np.full((*members.shape, len(axis)), np.nan) for axis in axes]
    masses: list[dict[float, np.ndarray]] = [{} for _ in axes]
    transform = model.transform.of_features(slice(2))
    for index, subjects in enumerate(groups.values()):
        frames: dict[int, list[GaussianMixture]] = {}
        for subject in subjects:
            seen = np.flatnonzero(present[subject])
            each = model.distributions(times[seen].clip(*model.span(subject)), subject)
            for frame, distribution in zip(seen.tolist(), each, strict=True):
                frames.setdefault(frame, []).append(_as_mixture(in_fit_units(distribution)))
        for frame, mixtures in frames.items():
            members[frame, index] = len(mixtures)
            pooled = in_data_units(_pooled(mixtures), transform)
            for feature, axis in enumerate(axes):
                alone = marginal(pooled, slice(feature, feature + 1))
                fitted[feature][frame, index] = density_on_grid(alone, [axis])
                for x, mass in piles(alone).items():
                    masses[feature].setdefault(x, members * np.nan)[frame, index] = mass
    return Motion(times, list(groups), members, axes, fitted, [], [], masses, [])


def _as_mixture(distribution: Density) -> GaussianMixture:
    if isinstance(distribution, GaussianMixture):
        return distribution
    return smoothed(distribution.seeded_sample(_DRAWS, seed=0).numpy()[:, :2])


def _pooled(mixtures: Sequence[GaussianMixture]) -> GaussianMixture:
    """The mean of their first two features, so that each takes a single evaluation."""
    weights = torch.cat([mixture.weights for mixture in mixtures]) / len(mixtures)
    means = torch.cat([mixture.means[:, :2] for mixture in mixtures])
    covariances = torch.cat([mixture.covariances[:, :2, :2] for mixture in mixtures])
    return GaussianMixture(weights, means, covariances)
