"""A panel for each person, as the geometry of inline SVG: hundreds take less than one figure."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from dyngmm.analysis.describe.end_densities import PersonDensities
from dyngmm.analysis.results import Results
from dyngmm.data.grids import evenly
from dyngmm.drawing.labels import MINUS
from dyngmm.drawing.style import INK, colour
from dyngmm.report.domain import Domain
from dyngmm.report.wording import Terms

# In the SVG's units, which are fine enough for whole numbers.
WIDTH, TOP, BOTTOM = 3600, 70, 370
_AXIS, _GAP = 120, 50  # left of a plot, with and without a scale
_MOST_POINTS = 600  # of one plot's weights

Limits = tuple[float, float]


@dataclass
class Plot:
    title: str
    x_label: str
    share: float  # of the panel's width
    x_limits: Limits
    y_limits: Limits
    y_ticks: tuple[float, ...] = ()
    marks: list[tuple[str, str, np.ndarray, np.ndarray]] = field(default_factory=list)
    left: int = 0
    right: int = WIDTH

    def add(self, kind: str, stroke: str, x: Any, y: Any) -> None:
        """`kind` is the mark's CSS class."""
        self.marks.append((kind, stroke, np.asarray(x, float), np.asarray(y, float)))

    def paths(self) -> list[tuple[str, str, str]]:
        paths = []
        for kind, stroke, x, y in self.marks:
            points = np.column_stack([self._x(x), self._y(y)]).ravel().tolist()
            # A step of no length shows as a dot, by its round cap.
            form = "M%d %dh0" * len(x) if kind == "dots" else "M" + "%d %d " * len(x) + "h0"
            paths.append((kind, stroke, form % tuple(points)))
        return paths

    def ticks(self, axis: str) -> list[tuple[int, str]]:
        values = np.array(_round_values(self.x_limits) if axis == "x" else self.y_ticks)
        places = self._x(values) if axis == "x" else self._y(values)
        return [(p, f"{v:g}".replace("-", MINUS)) for p, v in zip(places, values, strict=True)]

    def _x(self, x: np.ndarray) -> np.ndarray:
        return np.interp(x, self.x_limits, (self.left, self.right)).round().astype(int)

    def _y(self, y: np.ndarray) -> np.ndarray:
        return np.interp(y, self.y_limits, (BOTTOM, TOP)).round().astype(int)


class Panel(NamedTuple):
    person: PersonDensities
    plots: list[Plot]


def person_panels(results: Results, domain: Domain, terms: Terms) -> list[Panel]:
    mixture = results.mixture
    found = (
        results.digests.measures.get("traces"),
        *((mixture.stage_one, mixture.trajectories) if mixture else (None, None)),
    )
    tables = [pd.DataFrame() if table is None else table for table in found]
    rows: list[dict[str, Any]] = [
        {} if table.empty else table.groupby("subject").indices for table in tables
    ]
    arrays = [{name: column.to_numpy() for name, column in table.items()} for table in tables]
    panels = []
    for person in results.densities.by_person:
        trace, points, path = (
            {name: column[rows_of.get(person.subject, [])] for name, column in table.items()}
            for table, rows_of in zip(arrays, rows, strict=True)
        )
        span = np.r_[results.model.span(person.subject), trace.get("time", [])]
        limits = _limits(terms.time(span))
        plots = [_trace(trace, limits, domain, terms)] if trace else []
        plots += [_weights(points, path, limits, terms)] if points else []
        plots += [_density(person, index, terms) for index in range(len(person.axes))]
        edges = WIDTH * np.cumsum([0, *(p.share for p in plots)]) / sum(p.share for p in plots)
        for plot, left, right in zip(plots, edges, edges[1:], strict=False):
            plot.left, plot.right = int(left + (_AXIS if plot.y_ticks else _GAP)), int(right - _GAP)
        panels.append(Panel(person, plots))
    return panels


def _trace(trace: dict[str, np.ndarray], limits: Limits, domain: Domain, terms: Terms) -> Plot:
    scale, ticks = terms.scale, domain.trace_ticks(terms)
    bottom, top = domain.trace_limits
    plot = Plot(terms.feature(0), terms.time_axis, 5, limits, (bottom * scale, top * scale), ticks)
    if ticks:
        plot.add("target", "", np.repeat(limits, 2), [ticks[0], ticks[1], ticks[1], ticks[0]])
    trace = trace | {name: trace[name] * scale for name in ("low", "mean", "high")}
    for rows in np.split(
        np.arange(len(trace["time"])), np.flatnonzero(np.diff(trace["stretch"])) + 1
    ):
        x = terms.time(trace["time"][rows])
        plot.add(
            "range", "", np.r_[x, x[::-1]], np.r_[trace["low"][rows], trace["high"][rows][::-1]]
        )
        plot.add("thin", INK, x, trace["mean"][rows])
    return plot


def _weights(
    points: dict[str, np.ndarray], path: dict[str, np.ndarray], limits: Limits, terms: Terms
) -> Plot:
    plot = Plot("Weight", terms.time_axis, 4, limits, (0, 1), (0, 0.5, 1))
    columns = [name for name in points if name.startswith("alpha_")]
    most = max(_MOST_POINTS // len(columns), 2)
    for kind, table in (("band", path), ("dots", points), ("line", path)):
        rows = evenly(np.arange(len(table["time"])), most)
        x = terms.time(table["time"][rows])
        for index, name in enumerate(columns if len(rows) else []):
            if kind != "band":
                plot.add(kind, colour(index), x, table[name][rows])
            elif "lower_1" in table:
                lower, upper = (table[f"{side}_{index + 1}"][rows] for side in ("lower", "upper"))
                plot.add(kind, colour(index), np.r_[x, x[::-1]], np.r_[lower, upper[::-1]])
    return plot


def _density(person: PersonDensities, index: int, terms: Terms) -> Plot:
    x, (start, end) = person.axes[index] * terms.scale, person.densities[index]
    top = max(start.max(), end.max()) or 1
    plot = Plot("Density", terms.feature(index), 2.8, (x[0], x[-1]), (0, top))
    plot.add("range", "", np.r_[x[0], x, x[-1]], np.r_[0, start, 0])
    plot.add("line", INK, x, end)
    return plot


def _limits(times: np.ndarray) -> Limits:
    pad = 0 if np.ptp(times) else 0.5
    return float(times.min() - pad), float(times.max() + pad)


@lru_cache(256)
def _round_values(limits: Limits) -> list[float]:
    values = MaxNLocator(5, steps=[1, 2, 5]).tick_values(*limits)
    return [value + 0 for value in values if limits[0] <= value <= limits[1]]
