"""The families in which outcomes are compared, and the part that each outcome plays."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from dyngmm.analysis.describe.summaries import PERCENTS
from dyngmm.data.averages import OutcomeId

WEIGHT_FAMILY, METRIC_FAMILY, TARGET_FAMILY = "weights", "metrics", "targets"
EVENT_FAMILY, HOUR_FAMILY = "events", "hours"
TREND_SUFFIX = "_trend"


class Family(NamedTuple):
    """Outcomes whose p-values are adjusted together."""

    keys: list[OutcomeId]
    simultaneous: bool  # whether their intervals are too


class Catalogue(NamedTuple):
    """The part that each outcome plays. It is fixed by the kind of data, before any comparison."""

    families: dict[str, Family]  # over the whole follow-up
    headline: list[OutcomeId]  # of level; these are also compared across subgroups
    trends: list[OutcomeId]
    over_time: list[OutcomeId]
    panel: list[OutcomeId]  # of the primary test
    logged: set[OutcomeId]  # in the panel
    quoted: Sequence[OutcomeId] = ()  # in the answer, always
    quoted_if_clear: Sequence[OutcomeId] = ()  # the most pressing first
    skewed: Collection[str] = ()
    baselines: Mapping[OutcomeId, OutcomeId] = {}  # of those that are adjusted for another's


def quantile_family(feature: str) -> str:
    return f"quantiles of {feature}"


def among(keys: Iterable[OutcomeId], known: Collection[OutcomeId]) -> list[OutcomeId]:
    return [key for key in keys if key in known]


def general_catalogue(
    features: list[str], components: int, known: set[OutcomeId], small_snapshot: float
) -> Catalogue:
    """The weights and the quantiles, which every kind of data has."""
    weights = among((OutcomeId(f"alpha_{k + 1}") for k in range(components)), known)
    # Beyond its outermost row, a snapshot's quantile would tell of its size.
    percents = [p for p in PERCENTS if p == 50 or min(p, 100 - p) * small_snapshot >= 100]
    families = {WEIGHT_FAMILY: Family(weights, True)}
    for feature in features:
        quantiles = among((OutcomeId(f"{feature}_q{p:02d}") for p in percents), known)
        families[quantile_family(feature)] = Family(quantiles, True)
    panel = [key for family in families.values() for key in family.keys]
    return Catalogue(families, [], [], weights, panel, set())
