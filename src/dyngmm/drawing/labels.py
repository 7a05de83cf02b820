"""How times and features are named, from the schema alone."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from dyngmm.data.snapshots import Schema

MINUS = "\N{MINUS SIGN}"

T = TypeVar("T", float, np.ndarray)


@dataclass(frozen=True)
class Labels:
    """Time is in weeks if the data has windows, and otherwise as the data has it."""

    schema: Schema

    def time(self, t: T) -> T:
        return t / 7 if self.schema.has_windows else t

    @property
    def step(self) -> float:
        """The time from one snapshot to the next, if that is fixed."""
        return self.time(self.schema.window_days or np.inf)

    @property
    def time_axis(self) -> str:
        return "Time (weeks)" if self.schema.has_windows else short(self.schema.time_label, 40)

    def moment(self, t: float) -> str:
        if self.schema.has_windows:
            return f"week {round(self.time(t), 2) + 0:g}".replace("-", MINUS)
        figures = 3 + len(f"{abs(t):.0f}")  # all of the whole part, and three more
        return f"{short(self.schema.time_label)} = {t:.{figures}g}".replace("= -", f"= {MINUS}")

    def name_of(self, index: int) -> str:
        return short(self.schema.features[index])

    def unit_of(self, index: int) -> str:
        return self.schema.units[index]

    def feature(self, index: int) -> str:
        name, unit = self.name_of(index), self.unit_of(index)
        return f"{name} ({unit})" if unit else name

    def density_axis(self, index: int = 0) -> str:
        unit = self.unit_of(index)
        return f"Density (per {unit})" if unit else "Density"


def short(label: str, most: int = 28) -> str:
    """A label on one line, cut to fit a figure."""
    label = " ".join(label.split())
    return label if len(label) <= most else f"{label[: most - 1]}…"
