"""The part that each outcome of a wearable plays in a comparison."""

from collections.abc import Container

import numpy as np

from dyngmm.analysis.trial.catalogue import HOUR_FAMILY, METRIC_FAMILY, Catalogue, Family, among
from dyngmm.data.averages import OutcomeId, OutcomesByPerson
from dyngmm.data.snapshots import Schema
from dyngmm.wearable.measures import (
    MOST_PROFILES,
    PARTS,
    WEAR_TIME,
    ZERO_SHARE,
    hourly_means,
    is_rate,
    shares_of,
)

SHAPE = "_shape"  # ends the name of an hour's mean, in the person's SDs from their own mean
_MOST_QUOTED = 2


def wearable_catalogue(
    general: Catalogue, schema: Schema, known: Container[OutcomeId]
) -> Catalogue:
    def in_each_part(names: list[str]) -> list[OutcomeId]:
        return among((OutcomeId(name, part) for part in PARTS for name in names), known)

    def whole_day(names: list[str]) -> list[OutcomeId]:
        return among(map(OutcomeId, names), known)

    read = [feature for feature in schema.features if not is_rate(feature, schema)]
    means, names, beyond = [f"{feature}_mean" for feature in read], [], []
    for feature in schema.features:
        shares = [f"{feature}_{share.statistic}" for share in shares_of(feature, schema)]
        statistics = ["mean_absolute"] if is_rate(feature, schema) else ["mean", "sd"]
        names += [*(f"{feature}_{statistic}" for statistic in statistics), *shares]
        beyond += [name for name in shares if not name.endswith(ZERO_SHARE)]
    hours = among((key for feature in read[:MOST_PROFILES] for key in hourly_means(feature)), known)
    headline = whole_day(means[:MOST_PROFILES])
    others = [name for name in names if name not in (*means, *beyond)]
    others.sort(key=lambda name: name.endswith("_sd"))
    trends = whole_day([*means[:MOST_PROFILES], *beyond, *others])[: 2 * MOST_PROFILES]
    families = {
        METRIC_FAMILY: Family(in_each_part([*names, WEAR_TIME]), False),
        HOUR_FAMILY: Family(hours, True),
    }
    return general._replace(
        families=general.families | families,
        headline=headline,
        trends=trends,
        over_time=trends + general.over_time,
        panel=[
            *general.panel,
            *whole_day([n for n in names if n not in means]),
            *in_each_part(means),
        ],
        quoted=headline[:_MOST_QUOTED] + whole_day(beyond)[:_MOST_QUOTED],
        profile=[OutcomeId(key.outcome + SHAPE) for key in hours],
        sensor_proof=in_each_part(means),
    )


def shapes_of_the_day(pooled: OutcomesByPerson) -> OutcomesByPerson:
    """Each hour's mean without the person's level and scale, which the other outcomes test."""
    shapes = {}
    for key, values in pooled.items():
        feature, is_hourly, _ = key.outcome.rpartition("_mean_hour_")
        if is_hourly and key in hourly_means(feature):
            mean, sd = (pooled[OutcomeId(f"{feature}_{name}")] for name in ("mean", "sd"))
            shapes[OutcomeId(key.outcome + SHAPE)] = (values - mean) / np.where(sd > 0, sd, np.nan)
    return shapes
