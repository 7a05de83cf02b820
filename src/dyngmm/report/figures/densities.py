"""Figures of densities. Each gives None where it does not apply."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dyngmm.analysis.results import Results
from dyngmm.analysis.scoring.fit_check import target_errors
from dyngmm.drawing.labels import MINUS, short
from dyngmm.drawing.lines import arm_entries, arm_lines, legend, pile_label, stems, zero_line
from dyngmm.drawing.style import INK, MUTED, colour, panels
from dyngmm.report.wording import Terms

_COLUMNS = {"start": "Start", "end": "End", "difference": f"End {MINUS} start"}
_DATA = "#C5CAD3"
_OBSERVED = ("observed", {"color": _DATA, "linewidth": 5, "solid_capstyle": "butt"})
_FITTED = ("fitted", {"color": colour(0)})
_MOST_HISTOGRAMS = 3
_LEAST_REACH = 10  # percent; a scale stretched over less would make much of little


def arm_densities(results: Results, terms: Terms) -> Figure | None:
    if (table := results.densities.by_arm) is None:
        return None
    table = table.assign(
        **table.filter(["x", "y"]) * terms.scale, **table.filter(_COLUMNS) / terms.scale
    )
    columns = [name for name in _COLUMNS if name in table]
    draw = _on_plane if "y" in table else _on_line
    return draw(table, columns, terms)


def density_over_data(results: Results, terms: Terms) -> Figure | None:
    if not (overlays := results.densities.overlays):
        return None
    flat, scale = len(overlays[0].axes) == 1, terms.scale
    figure, (axes,) = panels(1, len(overlays), gaps=(0.15, 0), sharex=True, sharey=True)
    for ax, overlay in zip(axes, overlays, strict=True):
        _, time, rows, edges, grid, density, levels, piles = overlay
        rows, edges, grid = rows * scale, edges * scale, [axis * scale for axis in grid]
        if flat:
            heights = np.diff((rows <= edges).sum(0)) / len(rows) / np.diff(edges)
            ax.stairs(heights, edges, fill=True, color=_DATA)
            ax.plot(grid[0], density / scale, color=colour(0))
        else:
            size = 2.5 if len(rows) > 300 else 4.5
            ax.plot(*rows.T, ".", color=MUTED, markersize=size, markeredgewidth=0, alpha=0.6)
            ax.contour(*grid, density.T, np.unique(levels), colors=colour(0), linewidths=0.9)
            ax.set_ylim(grid[1][[0, -1]])
        ax.set(xlim=grid[0][[0, -1]], xlabel=terms.feature(0), title=terms.moment(time))
        for x, fitted in piles.items():
            observed = np.mean(rows[:, 0] == x * scale)
            if flat:
                stems(ax, x * scale, [(observed, MUTED), (fitted, colour(0))])
            else:
                pile_label(ax, x * scale, [observed, fitted])
    axes[0].set_ylabel(terms.density_axis() if flat else terms.feature(1))
    points = ("observed", {"color": MUTED, "marker": ".", "linestyle": ""})
    legend(figure, [_OBSERVED if flat else points, _FITTED])
    return figure


def fit(results: Results, terms: Terms) -> Figure | None:
    """The pooled histograms under the fitted density, and the error in the target range."""
    histograms, checks = results.digests.histograms, results.digests.fit_checks
    if histograms is None or checks is None:
        return None
    is_pile = histograms["left"] == histograms["right"]
    piles, histograms = histograms[is_pile], histograms[~is_pile]
    lengths, densities = histograms[["left", "right"]], histograms[["observed", "fitted"]]
    histograms = histograms.assign(**lengths * terms.scale, **densities / terms.scale)
    features = list(histograms.groupby("feature", sort=False))[:_MOST_HISTOGRAMS]
    target = results.comparison.outcomes.domain.target
    figure, (axes,) = panels(1, len(features) + bool(target), 1.5, margins=(0.65, 0.2, 0.35, 0.6))
    for index, (ax, (feature, bins)) in enumerate(zip(axes, features, strict=False)):
        edges = np.append(bins["left"], bins["right"].iloc[-1])
        ax.stairs(bins["observed"], edges, fill=True, color=_DATA)
        ax.plot((bins["left"] + bins["right"]) / 2, bins["fitted"], color=colour(0))
        ax.set(xlabel=terms.feature(index), ylabel=terms.density_axis(index))
        for pile in piles[piles["feature"] == feature].itertuples():
            stems(ax, pile.left * terms.scale, [(pile.observed, MUTED), (pile.fitted, colour(0))])
    if target:
        errors = target_errors(checks, target)
        axes[-1].stairs(*np.histogram(errors, 21), fill=True, color=MUTED)
        axes[-1].axvline(0, color=INK, linewidth=0.6)
        name = terms.measure(target.name).name
        axes[-1].set(xlabel=f"Error in {name}\n(percentage points)", ylabel="Windows")
    legend(figure, [_OBSERVED, _FITTED])
    return figure


def _on_line(table: pd.DataFrame, columns: list[str], terms: Terms) -> Figure:
    figure, (axes,) = panels(1, len(columns), gaps=(0.55, 0), sharex=True)
    arms = table.groupby("arm", sort=False)
    for ax, column in zip(axes, columns, strict=True):
        for (_, rows), line in zip(arms, arm_lines([arm for arm, _ in arms]).values(), strict=True):
            ax.plot(rows["x"], rows[column], **line)
        ax.set(xlabel=terms.feature(0), title=_COLUMNS[column] if len(columns) > 1 else "")
        if column == "difference":
            zero_line(ax)
            ax.ticklabel_format(axis="y", style="plain")  # an exponent would cover the title
        else:
            ax.set_ylim(0, 1.05 * _peak(table))
            colours = [line["color"] for line in arm_lines([arm for arm, _ in arms]).values()]
            for pile in table.filter(regex=f"^{column}_at_"):
                x = float(pile.rpartition("_")[2]) * terms.scale
                stems(ax, x, list(zip(arms[pile].first(), colours, strict=False)))
    axes[0].set_ylabel(terms.density_axis())
    legend(figure, arm_entries([arm for arm, _ in arms]))
    return figure


def _on_plane(table: pd.DataFrame, columns: list[str], terms: Terms) -> Figure:
    """Contours by arm, in percent of the highest density, so that one scale serves any units."""
    arms, followed = table.groupby("arm", sort=False), len(columns) > 1
    shape = (len(arms), len(columns)) if followed else (1, len(arms))
    layout: dict[str, Any] = {"margins": (0.65, 0.15, 0.4, 1.05), "gaps": (0.15, 0.35)}
    figure, axes = panels(*shape, 1.5, sharex=True, sharey=True, **layout)
    peak = _peak(table) / 100
    reach = max(table[columns[2:]].abs().to_numpy().max(initial=0) / peak * 1.001, _LEAST_REACH)
    density = {"levels": [3, 10, 25, 40, 55, 70, 85, 100.001], "cmap": "Blues", "vmin": -10}
    change = {"levels": np.linspace(-reach, reach, 12), "cmap": "RdBu_r"}  # no edge at zero
    fills = {}
    for ax, ((arm, rows), column) in zip(axes.flat, product(arms, columns), strict=True):
        grid = rows.pivot(index="y", columns="x", values=column) / peak
        scale = change if column == "difference" else density
        fills[column] = ax.contourf(grid.columns, grid.index, grid, **scale)
        title = short(arm, 20)
        ax.set_title(f"{title}: {_COLUMNS[column].lower()}" if followed else title)
    for ax in axes[:, 0]:
        ax.set_ylabel(terms.feature(1))
    for ax in axes[-1]:
        ax.set_xlabel(terms.feature(0))
    _colour_bar(figure, axes[-1, 0], fills["start"], "Density")
    if followed:
        _colour_bar(figure, axes[-1, -1], fills["difference"], "Change")
    return figure


def _colour_bar(figure: Figure, above: Axes, fill: ContourSet, name: str) -> None:
    box, inch = above.get_position(), 1 / figure.get_figheight()
    figure.colorbar(
        fill,
        figure.add_axes((box.x0, 0.43 * inch, box.width, 0.08 * inch)),
        ticks=MaxNLocator(5, steps=[1, 2, 5]),
        orientation="horizontal",
        spacing="proportional",
        label=f"{name} (% of the highest density)",
    )


def _peak(table: pd.DataFrame) -> float:
    return table.filter(["start", "end"]).max(axis=None)
