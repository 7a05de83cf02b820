"""The report's time slider: the fitted density over the data, with still frames for print.

The script is the same in every report, so a Content-Security-Policy can allow it by its hash. It
reads the frames from an attribute, and writes labels only as text.
"""

import base64
import hashlib
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.ticker import MaxNLocator

from dyngmm.drawing.labels import MINUS
from dyngmm.drawing.lines import arm_lines
from dyngmm.models.motion import STILLS, Motion
from dyngmm.report.wording import Terms

SCRIPT = (files("dyngmm.report") / "templates" / "motion.js").read_text(encoding="utf-8")
SCRIPT_SOURCE = f"'sha256-{base64.b64encode(hashlib.sha256(SCRIPT.encode()).digest()).decode()}'"

_SIDE = 999  # of a plot, in the SVG's units; CSS stretches it to its place
_HALF_STEM = 0.008  # of that side


class _Plot(NamedTuple):
    """One feature."""

    label: str
    ticks: list[tuple[float, str]]  # how far along, in percent, and the text
    paths: list[list[str]]  # for each frame: each group's data, then each group's fitted density


def motion_html(motion: Motion, terms: Terms) -> Markup:
    """A `<figure>` with its script. The page needs `motion.css`, and to allow `SCRIPT_SOURCE`."""
    plots = [_plot(motion, index, terms) for index in range(len(motion.axes))]
    several = motion.members.max() > 1 or len(motion.groups) > 1
    frames: list[dict[str, Any]] = [
        {
            "moment": terms.moment(t),
            "members": [terms.people(n) if n else "no data" for n in counts] if several else [],
            "paths": [path for plot in plots for path in plot.paths[index]],
        }
        for index, (t, counts) in enumerate(zip(motion.times, motion.members, strict=True))
    ]
    environment = Environment(
        loader=PackageLoader("dyngmm.report"), autoescape=True, undefined=StrictUndefined
    )
    html = environment.get_template("motion.html").render(
        plots=plots,
        frames=frames,
        stills=motion.stills(STILLS),
        groups=motion.groups,
        colours=[line["color"] for line in arm_lines(motion.groups).values()],
        several=several,
        has_piles=any(motion.piles),
        script=Markup(SCRIPT),
        side=_SIDE,
    )
    return Markup(html)


def _plot(motion: Motion, index: int, terms: Terms) -> _Plot:
    axis, edges, scale = motion.axes[index], motion.edges[index], terms.scale
    fitted, observed = motion.fitted[index], motion.observed[index]
    # A few spikes, as at a sensor's ceiling, may leave the plot rather than flatten all else.
    top = min(max(np.nanmax(fitted), np.nanmax(observed)), 1.5 * np.nanmax(fitted)) or 1

    def along(values: Any) -> np.ndarray:
        return (values - axis[0]) / (axis[-1] - axis[0])

    def up(density: np.ndarray) -> np.ndarray:
        return (1 - density / top / 1.03).clip(0, 1)

    paths = [
        [_path(f"M0 {_SIDE}", "H%dV%d", along(edges), np.r_[up(bars), 1]) for bars in data]
        + [_path("M", "%d %d ", along(axis), up(curve)) for curve in curves]
        for data, curves in zip(observed, fitted, strict=True)
    ]
    for x, masses in motion.piles[index].items():
        shares = np.hstack([motion.observed_piles[index][x], masses])
        for frame, row in zip(paths, shares, strict=True):
            frame[:] = [path + _stem(along(x), h) for path, h in zip(frame, row, strict=True)]
    values = MaxNLocator(5, steps=[1, 2, 5]).tick_values(scale * axis[0], scale * axis[-1])
    places = zip(100 * along(np.divide(values, scale)), values, strict=True)
    ticks = [(round(x, 1), f"{v + 0:g}".replace("-", MINUS)) for x, v in places if 3 < x < 97]
    return _Plot(terms.feature(index), ticks, paths)


def _stem(x: np.ndarray, share: float) -> str:
    """A narrow bar for a point mass, where the plot's height is 100%."""
    corners = x + np.array([-_HALF_STEM, _HALF_STEM])
    return _path(f"M{_SIDE * corners[0]:.0f} {_SIDE}", "H%dV%d", corners, np.r_[1 - share, 1])


def _path(start: str, step: str, x: np.ndarray, y: np.ndarray) -> str:
    """SVG path data through points of the unit square; empty if there is nothing to draw."""
    if np.isnan(y).any():
        return ""
    points = (_SIDE * np.column_stack([x, y])).round().ravel()
    return start + step * len(x) % tuple(points.tolist())
