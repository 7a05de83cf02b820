"""Figures of a mixture's components and weights. Each gives None for other models."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import norm

from dyngmm.analysis.results import Results
from dyngmm.report.plotting import component_entries, component_line, legend, ribbon
from dyngmm.report.style import panels
from dyngmm.report.wording import Terms, short

_MOST_PEOPLE = 3
_HALF_MASS = np.sqrt(2 * np.log(2))  # SDs out to the ellipse that holds half of a 2-D Gaussian


def components(results: Results, terms: Terms) -> Figure | None:
    """The components' shapes, or their paths if they move."""
    if not (mixture := results.mixture):
        return None
    regimes, paths = in_page_units(mixture.regimes, terms), mixture.component_paths
    flat = "correlation" not in regimes
    columns = 1 if flat or paths is None else 2
    figure, (axes,) = panels(1, columns, 2.0, margins=(0.65, 0.12, 0.35, 0.5))
    if paths is None:
        (_bells if flat else _ellipses)(axes[0], regimes.itertuples())
        height = terms.density_axis() if flat else terms.feature(1)
        axes[0].set(xlabel=terms.feature(0), ylabel=height)
    else:
        for index, ax in enumerate(axes):
            _paths(ax, in_page_units(paths, terms), index, terms)
    legend(figure, component_entries(len(mixture.regimes)))
    return figure


def weights(results: Results, terms: Terms) -> Figure | None:
    """The first few people's weights over time, with each snapshot's own as points."""
    if not (mixture := results.mixture):
        return None
    subjects = results.model.subjects
    shown = sorted(subjects, key=lambda name: -len(results.model.snapshot_times(name)))
    shown = shown[:_MOST_PEOPLE]
    figure, (axes,) = panels(1, len(shown), 1.9, gaps=(0.18, 0), sharey=True)
    for ax, subject in zip(axes, shown, strict=True):
        points, path = (
            t[t["subject"] == subject] for t in (mixture.stage_one, mixture.trajectories)
        )
        for k in mixture.regimes["component"]:
            line, column = component_line(k), f"alpha_{k}"
            dots = {"color": line["color"], "alpha": 0.6, "markeredgewidth": 0, "clip_on": False}
            ax.plot(terms.time(points["time"].to_numpy()), points[column], "o", **dots)
            ax.plot(terms.time(path["time"].to_numpy()), path[column], **line)
        ax.set(xlabel=terms.time_axis, title=short(subject) if len(subjects) > 1 else "")
    axes[0].set(ylabel="Weight", ylim=(0, None))
    legend(figure, component_entries(len(mixture.regimes)))
    return figure


def in_page_units(components: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    return components.assign(**components.filter(regex="^(mean|sd)_") * terms.scale)


def _paths(ax: Axes, paths: pd.DataFrame, index: int, terms: Terms) -> None:
    for k, path in paths.groupby("component"):
        times = terms.time(path["time"].to_numpy())
        mean, sd = path[f"mean_{index}"], path[f"sd_{index}"]
        ribbon(ax, times, mean - sd, mean, mean + sd, **component_line(k))
    ax.set(xlabel=terms.time_axis, ylabel=terms.feature(index))


def _bells(ax: Axes, regimes: Iterable[Any]) -> None:
    for regime in regimes:
        x = regime.mean_0 + regime.sd_0 * np.linspace(-3.3, 3.3, 101)
        y = regime.share * norm.pdf(x, regime.mean_0, regime.sd_0)
        _shape(ax, x, y, regime.component)
    ax.set_ylim(bottom=0)


def _ellipses(ax: Axes, regimes: Iterable[Any]) -> None:
    angle = np.linspace(0, 2 * np.pi, 101)
    for regime in regimes:
        x = regime.mean_0 + _HALF_MASS * regime.sd_0 * np.cos(angle)
        y = regime.mean_1 + _HALF_MASS * regime.sd_1 * np.cos(angle - np.arccos(regime.correlation))
        _shape(ax, x, y, regime.component)


def _shape(ax: Axes, x: np.ndarray, y: np.ndarray, k: int) -> None:
    line = component_line(k)
    ax.fill(x, y, color=line["color"], alpha=0.13, linewidth=0)
    ax.plot(x, y, **line)
    badge = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": line["color"]}
    ax.text(x[y.argmax()], y.max(), str(k), ha="center", va="center", bbox=badge)
    ax.margins(y=0.08)
