"""Every outcome of every snapshot as one matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeGuard

import numpy as np
import pandas as pd
from scipy import sparse

from dyngmm.analysis.describe.summaries import BY_DAY, TOTAL_WEIGHT
from dyngmm.analysis.digests import Digests
from dyngmm.analysis.domain import OutcomeDomain
from dyngmm.analysis.trial.catalogue import TARGET_FAMILY, Catalogue, general_catalogue
from dyngmm.data.averages import Average, Averages, OutcomeId, OutcomesByPerson
from dyngmm.data.snapshots import Schema
from dyngmm.inference.presence import common_times
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.settings.limits import MOST_COMPONENTS

LOG_INTERVAL = OutcomeId("log_interval")  # of the minutes between readings; it is in no family


@dataclass(frozen=True)
class Outcomes:
    """A row for each of S snapshots, and a column for each outcome that is a weighted mean."""

    schema: Schema
    subjects: list[str]
    person: np.ndarray  # [S]: indices into `subjects`, in order
    time: np.ndarray  # [S]: on a grid that people share
    bins: dict[float, float]  # that time for each snapshot's own, if those were too scattered
    size: np.ndarray  # [S]: hours worn, or rows
    usable: np.ndarray  # [S]: False for a sparse window, which counts in pooled outcomes alone
    columns: dict[OutcomeId, int]
    totals: np.ndarray  # [S, F]: value times weight
    weights: np.ndarray  # [S, F]
    catalogue: Catalogue
    domain: OutcomeDomain

    def means(
        self,
        group: np.ndarray,
        count: int,
        keys: Sequence[OutcomeId],
        emphasis: np.ndarray | None = None,
    ) -> np.ndarray:
        """`[count, keys]`, over the snapshots of each group. Those in group -1 are left out."""
        rows, columns = np.flatnonzero(group >= 0), [self.columns[key] for key in keys]
        factors = np.ones(len(rows)) if emphasis is None else emphasis[rows]
        pool = sparse.csr_array((factors, (group[rows], rows)), (count, len(group)))
        totals, weights = ((pool @ part)[:, columns] for part in (self.totals, self.weights))
        return totals / np.where(weights > 0, weights, np.nan)

    def of_people(self, snapshots: np.ndarray) -> OutcomesByPerson:
        """Each person's outcomes over the snapshots of a mask; NaN for those with none."""
        group = np.where(snapshots, self.person, -1)
        return self.with_derived(self.means(group, len(self.subjects), [*self.columns]))

    def with_derived(self, means: np.ndarray) -> OutcomesByPerson:
        """All outcomes, from the means `[..., F]` of all columns."""
        pooled = dict(zip(self.columns, np.moveaxis(means, -1, 0), strict=True))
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
        weights = (self.size * self.usable)[:, None] * ~np.isnan(values)
        return replace(
            self,
            columns={key: index for index, key in enumerate([*self.columns, *derived])},
            totals=np.hstack([self.totals, np.nan_to_num(values) * weights]),
            weights=np.hstack([self.weights, weights]),
            catalogue=self.catalogue._replace(logged=set()),
        )

    def size_of_people(self, snapshots: np.ndarray) -> np.ndarray:
        return np.bincount(self.person, self.size * snapshots, len(self.subjects))


_LABELS = ["subject", "arm", "time", "n", BY_DAY, TOTAL_WEIGHT]  # columns that are no outcomes


def gather_outcomes(
    model: Model, digests: Digests, domain: OutcomeDomain, night: list[int]
) -> Outcomes:
    """From the snapshots' own rows and stage-1 weights. Nothing smoothed enters."""
    fitted, digests = digests, _with_sparse_windows(digests)
    schema, rows = model.schema, _snapshots(model, digests)
    size = rows.get(TOTAL_WEIGHT, rows["n"]).to_numpy(float)
    usable = np.arange(len(rows)) < len(fitted.measures.get("windows", rows))
    averages: Averages = {}
    if schema.window_days and "wear_time" in rows:
        size = rows["wear_time"].to_numpy() * schema.window_days * 24 / 100
        averages[LOG_INTERVAL] = Average(np.log(60 * size / rows["n"].to_numpy()), size)
    averages |= domain.averages(digests, schema, size, night)
    for table in (digests.summaries, model.snapshot_weights() if _has_weights(model) else None):
        if table is not None:
            aligned = rows[["subject", "time"]].merge(table, how="left", on=["subject", "time"])
            numbers = aligned.drop(columns=_LABELS, errors="ignore")
            for name, column in numbers.items():  # the domain's own come first
                averages.setdefault(OutcomeId(name), Average(column.to_numpy(float), size))

    person, subjects = pd.factorize(rows["subject"])
    given = rows["time"].to_numpy(float)
    time = given if schema.has_windows else common_times(given, person, schema.randomisation)
    order = np.lexsort((given, person))
    values, weights = (
        np.array([average[part] for average in averages.values()]).reshape(-1, len(rows)).T[order]
        for part in range(2)
    )
    weights = np.ascontiguousarray(np.where(np.isnan(values), 0, weights))
    known = {key: np.ones(1) for key in averages}
    small_snapshot = rows["n"][usable].quantile(0.1)
    return Outcomes(
        schema,
        list(subjects),
        person[order],
        time[order],
        bins={} if time is given else dict(zip(given, time, strict=True)),
        size=size[order],
        usable=usable[order],
        columns={key: index for index, key in enumerate(averages)},
        totals=np.ascontiguousarray(np.nan_to_num(values) * weights),
        weights=weights,
        catalogue=_catalogue(model, domain, {*known, *domain.derived(known)}, small_snapshot),
        domain=domain,
    )


def widest_catalogue(schema: Schema, domain: OutcomeDomain) -> Catalogue:
    """All that a fit to such data might give, for checking names before there is one."""

    class Anything:
        def __contains__(self, key: object) -> bool:
            return True

    general = general_catalogue(schema.features, MOST_COMPONENTS, Anything(), np.inf)
    return domain.catalogue(general, schema, Anything())


def _with_sparse_windows(digests: Digests) -> Digests:
    measures = dict(digests.measures)
    for name, table in digests.measures.items():
        if (rest := measures.pop(f"sparse_{name}", None)) is not None:
            measures[name] = pd.concat([table, rest], ignore_index=True)
    return replace(digests, measures=measures)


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
