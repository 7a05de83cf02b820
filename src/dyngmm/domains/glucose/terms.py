"""The page's words and units for glucose."""

import re
from dataclasses import dataclass
from typing import ClassVar

from dyngmm.cgm.clinical.endpoints import NIGHT_OVER_DAY, RANGES, RATE_OVER_SD, TARGETS
from dyngmm.cgm.clinical.events import LONGEST_GAP
from dyngmm.cgm.clinical.limits import HIGH, LOW, PER_MG_DL, TIGHT_HIGH, VERY_HIGH, VERY_LOW
from dyngmm.report.wording import Measure, Terms, percentile_name

_FEATURES = {"glucose": "Glucose", "rate": "Rate of change", "acceleration": "Acceleration"}
# A number in brackets is in mg/dL, and is shown in the page's unit.
_RATIOS = {
    NIGHT_OVER_DAY.outcome: "the night's mean over the day's",
    RATE_OVER_SD.outcome: "the speed of change for its spread",
}
_PERCENT = {"cv": "coefficient of variation", "wear_time": "wear time"}
_EVENTS = {
    "hypo_1": f"hypoglycaemia, level 1 (under [{LOW}])",
    "hypo_2": f"hypoglycaemia, level 2 (under [{VERY_LOW}])",
    "hypo_extended": "extended hypoglycaemia",
    "hyper_1": f"hyperglycaemia, level 1 (over [{HIGH}])",
    "hyper_2": f"hyperglycaemia, level 2 (over [{VERY_HIGH}])",
    "hyper_extended": "extended hyperglycaemia",
}
_TARGETS = {
    "in_range_over_70": "in range over 70%",
    "in_range_up_5": "in range up by 5 points",
    "in_range_up_10": "in range up by 10 points",
    "below_70_under_4": f"below [{LOW}] under 4%",
    "below_54_under_1": f"below [{VERY_LOW}] under 1%",
    "above_180_under_25": f"above [{HIGH}] under 25%",
    "above_250_under_5": f"above [{VERY_HIGH}] under 5%",
    "mean_under_154": "mean under [154]",
    "below_54_held": f"below [{VERY_LOW}] up by at most 0.5",
}


@dataclass(frozen=True)
class GlucoseTerms(Terms):
    """Values are stored in mg/dL, and shown in `unit`."""

    unit: str
    constants: ClassVar[dict[str, int]] = {  # for the templates
        "LOW": LOW,
        "TIGHT_HIGH": TIGHT_HIGH,
        "HIGH": HIGH,
        "VERY_HIGH": VERY_HIGH,
        "LONGEST_GAP": LONGEST_GAP,
    }

    @property
    def scale(self) -> float:
        return PER_MG_DL[self.unit]

    @property
    def topic(self) -> str:
        return "glucose"

    def name_of(self, index: int) -> str:
        return _FEATURES[self.schema.features[index]]

    def unit_of(self, index: int) -> str:
        return self.schema.units[index].replace("mg/dL", self.unit)

    def limit(self, mg_dl: float) -> str:
        """A limit in the page's unit, which is not named."""
        return f"{mg_dl * self.scale:.{int(self.scale != 1)}f}"

    def _of_data(self, outcome: str, size: float) -> Measure:
        feature, _, statistic = outcome.partition("_")
        if outcome in _RATIOS:
            return Measure(_RATIOS[outcome], decimals=2)
        if outcome in RANGES:
            name = re.sub(r"(\d+)", r"[\1]", outcome.replace("_", " "))
            return Measure(self._with_limits(name), "%", 2 if "below" in outcome else 1)
        if outcome in TARGETS:
            name = ", and ".join(_TARGETS[part] for part in outcome.split("_and_"))
            return Measure(self._with_limits(name), "%", 0)
        if outcome in _PERCENT:
            return Measure(_PERCENT[outcome], "%")
        if (kind := outcome.removesuffix("_rate")) in _EVENTS:
            return Measure(self._with_limits(_EVENTS[kind]), decimals=2)
        if feature == "mean":
            name = f"mean glucose at {statistic[-2:]}:00" if statistic else "mean glucose"
            return self._of_feature(name, "glucose")
        if statistic == "mean_absolute":
            return self._of_feature("mean speed of change", feature)
        if statistic:
            return self._of_feature(f"{percentile_name(statistic)} of {feature}", feature)
        return {
            "sd": self._of_feature("standard deviation", "glucose"),
            "gmi": Measure("glucose management indicator", "%", 2),
            "gri": Measure("glycaemia risk index"),
        }[outcome]

    def _with_limits(self, text: str) -> str:
        return re.sub(r"\[(\d+)\]", lambda found: f"{self.limit(int(found[1]))} {self.unit}", text)

    def _of_feature(self, name: str, feature: str) -> Measure:
        index = self.schema.features.index(feature)
        return Measure(name, self.unit_of(index), 1 + index + (self.scale != 1), self.scale)
