"""How times, features and numbers are put, the same in the figures and in the page."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from dyngmm.analysis.trial.catalogue import TREND_SUFFIX
from dyngmm.drawing.labels import MINUS, Labels, short
from dyngmm.inference.curves import CHANGE, LEVEL
from dyngmm.phrases import figure, joined

OUTCOMES = {LEVEL: "Weight", CHANGE: "Change from baseline"}
MISSING = "\N{EN DASH}"


class Measure(NamedTuple):
    """How one outcome is shown."""

    name: str  # in lower case, unless it is the user's
    unit: str = ""
    decimals: int = 1
    scale: float = 1.0

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def difference_unit(self) -> str:
        return "points" if self.unit == "%" else self.unit

    def value(self, value: float, signed: bool = False) -> str:
        return number(value * self.scale, self.decimals, signed)

    def with_unit(self, value: float) -> str:
        space = "" if self.unit in ("", "%") else " "
        return f"{self.value(value)}{space}{self.unit}"

    def interval(self, lower: float, upper: float) -> str:
        return f"{self.value(lower)} to {self.value(upper)}" if math.isfinite(lower) else ""


@dataclass(frozen=True)
class Terms(Labels):
    """The page's words and units, by default the data's own. A domain may have others."""

    of_roster: Collection[str] = field(default=(), kw_only=True)  # outcomes that are its columns

    @property
    def scale(self) -> float:
        """What a stored value of any feature is multiplied by, to be shown."""
        return 1.0

    @property
    def topic(self) -> str:
        """Whose distribution is compared."""
        features = self.schema.features
        return joined(features if len(features) <= 3 else [*features[:3], "others"])

    def measure(self, outcome: str, size: float = 1) -> Measure:
        """`size` is that of a typical difference. It sets the decimals if the unit is unknown."""
        if outcome in self.of_roster:
            return Measure(outcome, decimals=decimals_for(size))
        outcome = outcome.removesuffix(TREND_SUFFIX)
        if found := re.fullmatch(r"alpha_(\d+)", outcome):
            return Measure(f"weight of component {found[1]}", decimals=3)
        return self._of_data(outcome, size)

    def _of_data(self, outcome: str, size: float) -> Measure:
        feature, _, statistic = outcome.rpartition("_")
        words = {"mean": "mean", "sd": "SD"}.get(statistic) or percentile_name(statistic)
        return Measure(f"{words} of {feature}", decimals=decimals_for(size))

    def end_of(self, t: float) -> str:
        """The time by which a snapshot's data is all in."""
        days = self.schema.window_days
        if days is None:
            return self.moment(t)
        end = t + days / 2
        return (
            f"the end of week {figure(end / 7)}"
            if end % 7 == 0
            else f"day {figure(round(end, 2), 9)}"
        )

    def span(self, first: float, last: float) -> str:
        if first == last:
            return f"at {self.moment(first)}"
        return f"from {self.moment(first)} to {self.moment(last)}"

    @property
    def person(self) -> str:
        return "person" if self.schema.has_windows else "subject"

    @property
    def persons(self) -> str:
        return "people" if self.schema.has_windows else "subjects"

    @property
    def snapshot(self) -> str:
        return "window" if self.schema.has_windows else "snapshot"

    def people(self, count: int) -> str:
        return f"{count:,} {self.person if count == 1 else self.persons}"


def decimals_for(size: float) -> int:
    return max(1 - math.floor(math.log10(size)), 0) if 0 < size < math.inf else 2


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def percentile_name(statistic: str) -> str:
    """Of a statistic such as `q05`."""
    percent = int(statistic[1:])
    return "median" if percent == 50 else f"{percent}{'st' if percent == 1 else 'th'} percentile"


def gap_label(arms: tuple[str, str], most: int) -> str:
    return f" {MINUS} ".join(short(arm, most) for arm in arms)


def number(value: float, decimals: int = 1, signed: bool = False) -> str:
    if not math.isfinite(value):
        return MISSING
    rounded = round(value, decimals) + 0  # no negative zero
    return f"{rounded:{'+' if signed and rounded else ''},.{decimals}f}".replace("-", MINUS)


def to_scale(value: float, scale: float) -> str:
    """A number, with the decimals that show `scale` to three figures."""
    decimals = 2 - math.floor(math.log10(scale))
    return number(value, max(decimals, 0)) if abs(decimals) < 8 else figure(value)


def p_value(p: float) -> str:
    """A p-value to two figures, or more where those would put it on the wrong side of 0.05."""
    if not math.isfinite(p):
        return MISSING
    if p < 0.0001:
        return "< 0.0001"
    return f"{p:.4f}" if p < 0.001 or 0.05 < p < 0.051 else f"{p:#.2g}"


def p_is(p: float, adjusted: bool = False) -> str:
    """A p-value as a sentence quotes it."""
    name = "adjusted p" if adjusted else "p"
    return f"{name} = {p_value(p)}".replace("= <", "<")
