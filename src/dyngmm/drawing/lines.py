"""Lines, bands and legends that several figures share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dyngmm.drawing.labels import short
from dyngmm.drawing.style import MUTED, colour, dashes
from dyngmm.phrases import percent

# The arms also differ by their dashes, for print in grey.
ARM_LINES: list[dict[str, Any]] = [
    {"color": "#332288", "linestyle": "-"},
    {"color": "#009E73", "linestyle": (0, (1, 1))},
    {"color": "#CC79A7", "linestyle": (0, (5, 1, 1, 1))},
    {"color": "#56B4E9", "linestyle": (0, (2, 1))},
    {"color": "#999933", "linestyle": "-"},
    {"color": "#1F2430", "linestyle": (0, (1, 1))},
    {"color": "#E69F00", "linestyle": (0, (5, 1, 1, 1))},
]
_REFERENCE_LINE: dict[str, Any] = {"color": "#D55E00", "linestyle": (0, (4, 1.5))}
MOST_IN_LEGEND = 14


def arm_lines(arms: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each arm's style. Of several, the last is the reference."""
    lines = dict(zip(arms, ARM_LINES, strict=False))
    return lines | ({arms[-1]: _REFERENCE_LINE} if len(arms) > 1 else {})


def component_line(component: int) -> dict[str, Any]:
    return {"color": colour(component - 1), "linestyle": dashes(component - 1)}


def ribbon(
    ax: Axes, x: np.ndarray, low: Any, centre: Any, high: Any, *, step: float = np.inf, **line: Any
) -> None:
    """A line in a band, broken where a `step` is skipped. A lone point becomes a dot on a bar."""
    gaps = np.flatnonzero(np.diff(x) > 1.5 * step) + 1
    x, low, centre, high = (
        np.insert(np.asarray(v, float), gaps, np.nan) for v in (x, low, centre, high)
    )
    ax.fill_between(x, low, high, color=line["color"], alpha=0.17, linewidth=0)
    ax.plot(x, centre, **line)
    if (alone := _alone(high) | _alone(centre)).any():
        bars(ax, x[alone], low[alone], centre[alone], high[alone], **line)


def bars(ax: Axes, x: Any, low: Any, centre: Any, high: Any, **line: Any) -> None:
    """Dots on bars, in the colour of the line."""
    ax.vlines(x, low, high, color=line["color"], alpha=0.3, linewidth=5)
    ax.plot(x, centre, "o", color=line["color"])


def stems(ax: Axes, x: float, shares: Sequence[tuple[float, str]]) -> None:
    """Point masses at x, each a share with its colour. The whole panel's height is 100%."""
    for place, (share, color) in enumerate(shares):
        on_axes: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        thick = 1.2 + 2.4 * (len(shares) - 1 - place)  # so that those behind still show
        ax.plot([x, x], [0, share], color=color, linewidth=thick, solid_capstyle="butt", **on_axes)
        ax.plot(x, share, "o", color=color, markersize=2.5 + thick, **on_axes)
    pile_label(ax, x, [share for share, _ in shares])


def pile_label(ax: Axes, x: float, shares: Sequence[float]) -> None:
    """In the top right corner, below any earlier one."""
    earlier = sum(text.get_gid() == "pile" for text in ax.texts)
    words = "\n" * earlier + f"{' / '.join(map(percent, shares))} at {x:g}"
    corner: dict[str, Any] = {"transform": ax.transAxes, "ha": "right", "va": "top"}
    ax.text(1, 1, words, fontsize="small", gid="pile", **corner)


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color=MUTED, linewidth=0.6, zorder=1)


def legend(figure: Figure, entries: Sequence[tuple[str, Mapping[str, Any]]]) -> None:
    """A legend along the top. The space before a label keeps one that starts with _ in it."""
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


def arm_entries(arms: Sequence[str], most: int = 22) -> list[tuple[str, Mapping[str, Any]]]:
    return [(short(arm, most), line) for arm, line in arm_lines(arms).items()]


def component_entries(count: int) -> list[tuple[str, Mapping[str, Any]]]:
    shown = range(1, min(count, MOST_IN_LEGEND) + 1)
    return [(f"Component {k}" if k == 1 else str(k), component_line(k)) for k in shown]


def _alone(values: np.ndarray) -> np.ndarray:
    known = np.pad(~np.isnan(values), 1)
    return known[1:-1] & ~known[:-2] & ~known[2:]
