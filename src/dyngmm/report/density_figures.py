"""Figures of densities. Each gives None where it does not apply."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dyngmm.analysis.results import Results
from dyngmm.report.marks import ARM_LINES, arm_entries, legend, zero_line
from dyngmm.report.style import INK, MUTED, colour, panels
from dyngmm.report.wording import MINUS, Terms, short

_COLUMNS = {"start": "Start", "end": "End", "difference": f"End {MINUS} start"}
_DATA = "#C5CAD3"
_OBSERVED = ("observed", {"color": _DATA, "linewidth": 5, "solid_capstyle": "butt"})
_FITTED = ("fitted", {"color": colour(0)})
_MOST_HISTOGRAMS = 3


def arm_densities(results: Results) -> Figure | None:
    table = results.arm_densities
    if table.empty:
        return None
    columns = list(_COLUMNS) if table["difference"].any() else ["start"]
    draw = _on_plane if "y" in table else _on_line
    return draw(table, columns, Terms(results.model.schema))


def density_over_data(results: Results) -> Figure | None:
    if not results.overlays:
        return None
    terms, flat = Terms(results.model.schema), len(results.overlays[0].axes) == 1
    figure, (axes,) = panels(1, len(results.overlays), gaps=(0.15, 0), sharex=True, sharey=True)
    for ax, (_, time, rows, edges, grid, density, levels) in zip(
        axes, results.overlays, strict=True
    ):
        if flat:
            heights = np.histogram(rows, edges)[0] / len(rows) / np.diff(edges)
            ax.stairs(heights, edges, fill=True, color=_DATA)
            ax.plot(grid[0], density, color=colour(0))
        else:
            ax.plot(*rows.T, ".", color=MUTED, markersize=2, markeredgewidth=0, alpha=0.55)
            ax.contour(*grid, density.T, np.unique(levels), colors=colour(0), linewidths=0.9)
            ax.set_ylim(grid[1][[0, -1]])
        ax.set(xlim=grid[0][[0, -1]], xlabel=terms.feature(0), title=terms.moment(time))
    axes[0].set_ylabel(terms.density_axis if flat else terms.feature(1))
    points = ("observed", {"color": MUTED, "marker": ".", "linestyle": ""})
    legend(figure, [_OBSERVED if flat else points, _FITTED])
    return figure


def fit(results: Results) -> Figure | None:
    """The pooled histograms under the fitted density, and for CGM the error in time in range."""
    histograms, checks = results.digests.histograms, results.digests.fit_checks
    if histograms.empty or checks.empty:
        return None
    terms = Terms(results.model.schema)
    features = list(histograms.groupby("feature", sort=False))[:_MOST_HISTOGRAMS]
    ranged = "time_in_range" in checks
    figure, (axes,) = panels(1, len(features) + ranged, 1.5, margins=(0.65, 0.2, 0.35, 0.5))
    for index, (ax, (_, bins)) in enumerate(zip(axes, features, strict=False)):
        edges = np.append(bins["left"], bins["right"].iloc[-1])
        ax.stairs(bins["observed"], edges, fill=True, color=_DATA)
        ax.plot((bins["left"] + bins["right"]) / 2, bins["fitted"], color=colour(0))
        ax.set(xlabel=terms.feature(index), ylabel="Density")
    if ranged:
        errors = (checks["fitted_time_in_range"] - checks["time_in_range"]).dropna()
        axes[-1].stairs(*np.histogram(errors, 21), fill=True, color=MUTED)
        axes[-1].axvline(0, color=INK, linewidth=0.6)
        axes[-1].set(xlabel="Error in time in range (points)", ylabel="Windows")
    legend(figure, [_OBSERVED, _FITTED])
    return figure


def _on_line(table: pd.DataFrame, columns: list[str], terms: Terms) -> Figure:
    figure, (axes,) = panels(1, len(columns), gaps=(0.55, 0), sharex=True)
    arms = table.groupby("arm", sort=False)
    for ax, column in zip(axes, columns, strict=True):
        for (_, own), line in zip(arms, ARM_LINES, strict=False):
            ax.plot(own["x"], own[column], **line)
        ax.set(xlabel=terms.feature(0), title=_COLUMNS[column])
        if column == "difference":
            zero_line(ax)
        else:
            ax.set_ylim(0, 1.05 * table[["start", "end"]].max(axis=None))
    axes[0].set_ylabel(terms.density_axis)
    legend(figure, arm_entries([arm for arm, _ in arms]))
    return figure


def _on_plane(table: pd.DataFrame, columns: list[str], terms: Terms) -> Figure:
    """Densities are in percent of the highest, so that one scale serves for any units."""
    arms = table.groupby("arm", sort=False)
    layout: dict[str, Any] = {"margins": (0.65, 0.15, 0.4, 1.0), "gaps": (0.15, 0.35)}
    figure, axes = panels(len(arms), len(columns), 1.5, sharex=True, sharey=True, **layout)
    peak = table[["start", "end"]].max(axis=None) / 100
    reach = table["difference"].abs().max() / peak * 1.001
    density = {"levels": [3, 10, 25, 40, 55, 70, 85, 100.001], "cmap": "Blues", "vmin": -10}
    change = {"levels": np.linspace(-reach, reach, 12), "cmap": "PuOr_r"}  # no edge at zero
    fills = {}
    for row, (arm, own) in zip(axes, arms, strict=True):
        for ax, column in zip(row, columns, strict=True):
            grid = own.pivot(index="y", columns="x", values=column) / peak
            scale = change if column == "difference" else density
            fills[column] = ax.contourf(grid.columns, grid.index, grid, **scale)
            ax.set_title(f"{short(arm, 20)}: {_COLUMNS[column].lower()}")
        row[0].set_ylabel(terms.feature(1))
    for ax, column in zip(axes[-1], columns, strict=True):
        ax.set_xlabel(terms.feature(0))
        if column != "end":
            box, inch = ax.get_position(), 1 / figure.get_figheight()
            bar = figure.add_axes((box.x0, 0.38 * inch, box.width, 0.08 * inch))
            label = f"{'Density' if column == 'start' else 'Change'} (% of the highest density)"
            ticks = MaxNLocator(5, steps=[1, 2, 5])
            options: dict[str, Any] = {
                "orientation": "horizontal",
                "spacing": "proportional",
                "label": label,
            }
            figure.colorbar(fills[column], bar, ticks=ticks, **options)
    return figure
