"""The families in which outcomes are compared, and the part that each outcome plays."""

from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from typing import NamedTuple

from dyngmm.analysis.describe.summaries import PERCENTS
from dyngmm.data.averages import OutcomeId

WEIGHT_FAMILY, METRIC_FAMILY, TARGET_FAMILY = "weights", "metrics", "targets"
EVENT_FAMILY, HOUR_FAMILY = "events", "hours"
RATIO_FAMILY, ROSTER_FAMILY = "ratios", "roster"
OVERALL, TIMES, TRENDS = "overall", "times", "trends"
WITHIN, INTERACTION, BASELINE = "effect", "interaction", "baseline"
TREND_SUFFIX, RATIO_SUFFIX = "_trend", "_ratio"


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
    safety: Sequence[OutcomeId] = ()  # likewise, and a rise in one is a harm
    harms: Sequence[OutcomeId] = ()  # quoted if they rise
    profile: Sequence[OutcomeId] = ()  # the hours, whose shape joins the primary test
    sensor_proof: Collection[OutcomeId] = ()  # in the panel, and the same by any sensor
    better: Mapping[str, int] = {}  # 1 if more is better and -1 if less, where that is known
    level: OutcomeId | None = None  # if the headlines all follow one outcome's ratio
    skewed: Collection[str] = ()
    baselines: Mapping[OutcomeId, OutcomeId] = {}  # of those that are adjusted for another's

    def compared(self) -> list[OutcomeId]:
        """All that are compared over the whole follow-up."""
        in_families = (key for family in self.families.values() for key in family.keys)
        return list(dict.fromkeys([*in_families, *self.panel, *self.profile, *self.over_time]))


def quantile_family(feature: str) -> str:
    return f"quantiles of {feature}"


def among(keys: Iterable[OutcomeId], known: Container[OutcomeId]) -> list[OutcomeId]:
    return [key for key in keys if key in known]


def general_catalogue(
    features: list[str], components: int, known: Container[OutcomeId], small_snapshot: float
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
