"""Every outcome of every snapshot as one matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeGuard

import numpy as np
import pandas as pd
from scipy import sparse

from dyngmm.analysis.digests import Digests
from dyngmm.analysis.domain import OutcomeDomain
from dyngmm.analysis.trial.catalogue import TARGET_FAMILY, Catalogue, general_catalogue
from dyngmm.data.averages import Average, OutcomeId, OutcomesByPerson
from dyngmm.data.snapshots import Schema
from dyngmm.inference.presence import common_times
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel


@dataclass(frozen=True)
class Outcomes:
    """A row for each of S snapshots, and a column for each outcome that is a weighted mean."""

    schema: Schema
    subjects: list[str]
    person: np.ndarray  # [S]: indices into `subjects`
    time: np.ndarray  # [S]: on a grid that people share
    bins: dict[float, float]  # that time for each snapshot's own, if those were too scattered
    size: np.ndarray  # [S]: hours worn, or rows
    columns: dict[OutcomeId, int]
    totals: np.ndarray  # [S, F]: value times weight
    weights: np.ndarray  # [S, F]
    catalogue: Catalogue
    domain: OutcomeDomain

    def means(self, group: np.ndarray, count: int, keys: Sequence[OutcomeId]) -> np.ndarray:
        """`[count, keys]`, over the snapshots of each group. Those in group -1 are left out."""
        rows, columns = np.flatnonzero(group >= 0), [self.columns[key] for key in keys]
        pool = sparse.csr_array((np.ones(len(rows)), (group[rows], rows)), (count, len(group)))
        totals, weights = ((pool @ part)[:, columns] for part in (self.totals, self.weights))
        return totals / np.where(weights > 0, weights, np.nan)

    def of_people(self, snapshots: np.ndarray) -> OutcomesByPerson:
        """Each person's outcomes over the snapshots of a mask; NaN for those with none."""
        means = self.means(
            np.where(snapshots, self.person, -1), len(self.subjects), [*self.columns]
        )
        pooled = dict(zip(self.columns, means.T, strict=True))
        return self.domain.derived(pooled) | pooled

    @cached_property
    def snapshot_by_snapshot(self) -> "Outcomes":
        """The same, with every outcome a mean of the snapshots' own, and none logged.

        An SD, or the chance of meeting a target, depends on how many weeks are pooled. A short
        baseline would differ from a long follow-up by its length alone.
        """
        means = self.totals / np.where(self.weights > 0, self.weights, np.nan)
        columns = dict(zip(self.columns, means.T, strict=True))
        derived = self.domain.derived(columns)
        if TARGET_FAMILY in self.catalogue.families:
            derived |= self.domain.targets_met(columns | derived, None)
        values = np.array(list(derived.values())).reshape(-1, len(means)).T
        weights = self.size[:, None] * ~np.isnan(values)
        return replace(
            self,
            columns={key: index for index, key in enumerate([*self.columns, *derived])},
            totals=np.hstack([self.totals, np.nan_to_num(values) * weights]),
            weights=np.hstack([self.weights, weights]),
            catalogue=self.catalogue._replace(logged=set()),
        )

    def size_of_people(self, snapshots: np.ndarray) -> np.ndarray:
        return np.bincount(self.person, self.size * snapshots, len(self.subjects))


def gather_outcomes(
    model: Model, digests: Digests, domain: OutcomeDomain, night: list[int]
) -> Outcomes:
    """From the snapshots' own rows and stage-1 weights. Nothing smoothed enters."""
    schema, rows = model.schema, _snapshots(model, digests)
    size = rows["n"].to_numpy(float)
    if schema.window_days and "wear_time" in rows:
        size = rows["wear_time"].to_numpy() * schema.window_days * 24 / 100
    averages = domain.averages(digests, schema, size, night)
    for table in (digests.summaries, model.snapshot_weights() if _has_weights(model) else None):
        if table is not None:
            aligned = rows[["subject", "time"]].merge(table, how="left", on=["subject", "time"])
            numbers = aligned.drop(columns=["subject", "arm", "time", "n"], errors="ignore")
            averages |= {
                OutcomeId(name): Average(c.to_numpy(float), size) for name, c in numbers.items()
            }

    person, subjects = pd.factorize(rows["subject"])
    snapshot_time = rows["time"].to_numpy(float)
    time = (
        snapshot_time
        if schema.has_windows
        else common_times(snapshot_time, person, schema.randomisation)
    )
    values, weights = (
        np.array([average[part] for average in averages.values()]).reshape(-1, len(rows)).T
        for part in range(2)
    )
    weights = np.ascontiguousarray(np.where(np.isnan(values), 0, weights))
    totals = np.ascontiguousarray(np.nan_to_num(values) * weights)
    known = {key: np.ones(1) for key in averages}
    catalogue = _catalogue(model, domain, {*known, *domain.derived(known)}, rows["n"].quantile(0.1))
    columns = {key: index for index, key in enumerate(averages)}
    bins = {} if time is snapshot_time else dict(zip(snapshot_time, time, strict=True))
    return Outcomes(
        schema,
        list(subjects),
        person,
        time,
        bins,
        size,
        columns,
        totals,
        weights,
        catalogue,
        domain,
    )


def _has_weights(model: Model) -> TypeGuard[MixtureModel]:
    return isinstance(model, MixtureModel) and model.K > 1


def _snapshots(model: Model, digests: Digests) -> pd.DataFrame:
    """A row for each, from the fullest table that the run has."""
    for table in (digests.measures.get("windows"), digests.summaries):
        if table is not None:
            return table
    if isinstance(model, MixtureModel):
        return model.snapshot_weights()
    times = [
        (subject, time) for subject in model.subjects for time in model.snapshot_times(subject)
    ]
    return pd.DataFrame(times, columns=["subject", "time"]).assign(n=1)


def _catalogue(
    model: Model, domain: OutcomeDomain, known: set[OutcomeId], small_snapshot: float
) -> Catalogue:
    general = general_catalogue(model.features, getattr(model, "K", 0), known, small_snapshot)
    catalogue = domain.catalogue(general, model.schema, known)
    return catalogue._replace(
        families={name: family for name, family in catalogue.families.items() if family.keys}
    )
