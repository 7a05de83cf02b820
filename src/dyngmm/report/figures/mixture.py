"""Figures of a mixture's components and weights. Each gives None for other models."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import norm

from dyngmm.analysis.results import Results
from dyngmm.drawing.labels import short
from dyngmm.drawing.lines import component_entries, component_line, legend, ribbon, stems
from dyngmm.drawing.style import INK, colour, panels
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.report.wording import Terms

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
        assert isinstance(results.model, MixtureModel)
        on_bounds: dict[float, list[tuple[float, str]]] = {}
        for k, (x, y) in enumerate(_outlines(results.model, regimes["share"], terms.scale), 1):
            if flat and not np.ptp(x):  # it lies wholly on a bound
                on_bounds.setdefault(x[0], []).append((regimes["share"].iloc[k - 1], colour(k - 1)))
            else:
                _shape(axes[0], x, y, k)
        for place, shares in on_bounds.items():
            stems(axes[0], place, shares)
        axes[0].set_ylim(bottom=0 if flat else None)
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


def choice_of_k(results: Results, terms: Terms) -> Figure | None:
    """The held-out log-density at each K that `K=auto` tried."""
    records = results.model.metrics.get("convergence", {}).get("choice_of_K")
    if not (records and results.mixture):
        return None
    curve, count = pd.DataFrame(records).set_index("K"), len(results.mixture.regimes)
    figure, ((ax,),) = panels(1, 1, 1.7, margins=(0.75, 0.12, 0.2, 0.5))
    scores = curve["log_density"]
    ax.errorbar(curve.index, scores, 2 * curve["standard_error"], fmt="o-", color=colour(0))
    ax.plot(count, scores[count], "o", color=INK, fillstyle="none", markersize=9)
    ax.set(xlabel="Components, K", ylabel="Held-out log-density", xticks=curve.index)
    ax.margins(y=0.12)
    return figure


def in_page_units(components: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    return components.assign(**components.filter(regex="^(mean|sd)_") * terms.scale)


def _paths(ax: Axes, paths: pd.DataFrame, index: int, terms: Terms) -> None:
    for k, path in paths.groupby("component"):
        times = terms.time(path["time"].to_numpy())
        mean, sd = path[f"mean_{index}"], path[f"sd_{index}"]
        ribbon(ax, times, mean - sd, mean, mean + sd, **component_line(k))
    ax.set(xlabel=terms.time_axis, ylabel=terms.feature(index))


def _outlines(
    model: MixtureModel, shares: pd.Series, scale: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each component's density times its share, or a contour of its first two features."""
    transform = model.transform.of_features(slice(2))
    means, covariances = (part.numpy() for part in model.gaussians())
    angle, z = np.linspace(0, 2 * np.pi, 101), np.linspace(-3.3, 3.3, 101)
    for share, mean, covariance in zip(shares, means, covariances, strict=True):
        factor = np.linalg.cholesky(covariance[:2, :2])
        unit = z[None] if len(mean) == 1 else _HALF_MASS * np.array([np.cos(angle), np.sin(angle)])
        fitted = torch.from_numpy(mean[:2] + (factor @ unit).T)
        points = transform.inverse(fitted)
        x, *y = scale * points.numpy().T
        slope = transform.log_slope(fitted).exp().where(transform.sides(points) == 0, 0)[:, 0]
        yield x, y[0] if y else share * norm.pdf(z) * slope.numpy() / factor[0, 0] / scale


def _shape(ax: Axes, x: np.ndarray, y: np.ndarray, k: int) -> None:
    line = component_line(k)
    ax.fill(x, y, color=line["color"], alpha=0.13, linewidth=0)
    ax.plot(x, y, **line)
    badge = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": line["color"]}
    ax.text(x[y.argmax()], y.max(), str(k), ha="center", va="center", bbox=badge)
    ax.margins(y=0.08)
