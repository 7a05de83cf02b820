"""Densities at the start and the end of the span: each arm's, and each person's.

Each person counts with their own snapshots that lie nearest to those two times.
With more than two features, these are the densities of the first two.
"""

from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dyngmm.analysis.describe.barycenters import barycenter
from dyngmm.core.marginals import density_on_grid, marginal, piles, smoothed_within
from dyngmm.data.grids import padded_axis
from dyngmm.inference.design import Design
from dyngmm.inference.presence import FEWEST
from dyngmm.models.base import Model

MOST_IN_BARYCENTER = 200  # of each arm
_DRAWS = {1: 2000, 2: 600}  # per person, by dimension
_GRID = {1: 160, 2: 40}
_PERSON_GRID = 64


class PersonDensities(NamedTuple):
    """One person's density of each feature, at the start and the end."""

    subject: str
    arm: str
    times: np.ndarray  # [2]
    axes: list[np.ndarray]  # one per feature, shared by all people
    densities: np.ndarray  # [features, 2, points]


class EndDensities:
    """A model's distributions at the two ends of a span, each worked out once."""

    def __init__(self, model: Model, design: Design) -> None:
        self._model, self._design = model, design
        self._arms = dict(zip(model.subjects, model.arms, strict=True))
        self._ends = cache(lambda subject: model.distributions(self._times(subject), subject))

    def arm_densities(self, seed: int) -> pd.DataFrame | None:
        """Each arm's barycenter: `arm`, `n`, `x`, (`y`,) `start`, `end` and `difference`.

        A pile of the first feature on a bound, say 0, has its share in `start_at_0`, `end_at_0`.
        Where most people have one time only, there is no `end` and no `difference`.
        """
        d = min(len(self._model.features), 2)
        members = self._members(seed)
        if not members:
            return None
        chosen = set(chain(*members.values()))
        for name in filter(chosen.__contains__, self._model.subjects):
            self._ends(name)  # in the model's order, since it works on neighbours together
        samples = {arm: self._samples(names, d, seed) for arm, names in members.items()}
        scale = np.concatenate(list(samples.values())).reshape(-1, d).std(0)
        centres = {a: [barycenter(s[:, end], scale) for end in (0, 1)] for a, s in samples.items()}
        pooled = np.reshape(list(centres.values()), (-1, d))
        axes = [padded_axis(column, _GRID[d]) for column in pooled.T]
        grid = dict(zip("xy", map(np.ravel, np.meshgrid(*axes, indexing="ij")), strict=False))
        tables = []
        for arm, points in centres.items():
            ends = [
                smoothed_within(p, self._model.transform.of_features(slice(d)), 1.1) for p in points
            ]
            start, end = (density_on_grid(each, axes).ravel() for each in ends)
            densities: dict[str, Any] = {"start": start, "end": end, "difference": end - start}
            for name, each in zip(("start", "end"), ends, strict=True):
                densities |= {f"{name}_at_{x:g}": mass for x, mass in piles(each).items()}
            tables.append(pd.DataFrame({"arm": arm, "n": len(samples[arm]), **grid, **densities}))
        table = pd.concat(tables, ignore_index=True)
        followed = [np.ptp(self._times(name)) > 0 for name in chain(*members.values())]
        return table if np.mean(followed) >= 0.5 else table.filter(regex="^(?!end|difference)")

    def person_densities(self, subjects: np.ndarray) -> list[PersonDensities]:
        """These people's densities of each single feature."""
        some = [end for name in subjects[:: len(subjects) // 12 + 1] for end in self._ends(name)]
        pooled = np.concatenate([end.seeded_sample(500, seed) for seed, end in enumerate(some)])
        axes = [padded_axis(column, _PERSON_GRID) for column in pooled.T[:2]]
        result = []
        for name in subjects:
            densities = [
                [density_on_grid(marginal(end, slice(i, i + 1)), [x]) for end in self._ends(name)]
                for i, x in enumerate(axes)
            ]
            times = self._times(name)
            result.append(PersonDensities(name, self._arms[name], times, axes, np.array(densities)))
        return result

    def _members(self, seed: int) -> dict[str, np.ndarray]:
        """Those in the span, for each arm that has enough of them."""
        model, design, rng = self._model, self._design, np.random.default_rng(seed)
        subjects = np.array(model.subjects, object)
        inside = np.array([design.covers(model.snapshot_times(s)).any() for s in subjects])
        return {
            arm: rng.permutation(subjects[members & inside])[:MOST_IN_BARYCENTER]
            for arm, members in design.groups(np.array(model.arms, object)).items()
            if (members & inside).sum() >= FEWEST
        }

    def _samples(self, subjects: np.ndarray, d: int, seed: int) -> np.ndarray:
        """`[people, 2, draws, d]`. A person's ends share a seed, so that their noise cancels."""
        return np.array(
            [
                [end.seeded_sample(_DRAWS[d], seed + i)[:, :d] for end in self._ends(name)]
                for i, name in enumerate(subjects)
            ]
        )

    def _times(self, subject: str) -> np.ndarray:
        times = self._model.snapshot_times(subject)
        return times[np.abs(times[:, None] - [self._design.start, self._design.end]).argmin(0)]
