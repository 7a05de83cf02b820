"""Every outcome of every snapshot as one matrix, and the families in which they are compared."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeGuard

import numpy as np
import pandas as pd
from scipy import sparse

from dyngmm.analysis.describe.summaries import PERCENTS
from dyngmm.analysis.digests import Digests
from dyngmm.cgm.clinical import endpoints
from dyngmm.cgm.clinical.endpoints import DAY, MEAN, NIGHT, RATE, TIME_IN_RANGE
from dyngmm.cgm.clinical.metrics import METRICS
from dyngmm.data.averages import Average, Averages, Key, Values
from dyngmm.data.snapshots import Schema
from dyngmm.inference.presence import common_times
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel

WEIGHTS, METRIC, TARGET, EVENT, HOUR = "weights", "metrics", "targets", "events", "hours"
MOST_HEADLINES = 3  # features whose mean is followed over time and across subgroups


class Family(NamedTuple):
    """Outcomes whose p-values are adjusted together."""

    keys: list[Key]
    simultaneous: bool  # whether their intervals are too


class Catalogue(NamedTuple):
    """The part that each outcome plays. It is fixed by the kind of data, before any comparison."""

    families: dict[str, Family]  # over the whole follow-up
    headline: list[Key]  # of level; these are also compared across subgroups
    trends: list[Key]
    over_time: list[Key]
    panel: list[Key]  # of the primary test
    logged: set[Key]  # in the panel


@dataclass(frozen=True)
class Outcomes:
    """A row for each of S snapshots, and a column for each outcome that is a weighted mean."""

    schema: Schema
    subjects: list[str]
    person: np.ndarray  # [S]: indices into `subjects`
    time: np.ndarray  # [S]: on a grid that people share
    bins: dict[float, float]  # that time for each snapshot's own, if those were too scattered
    size: np.ndarray  # [S]: hours of CGM, or rows
    columns: dict[Key, int]
    totals: np.ndarray  # [S, F]: value times weight
    weights: np.ndarray  # [S, F]
    catalogue: Catalogue

    def means(self, group: np.ndarray, count: int, keys: Sequence[Key]) -> np.ndarray:
        """`[count, keys]`, over the snapshots of each group. Those in group -1 are left out."""
        rows, columns = np.flatnonzero(group >= 0), [self.columns[key] for key in keys]
        pool = sparse.csr_array((np.ones(len(rows)), (group[rows], rows)), (count, len(group)))
        totals, weights = ((pool @ part)[:, columns] for part in (self.totals, self.weights))
        return totals / np.where(weights > 0, weights, np.nan)

    def of_people(self, snapshots: np.ndarray) -> Values:
        """Each person's outcomes over the snapshots of a mask; NaN for those with none."""
        means = self.means(
            np.where(snapshots, self.person, -1), len(self.subjects), [*self.columns]
        )
        pooled = dict(zip(self.columns, means.T, strict=True))
        return endpoints.derived(pooled) | pooled

    @cached_property
    def snapshot_by_snapshot(self) -> "Outcomes":
        """The same, with every outcome a mean of the snapshots' own, and none logged.

        An SD, or the chance of meeting a target, depends on how many weeks are pooled. A short
        baseline would differ from a long follow-up by its length alone.
        """
        own = self.totals / np.where(self.weights > 0, self.weights, np.nan)
        columns = dict(zip(self.columns, own.T, strict=True))
        derived = endpoints.derived(columns)
        if TARGET in self.catalogue.families:
            derived |= endpoints.targets(columns | derived, None)
        values = np.array(list(derived.values())).reshape(-1, len(own)).T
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


def quantile_family(feature: str) -> str:
    return f"quantiles of {feature}"


