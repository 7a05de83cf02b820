"""The part that each endpoint of glucose plays in a comparison."""

from collections.abc import Container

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
from dyngmm.data.averages import OutcomeId

BELOW_70, BELOW_54 = OutcomeId("time_below_70"), OutcomeId("time_below_54")
_MORE_IS_BETTER = ("time_in_range", "time_in_tight_range", "wear_time", *endpoints.TARGETS)
_LESS_IS_BETTER = (*CONSENSUS_METRICS, *(key.outcome for key in endpoints.EVENT_RATES))


def glucose_catalogue(general: Catalogue, known: Container[OutcomeId]) -> Catalogue:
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
    ranges = [TIME_IN_RANGE, BELOW_54, OutcomeId("time_above_180"), OutcomeId("time_above_250")]
    by_hour = families[HOUR_FAMILY].keys
    # A slower sensor, or one that averages, blunts the rates, the spread and the tails.
    central = [OutcomeId(f"glucose_q{percent}") for percent in (25, 50, 75)]
    return Catalogue(
        families=general.families | families,
        headline=[TIME_IN_RANGE, MEAN],
        trends=trends,
        over_time=trends + general.over_time,
        panel=[*general.panel, *positive, *ranges, *in_each_part(BELOW_70.outcome)],
        logged={*positive, *by_hour, *general.families[quantile_family("glucose")].keys},
        quoted=[MEAN, TIME_IN_RANGE],
        safety=[BELOW_70, BELOW_54],
        harms=[OutcomeId("hypo_2_rate"), OutcomeId("hyper_2_rate")],
        profile=by_hour,
        sensor_proof={*in_each_part("mean"), endpoints.NIGHT_OVER_DAY, TIME_IN_RANGE, *central},
        better=dict.fromkeys(_LESS_IS_BETTER, -1) | dict.fromkeys(_MORE_IS_BETTER, 1),
        level=MEAN,
        skewed=endpoints.SKEWED,
        # A target's own baseline would be a yes or no, which says less than its metric's.
        baselines={OutcomeId(n): OutcomeId(metric) for n, (metric, _) in endpoints.TARGETS.items()},
    )
