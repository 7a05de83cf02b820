"""The part that each endpoint of glucose plays in a comparison."""

from dyngmm.analysis.trial.catalogue import (
    EVENT_FAMILY,
    HOUR_FAMILY,
    METRIC_FAMILY,
    TARGET_FAMILY,
    Catalogue,
    Family,
    among,
    quantile_family,
)
from dyngmm.cgm.clinical import endpoints
from dyngmm.cgm.clinical.endpoints import MEAN, PARTS, RATE, TIME_IN_RANGE
from dyngmm.cgm.clinical.metrics import CONSENSUS_METRICS
from dyngmm.data.averages import NIGHTTIME, OutcomeId

BELOW_70 = OutcomeId("time_below_70")


def glucose_catalogue(general: Catalogue, known: set[OutcomeId]) -> Catalogue:
    def in_each_part(*names: str) -> list[OutcomeId]:
        return among((OutcomeId(name, part) for part in PARTS for name in names), known)

    metrics = in_each_part(*CONSENSUS_METRICS) + among([RATE], known)
    families = {
        METRIC_FAMILY: Family(metrics, False),
        TARGET_FAMILY: Family([OutcomeId(name) for name in endpoints.TARGETS], False),
        EVENT_FAMILY: Family(among(endpoints.EVENT_RATES, known), False),
        HOUR_FAMILY: Family(among(endpoints.HOURLY_MEANS, known), True),
    }
    trends = among([TIME_IN_RANGE, MEAN, BELOW_70, RATE], known)
    positive = in_each_part("mean", "sd")
    positive += among([RATE, endpoints.RATE_OVER_SD, endpoints.NIGHT_OVER_DAY], known)
    return Catalogue(
        families=general.families | families,
        headline=[TIME_IN_RANGE, MEAN],
        trends=trends,
        over_time=trends + general.over_time,
        panel=[*general.panel, *positive, TIME_IN_RANGE, *in_each_part(BELOW_70.outcome)],
        logged={*positive, *general.families[quantile_family("glucose")].keys},
        quoted=[MEAN, TIME_IN_RANGE],
        quoted_if_clear=[BELOW_70, RATE, OutcomeId("sd"), OutcomeId("mean", NIGHTTIME)],
        skewed=endpoints.SKEWED,
        # A target's own baseline would be a yes or no, which says less than its metric's.
        baselines={OutcomeId(n): OutcomeId(metric) for n, (metric, _) in endpoints.TARGETS.items()},
    )