def gather_outcomes(model: Model, digests: Digests, night: list[int]) -> Outcomes:
    """From the snapshots' own rows and stage-1 weights. Nothing smoothed enters."""
    schema, rows = model.schema, _snapshots(model, digests)
    size = rows["n"].to_numpy(float)
    averages: Averages = {}
    if (days := schema.window_days) and digests.cgm_metrics is not None:
        size = rows["wear_time"].to_numpy() * days * 24 / 100
        averages |= endpoints.whole_day(rows, size)
        if digests.hours is not None:
            averages |= endpoints.by_hour(hours_by_window(digests.hours), night, days)
            averages |= endpoints.event_rates(hours_by_window(digests.hours), size)
    for table in (digests.summaries, model.snapshot_weights() if _has_weights(model) else None):
        if table is not None:
            own = rows[["subject", "time"]].merge(table, how="left", on=["subject", "time"])
            numbers = own.drop(columns=["subject", "arm", "time", "n"], errors="ignore")
            averages |= {Key(name): Average(c.to_numpy(float), size) for name, c in numbers.items()}

    person, subjects = pd.factorize(rows["subject"])
    own_time = rows["time"].to_numpy(float)
    time = own_time if schema.is_cgm else common_times(own_time, person, schema.randomisation)
    values, weights = (
        np.array([average[part] for average in averages.values()]).reshape(-1, len(rows)).T
        for part in range(2)
    )
    weights = np.ascontiguousarray(np.where(np.isnan(values), 0, weights))
    totals = np.ascontiguousarray(np.nan_to_num(values) * weights)
    known = {key: np.ones(1) for key in averages}
    catalogue = _catalogue(model, {*known, *endpoints.derived(known)}, rows["n"].quantile(0.1))
    columns = {key: index for index, key in enumerate(averages)}
    bins = {} if time is own_time else dict(zip(own_time, time, strict=True))
    return Outcomes(
        schema, list(subjects), person, time, bins, size, columns, totals, weights, catalogue
    )


def hours_by_window(hours: pd.DataFrame) -> np.ndarray:
    return hours.to_numpy().reshape(-1, 24, hours.shape[1])


def _has_weights(model: Model) -> TypeGuard[MixtureModel]:
    return isinstance(model, MixtureModel) and model.K > 1


def _snapshots(model: Model, digests: Digests) -> pd.DataFrame:
    """A row for each, from the fullest table that the run has."""
    for table in (digests.cgm_metrics, digests.summaries):
        if table is not None:
            return table
    if isinstance(model, MixtureModel):
        return model.snapshot_weights()
    times = [
        (subject, time) for subject in model.subjects for time in model.snapshot_times(subject)
    ]
    return pd.DataFrame(times, columns=["subject", "time"]).assign(n=1)


def _catalogue(model: Model, known: set[Key], small_snapshot: float) -> Catalogue:
    def among(keys: Iterable[Key]) -> list[Key]:
        return [key for key in keys if key in known]

    schema = model.schema
    weights = among(Key(f"alpha_{k + 1}") for k in range(getattr(model, "K", 0)))
    # Beyond its outermost row, a snapshot's quantile would tell of its size.
    percents = [p for p in PERCENTS if p == 50 or min(p, 100 - p) * small_snapshot >= 100]
    quantiles = {f: among(Key(f"{f}_q{p:02d}") for p in percents) for f in schema.features}
    families = {WEIGHTS: Family(weights, True)}
    families |= {quantile_family(f): Family(keys, True) for f, keys in quantiles.items()}
    panel = [*weights, *(key for keys in quantiles.values() for key in keys)]
    if schema.is_cgm:
        metrics = among([*(Key(m, part) for part in endpoints.PARTS for m in METRICS), RATE])
        families |= {
            METRIC: Family(metrics, False),
            TARGET: Family([Key(name) for name in endpoints.TARGETS if metrics], False),
            EVENT: Family(among(endpoints.EVENT_RATES), False),
            HOUR: Family(among(endpoints.HOURLY_MEANS), True),
        }
        headline = among([TIME_IN_RANGE, MEAN])
        trends = headline + among([Key("time_below_70"), RATE])
        positive = among(Key(name, part) for part in endpoints.PARTS for name in ("mean", "sd"))
        positive += among([RATE, endpoints.RATE_OVER_SD, endpoints.NIGHT_OVER_DAY])
        shares = [
            TIME_IN_RANGE,
            Key("time_below_70"),
            *(Key("time_below_70", p) for p in (DAY, NIGHT)),
        ]
        panel += positive + among(shares)
        logged = {*positive, *quantiles[schema.features[0]]}
    else:
        means, sds = (among(Key(f"{f}_{name}") for f in schema.features) for name in ("mean", "sd"))
        families[METRIC] = Family(means + sds, False)
        headline, trends = means[:MOST_HEADLINES], means[:MOST_HEADLINES] + sds[:MOST_HEADLINES]
        panel, logged = panel + means + sds, set()
    families = {name: family for name, family in families.items() if family.keys}
    return Catalogue(families, headline, trends, trends + weights, panel, logged)
