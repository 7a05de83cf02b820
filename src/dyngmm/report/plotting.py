"""Marks that several figures share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dyngmm.report.style import MUTED, colour, dashes
from dyngmm.report.wording import short

# The arms also differ by their dashes, for print in grey.
ARM_LINES: list[dict[str, Any]] = [
    {"color": "#332288", "linestyle": "-"},
    {"color": "#D55E00", "linestyle": (0, (4, 1.5))},
]
MOST_IN_LEGEND = 14


def component_line(component: int) -> dict[str, Any]:
    return {"color": colour(component - 1), "linestyle": dashes(component - 1)}


def ribbon(ax: Axes, x: np.ndarray, low: Any, centre: Any, high: Any, **line: Any) -> None:
    """A line in a band. A point without neighbours becomes a dot on a bar."""
    low, centre, high = (np.asarray(values, float) for values in (low, centre, high))
    ax.fill_between(x, low, high, color=line["color"], alpha=0.17, linewidth=0)
    ax.plot(x, centre, **line)
    if (alone := _alone(high) | _alone(centre)).any():
        bars(ax, x[alone], low[alone], centre[alone], high[alone], **line)


def bars(ax: Axes, x: Any, low: Any, centre: Any, high: Any, **line: Any) -> None:
    """Dots on bars, in the colour of the line."""
    ax.vlines(x, low, high, color=line["color"], alpha=0.3, linewidth=5)
    ax.plot(x, centre, "o", color=line["color"])


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color=MUTED, linewidth=0.6, zorder=1)


def legend(figure: Figure, entries: Sequence[tuple[str, Mapping[str, Any]]]) -> None:
    """One row along the top. The space before a label keeps one that starts with _ in it."""
    crowded = len(entries) > 10
    figure.legend(
        [Line2D([], [], **line) for _, line in entries],
        [f" {label}" for label, _ in entries],
        loc="upper left",
        ncols=len(entries),
        borderaxespad=0.4,
        handlelength=1.4 if crowded else 2,
        handletextpad=0 if crowded else 0.3,
        columnspacing=0.7 if crowded else 1.2,
    )


def arm_entries(arms: Iterable[str], most: int = 22) -> list[tuple[str, Mapping[str, Any]]]:
    return [(short(arm, most), line) for arm, line in zip(arms, ARM_LINES, strict=False)]


def component_entries(count: int) -> list[tuple[str, Mapping[str, Any]]]:
    shown = range(1, min(count, MOST_IN_LEGEND) + 1)
    return [(f"Component {k}" if k == 1 else str(k), component_line(k)) for k in shown]


def _alone(values: np.ndarray) -> np.ndarray:
    known = np.pad(~np.isnan(values), 1)
    return known[1:-1] & ~known[:-2] & ~known[2:]
