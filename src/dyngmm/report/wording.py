"""How times, features and numbers are put, the same in the figures and in the page."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from dyngmm.cgm.clinical.metrics import PER_MG_DL
from dyngmm.data.snapshots import Schema
from dyngmm.inference.curves import CHANGE, LEVEL

OUTCOMES = {LEVEL: "Weight", CHANGE: "Change from baseline"}
MINUS, MISSING = "\N{MINUS SIGN}", "\N{EN DASH}"

_CGM_FEATURES = {"glucose": "Glucose", "rate": "Rate of change", "acceleration": "Acceleration"}

T = TypeVar("T", float, np.ndarray)


@dataclass(frozen=True)
class Terms:
    """The page's words and units. Time is in weeks for CGM, and otherwise as the data has it."""

    schema: Schema
    unit: str = "mg/dL"  # of glucose

    @property
    def scale(self) -> float:
        """What a stored value of any feature is multiplied by, to be shown."""
        return PER_MG_DL[self.unit] if self.schema.is_cgm else 1.0

    def glucose(self, mg_dl: float) -> str:
        """A limit, without its unit."""
        return f"{mg_dl * self.scale:.{int(self.scale != 1)}f}"

    def unit_of(self, index: int) -> str:
        return self.schema.units[index].replace("mg/dL", self.unit)

    def end_of(self, t: float) -> str:
        """The time by which a snapshot's data is all in."""
        days = self.schema.window_days
        if days is None:
            return self.moment(t)
        end = t + days / 2
        return f"the end of week {end / 7:g}" if end % 7 == 0 else f"day {round(end, 2):g}"

    def time(self, t: T) -> T:
        return t / 7 if self.schema.is_cgm else t

    @property
    def step(self) -> float:
        """The time from one snapshot to the next, if that is fixed."""
        return self.time(self.schema.window_days or np.inf)

    @property
    def time_axis(self) -> str:
        return "Time (weeks)" if self.schema.is_cgm else short(self.schema.time_label, 40)

    def moment(self, t: float) -> str:
        if self.schema.is_cgm:
            return f"week {round(self.time(t), 2) + 0:g}".replace("-", MINUS)
        figures = 3 + len(f"{abs(t):.0f}")  # all of the whole part, and three more
        return f"{short(self.schema.time_label)} = {t:.{figures}g}".replace("= -", f"= {MINUS}")

    def span(self, first: float, last: float) -> str:
        if first == last:
            return f"at {self.moment(first)}"
        return f"from {self.moment(first)} to {self.moment(last)}"

    def feature(self, index: int) -> str:
        name, unit = self.schema.features[index], self.unit_of(index)
        name = _CGM_FEATURES[name] if self.schema.is_cgm else short(name)
        return f"{name} ({unit})" if unit else name

    def density_axis(self, index: int = 0) -> str:
        unit = self.unit_of(index)
        return f"Density (per {unit})" if unit else "Density"

    @property
    def person(self) -> str:
        return "person" if self.schema.is_cgm else "subject"

    @property
    def snapshot(self) -> str:
        return "window" if self.schema.is_cgm else "snapshot"

    def people(self, count: int) -> str:
        one, many = ("person", "people") if self.schema.is_cgm else ("subject", "subjects")
        return f"{count:,} {one if count == 1 else many}"


def gap_label(arms: tuple[str, str], most: int) -> str:
    return f" {MINUS} ".join(short(arm, most) for arm in arms)


def short(label: str, most: int = 28) -> str:
    """A label on one line, cut to fit a figure."""
    label = " ".join(label.split())
    return label if len(label) <= most else f"{label[: most - 1]}…"


def number(value: float, decimals: int = 1, signed: bool = False) -> str:
    if not math.isfinite(value):
        return MISSING
    rounded = round(value, decimals) + 0  # no negative zero
    return f"{rounded:{'+' if signed and rounded else ''},.{decimals}f}".replace("-", MINUS)


def to_scale(value: float, scale: float) -> str:
    """A number, with the decimals that show `scale` to three figures."""
    decimals = 2 - math.floor(math.log10(scale))
    return number(value, max(decimals, 0)) if abs(decimals) < 8 else f"{value:.3g}"


def p_value(p: float) -> str:
    """A p-value to two figures, or more where those would put it on the wrong side of 0.05."""
    if not math.isfinite(p):
        return MISSING
    if p < 0.0001:
        return "< 0.0001"
    return f"{p:.4f}" if p < 0.001 or 0.05 < p < 0.051 else f"{p:#.2g}"


def p_is(p: float, adjusted: bool = False) -> str:
    """A p-value as a sentence quotes it."""
    return f"{'adjusted ' * adjusted}p = {p_value(p)}".replace("= <", "<")
