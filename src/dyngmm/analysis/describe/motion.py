"""The fitted density over the data, frame by frame in time, for each group of subjects."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch

from dyngmm.analysis.describe.marginals import padded_axis, smoothed
from dyngmm.analysis.describe.previews import evenly
from dyngmm.analysis.scoring.fit_check import bin_edges
from dyngmm.core.mixture import Density, GaussianMixture
from dyngmm.data.snapshots import Snapshots
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel

_MOST_TIMES, _FEWEST_FRAMES = 60, 24
_MOST_SUBJECTS, _MOST_ROWS, _BINS, _POINTS = 200, 400_000, 36, 90
_MOST_GROUPS, _COSTLY_SUBJECTS, _DRAWS = 4, 4, 1000
_FEATURES = "xy"  # the first two, as the digest names them


class Motion(NamedTuple):
    """T frames, G groups and F features. All is NaN where a group is not drawn."""

    times: np.ndarray  # [T]
    groups: list[str]  # one "" if there are no arms
    members: np.ndarray  # [T, G]: how many subjects each density is the mean of
    axes: list[np.ndarray]  # for each feature
    fitted: list[np.ndarray]  # [T, G, len(axis)] for each feature
    edges: list[np.ndarray]  # for each feature; empty without data
    observed: list[np.ndarray]  # [T, G, bins] for each feature; NaN between the snapshots' times

    def stills(self, count: int) -> np.ndarray:
        """A few frames to stand for all: those with data, if there is any."""
        shown = (self.observed or self.fitted)[0]
        return evenly(np.flatnonzero(~np.isnan(shown).all((1, 2))), count)


def motion_digest(snapshots: Snapshots) -> pd.DataFrame:
    """For a sample of the subjects and rows: `subject`, `time`, `n`, and counts such as `x<=70`.

    It holds no arms, so it also serves a fit that is unblinded later. If there are many times, each
    snapshot goes to the nearest of an even few.
    """
    chosen = evenly(np.arange(len(snapshots)), _MOST_SUBJECTS)
    stops = _stops(np.concatenate([snapshots.times[index] for index in chosen]))
    labels, samples = [], []
    for series in map(snapshots.__getitem__, chosen):
        nearest, own = _nearest(stops, series.times), series.samples()
        most = _MOST_ROWS // (len(chosen) * len(set(nearest)))
        for stop in np.unique(nearest):
            rows = np.concatenate([own[i][:, :2] for i in np.flatnonzero(nearest == stop)])
            samples.append(evenly(rows, most))
            labels.append((series.subject, stops[stop], len(samples[-1])))
    pooled, tables = (
        np.concatenate(samples),
        [pd.DataFrame(labels, columns=["subject", "time", "n"])],
    )
    for index, name in enumerate(_FEATURES[: pooled.shape[1]]):
        column = pooled[:, index]
        edges = np.unique(bin_edges(column, _BINS).clip(*padded_axis(column, 2)))
        counts = [np.sort(rows[:, index]).searchsorted(edges, "right") for rows in samples]
        tables.append(pd.DataFrame(np.array(counts), columns=[f"{name}<={e:.12g}" for e in edges]))
    return pd.concat(tables, axis=1)


def motion(model: Model, digest: pd.DataFrame, arms: Mapping[str, str]) -> Motion:
    """Each arm's mean density, of its subjects that have a snapshot at that time.

    `arms` gives subjects' arms. If none has one, all subjects are one group.
    """
    groups = _groups(model, list(digest["subject"].unique()), arms)
    stops = np.unique(digest["time"])
    counts = [digest.filter(regex=f"^{name}<=") for name in _FEATURES[: len(model.features)]]
    edges = [np.array([float(column[3:]) for column in table]) for table in counts]
    axes = [np.linspace(own[0], own[-1], _POINTS) for own in edges]

    parts = -(-_FEWEST_FRAMES // max(len(stops) - 1, 1))
    position = np.arange((len(stops) - 1) * parts + 1) / parts
    times = np.interp(position, np.arange(len(stops)), stops)
    present = {}
    for subject, own in digest.groupby("subject")["time"]:
        # Between two times a subject needs a snapshot at both. A lone series is always drawn.
        has = np.isin(stops, own) | (len(model.subjects) == 1)
        present[subject] = has[np.floor(position).astype(int)] & has[np.ceil(position).astype(int)]

    observed = []
    for table, own in zip(counts, edges, strict=True):
        densities = pd.DataFrame(np.diff(table) / np.diff(own) / digest[["n"]].to_numpy())
        means = np.full((len(times), len(groups), len(own) - 1), np.nan)
        for index, members in enumerate(groups.values()):
            rows = digest["subject"].isin(members).to_numpy()
            frames = parts * stops.searchsorted(digest["time"][rows])
            means[np.unique(frames), index] = densities[rows].groupby(frames).mean()
        observed.append(means)
    return _fitted(model, groups, times, present, axes)._replace(edges=edges, observed=observed)


def fitted_motion(model: Model, subject: str | None, count: int) -> Motion:
    """`count` frames without data: of one subject, or of each arm's subjects inside their spans."""
    subjects = [subject] if subject else list(evenly(np.array(model.subjects), _MOST_SUBJECTS))
    arms = {subject: subject} if subject else dict(zip(model.subjects, model.arms, strict=True))
    groups = _groups(model, subjects, arms)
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
    axes = [padded_axis(column, 2 * _POINTS) for column in points.T]
    return _fitted(model, groups, times, present, axes)


