"""The page's words for a wearable, which are the user's own names and units."""

from dataclasses import dataclass

from dyngmm.domains.wearable.catalogue import SHAPE
from dyngmm.phrases import figure
from dyngmm.report.wording import Measure, Terms, decimals_for, percentile_name
from dyngmm.wearable.measures import WEAR_TIME, ZERO_SHARE, shares_of


@dataclass(frozen=True)
class WearableTerms(Terms):
    def _of_data(self, outcome: str, size: float) -> Measure:
        if outcome == WEAR_TIME:
            return Measure("wear time", "%")
        features = self.schema.features
        feature = max((name for name in features if outcome.startswith(f"{name}_")), key=len)
        statistic, unit = outcome.removeprefix(f"{feature}_"), self.unit_of(features.index(feature))
        for share in shares_of(feature, self.schema):
            if statistic == share.statistic == ZERO_SHARE:
                return Measure(f"share of zeros in {feature}", "%")
            if statistic == share.statistic:
                limit = f"{figure(share.limit, 9)} {unit}".strip()
                name = f"time with {feature} {share.side} {limit}"
                return Measure(name, "%", min(max(decimals_for(size), 1), 3))
        if statistic.startswith("mean_hour_"):
            name = f"mean {feature} at {statistic.removesuffix(SHAPE)[-2:]}:00"
        elif statistic.startswith("q"):
            name = f"{percentile_name(statistic)} of {feature}"
        else:
            words = {"mean": "mean", "sd": "SD of", "mean_absolute": "mean absolute"}
            name = f"{words[statistic]} {feature}"
        return Measure(name, unit, decimals_for(size))
