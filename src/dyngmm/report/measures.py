"""Each outcome's name, unit and decimals on the page."""

import math
import re
from typing import NamedTuple

from dyngmm.analysis.trial.comparison import TREND_SUFFIX
from dyngmm.cgm.clinical.endpoints import RANGES, TARGETS
from dyngmm.report.wording import Terms, number

_PERCENT = {"cv": "coefficient of variation", "wear_time": "wear time"}
_EVENTS = {
    "hypo_1": "hypoglycaemia, level 1 (under {70})",
    "hypo_2": "hypoglycaemia, level 2 (under {54})",
    "hypo_extended": "extended hypoglycaemia",
    "hyper_1": "hyperglycaemia, level 1 (over {180})",
    "hyper_2": "hyperglycaemia, level 2 (over {250})",
    "hyper_extended": "extended hyperglycaemia",
}
_TARGETS = {
    "in_range_over_70": "in range over 70%",
    "in_range_up_5": "in range up by 5 points",
    "in_range_up_10": "in range up by 10 points",
    "below_70_under_4": "below {70} under 4%",
    "below_54_under_1": "below {54} under 1%",
    "above_180_under_25": "above {180} under 25%",
    "above_250_under_5": "above {250} under 5%",
    "mean_under_154": "mean under {154}",
    "below_54_held": "below {54} up by at most 0.5",
}


class Measure(NamedTuple):
    """How one outcome is shown."""

    name: str  # in lower case, unless it is the user's
    unit: str = ""
    decimals: int = 1
    scale: float = 1.0

    @property
    def title(self) -> str:
        return self.name + f" ({self.unit})" * bool(self.unit)

    @property
    def difference_unit(self) -> str:
        return "points" if self.unit == "%" else self.unit

    def value(self, value: float, signed: bool = False) -> str:
        return number(value * self.scale, self.decimals, signed)

    def interval(self, lower: float, upper: float) -> str:
        return f"{self.value(lower)} to {self.value(upper)}" if math.isfinite(lower) else ""


def measure(outcome: str, terms: Terms, size: float = 1) -> Measure:
    """`size` is that of a typical difference, which sets the decimals if the unit is unknown."""
    outcome = outcome.removesuffix(TREND_SUFFIX)
    if found := re.fullmatch(r"alpha_(\d+)", outcome):
        return Measure(f"weight of component {found[1]}", decimals=3)
    if terms.schema.is_cgm:
        return _of_cgm(outcome, terms)
    feature, _, statistic = outcome.rpartition("_")
    words = {"mean": "mean", "sd": "SD"}.get(statistic) or _percentile(statistic)
    decimals = 1 - math.floor(math.log10(size)) if 0 < size < math.inf else 2
    return Measure(f"{words} of {feature}", decimals=max(decimals, 0))


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def _of_cgm(outcome: str, terms: Terms) -> Measure:
    def limits(text: str) -> str:
        return re.sub(r"\{(\d+)\}", lambda m: f"{terms.glucose(int(m[1]))} {terms.unit}", text)

    def of_feature(name: str, feature: str) -> Measure:
        index = terms.schema.features.index(feature)
        return Measure(name, terms.unit_of(index), 1 + index + (terms.scale != 1), terms.scale)

    feature, _, statistic = outcome.partition("_")
    if outcome in RANGES:
        name = outcome.replace("_", " ")
        return Measure(limits(re.sub(r"(\d+)", r"{\1}", name)), "%", 1 + ("below" in outcome))
    if outcome in TARGETS:
        return Measure(limits(", and ".join(_TARGETS[p] for p in outcome.split("_and_"))), "%", 0)
    if outcome in _PERCENT:
        return Measure(_PERCENT[outcome], "%")
    if (kind := outcome.removesuffix("_rate")) in _EVENTS:
        return Measure(limits(_EVENTS[kind]), decimals=2)
    if feature == "mean":
        return of_feature("mean glucose" + f" at {statistic[-2:]}:00" * bool(statistic), "glucose")
    if statistic == "mean_absolute":
        return of_feature("mean speed of change", feature)
    if statistic:
        return of_feature(f"{_percentile(statistic)} of {feature}", feature)
    return {
        "sd": of_feature("standard deviation", "glucose"),
        "gmi": Measure("glucose management indicator", "%", 2),
        "gri": Measure("glycaemia risk index"),
    }[outcome]


def _percentile(statistic: str) -> str:
    percent = int(statistic[1:])
    return "median" if percent == 50 else f"{percent}{'st' if percent == 1 else 'th'} percentile"