def _stops(times: np.ndarray) -> np.ndarray:
    distinct = np.unique(times)
    if len(distinct) <= _MOST_TIMES:
        return distinct
    return np.linspace(distinct[0], distinct[-1], _FEWEST_FRAMES + 1)


def _nearest(stops: np.ndarray, times: np.ndarray) -> np.ndarray:
    return ((stops[1:] + stops[:-1]) / 2).searchsorted(times)


def _groups(model: Model, subjects: list[str], arms: Mapping[str, str]) -> dict[str, list[str]]:
    """The largest arms, in the order given. A model with costly densities shows a few of each."""
    labels = pd.Series([arms.get(subject) or "" for subject in subjects], subjects)
    largest = labels[labels != ""].value_counts().index[:_MOST_GROUPS]
    names = [name for name in dict.fromkeys(arms.values()) if name in largest] or [""]
    most = len(subjects) if isinstance(model, MixtureModel) else _COSTLY_SUBJECTS
    return {name: list(evenly(labels.index[labels == name].to_numpy(), most)) for name in names}


def _fitted(
    model: Model,
    groups: dict[str, list[str]],
    times: np.ndarray,
    present: Mapping[str, np.ndarray],
    axes: list[np.ndarray],
) -> Motion:
    members = np.zeros((len(times), len(groups)), int)
    fitted = [np.full((*members.shape, len(axis)), np.nan) for axis in axes]
    for index, subjects in enumerate(groups.values()):
        frames: dict[int, list[GaussianMixture]] = {}
        for subject in subjects:
            own = np.flatnonzero(present[subject])
            each = model.distributions(times[own].clip(*model.span(subject)), subject)
            for frame, distribution in zip(own.tolist(), each, strict=True):
                frames.setdefault(frame, []).append(_as_mixture(distribution))
        for frame, mixtures in frames.items():
            members[frame, index] = len(mixtures)
            for values, density in zip(fitted, _mean_marginals(mixtures, axes), strict=True):
                values[frame, index] = density
    return Motion(times, list(groups), members, axes, fitted, [], [])


def _as_mixture(distribution: Density) -> GaussianMixture:
    if isinstance(distribution, GaussianMixture):
        return distribution
    return smoothed(distribution.seeded_sample(_DRAWS, seed=0).numpy()[:, :2])


def _mean_marginals(
    mixtures: Sequence[GaussianMixture], axes: list[np.ndarray]
) -> list[np.ndarray]:
    """The mixtures pooled into one, so that each feature takes a single evaluation."""
    weights = torch.cat([mixture.weights for mixture in mixtures]) / len(mixtures)
    means = torch.cat([mixture.means for mixture in mixtures])
    covariances = torch.cat([mixture.covariances for mixture in mixtures])
    return [
        GaussianMixture(weights, means[:, i, None], covariances[:, i, i, None, None])
        .log_prob(torch.from_numpy(axis)[:, None])
        .exp()
        .numpy()
        for i, axis in enumerate(axes)
    ]
