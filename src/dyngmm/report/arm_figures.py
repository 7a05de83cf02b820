"""Figures of the arms over time. Each gives None where it does not apply."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dyngmm.analysis import resampling
from dyngmm.analysis.curves import LEVEL
from dyngmm.analysis.results import Results
from dyngmm.analysis.two_sample import FEWEST
from dyngmm.report.marks import ARM_LINES, arm_entries, legend, ribbon, zero_line
from dyngmm.report.style import FAINT, INK, panels
from dyngmm.report.wording import MINUS, OUTCOMES, Terms, short

_MOST_COLUMNS = 5
_ENVELOPE, _QUARTILES = ("p05", "mean", "p95"), ("p25", "p50", "p75")
_FOUND: dict[str, Any] = {"marker": "o", "markersize": 2.6, "linestyle": "", "color": "#007A58"}
_DIFFERENCE: dict[str, Any] = {"color": INK, "linewidth": 1}
_P_CLASSES = {0.001: "#08306B", 0.01: "#2F7FBC", resampling.LEVEL: "#9ECAE1", 1: FAINT}


def by_arm(results: Results, outcome: str) -> Figure | None:
    """For each component, the arms' curves, and below them their difference."""
    curves = _drawable(results.arm_weights, outcome)
    if curves.empty:
        return None
    terms, regimes = Terms(results.model.schema), results.regimes
    differences = _at_times(results.differences, outcome)
    each = 1 if differences.empty else 2
    blocks = -(-len(regimes) // _MOST_COLUMNS)
    columns = -(-len(regimes) // blocks)
    layout: dict[str, Any] = {"margins": (0.65, 0.12, 0.75, 0.45), "sharex": True, "sharey": "row"}
    gaps = (0.14, 0.2 if blocks == 1 else 0.6)
    figure, axes = panels(each * blocks, columns, 1.35, gaps=gaps, **layout)
    slots = axes.reshape(blocks, each, columns).transpose(0, 2, 1).reshape(-1, each)
    for ax in slots[len(regimes) :].flat:
        ax.set_visible(False)
    for k, (slot, description) in enumerate(zip(slots, regimes["description"], strict=False), 1):
        words = textwrap.wrap(description, 100 // columns, max_lines=2, placeholder="…")
        slot[0].set_title("\n".join([f"Component {k}", *words, ""][:3]).rstrip(" "))
        own = curves[curves["component"] == k]
        _arms(slot[0], own, _ENVELOPE if outcome == LEVEL else _QUARTILES, terms)
        if outcome != LEVEL:
            zero_line(slot[0])
        if each == 2:
            tests = _at_times(results.tests, outcome).query("component == @k")
            found = tests["time"][tests["p_adjusted"] <= resampling.LEVEL]
            _difference(slot[1], differences[differences["component"] == k], terms, found)
        if k > len(regimes) - columns:
            slot[-1].set_xlabel(terms.time_axis)
            slot[-1].tick_params(labelbottom=True)
    for ax, label in zip(
        axes[:, 0], [OUTCOMES[outcome], "Difference"][:each] * blocks, strict=True
    ):
        ax.set_ylabel(label)
    entries = arm_entries(list(results.design.groups(np.array([]))))
    if each == 2:
        entries += [("first minus second", _DIFFERENCE), ("adjusted p ≤ 0.05", _FOUND)]
    legend(figure, entries)
    return figure


def time_in_range(results: Results) -> Figure | None:
    curves = _drawable(results.arm_ranges, LEVEL)
    if curves.empty:
        return None
    terms, arms = Terms(results.model.schema), results.design.arms
    differences = _at_times(results.range_differences, LEVEL)
    figure, (axes,) = panels(1, 1 if differences.empty else 2, sharex=True)
    _arms(axes[0], curves, _QUARTILES, terms)
    axes[0].set(ylabel="Time in range (%)", title="Median and quartiles")
    if arms is not None and not differences.empty:
        _difference(axes[1], differences, terms, pd.Series([], dtype=float))
        title = f"{short(arms[0], 22)} {MINUS} {short(arms[1], 22)}"
        axes[1].set(ylabel="Difference in mean (points)", title=title)
    for ax in axes:
        ax.set_xlabel(terms.time_axis)
    legend(figure, arm_entries(list(results.design.groups(np.array([])))))
    return figure


def p_values(results: Results) -> Figure | None:
    """The p-values by component and time, and the number of people behind them."""
    if results.tests.empty or results.design.arms is None:
        return None
    terms, tests = Terms(results.model.schema), results.tests.dropna(subset="time")
    outcomes = tests.groupby("outcome", sort=False)
    height = np.clip(0.13 * len(results.regimes), 0.65, 1.6)
    figure, axes = panels(3, len(outcomes), height, gaps=(0.2, 0.33), sharex=True, sharey="row")
    for column, (outcome, rows) in zip(axes.T, outcomes, strict=True):
        for ax, kind in zip(column, ("value", "adjusted"), strict=False):
            grid = rows.pivot(index="component", columns="time", values=f"p_{kind}")
            _p_map(ax, terms.time(grid.columns.to_numpy()), grid.to_numpy())
            ax.set_title(f"{OUTCOMES[outcome]}: {'unadjusted' if kind == 'value' else kind}")
        sizes = rows.drop_duplicates("time")
        edges = _edges(terms.time(sizes["time"].to_numpy()))
        for name, line in zip(("n_1", "n_2"), ARM_LINES, strict=True):
            column[2].stairs(sizes[name], edges, baseline=None, linewidth=1.3, **line)
        column[2].set(xlabel=terms.time_axis, ylim=(0, 1.15 * tests[["n_1", "n_2"]].max(axis=None)))
        column[2].set_title("Number in each arm")
    for ax, label in zip(axes[:, 0], ("Component", "Component", "Number"), strict=True):
        ax.set_ylabel(label)
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5], integer=True, min_n_ticks=1))
    square = {"marker": "s", "markersize": 6, "linestyle": ""}
    names = ("p ≤ 0.001", "≤ 0.01", "≤ 0.05", "> 0.05")
    classes = [(n, {"color": c, **square}) for n, c in zip(names, _P_CLASSES.values(), strict=True)]
    legend(figure, [*classes, *arm_entries([short(arm, 14) for arm in results.design.arms])])
    return figure


def _at_times(table: pd.DataFrame, outcome: str) -> pd.DataFrame:
    return table if table.empty else table[(table["outcome"] == outcome) & table["time"].notna()]


def _drawable(curves: pd.DataFrame, outcome: str) -> pd.DataFrame:
    """Blank where an arm is one person, and empty if it always is."""
    curves = _at_times(curves, outcome)
    if curves.empty or curves["n"].max() < FEWEST:
        return pd.DataFrame()
    enough = curves["n"] >= FEWEST
    return curves.assign(**{name: curves[name].where(enough) for name in _ENVELOPE + _QUARTILES})


def _arms(ax: Axes, curves: pd.DataFrame, columns: tuple[str, str, str], terms: Terms) -> None:
    for (_, own), line in zip(curves.groupby("arm", sort=False), ARM_LINES, strict=False):
        ribbon(ax, terms.time(own["time"].to_numpy()), *(own[name] for name in columns), **line)


def _difference(ax: Axes, rows: pd.DataFrame, terms: Terms, found: pd.Series) -> None:
    times, marked = terms.time(rows["time"].to_numpy()), rows["time"].isin(found).to_numpy()
    zero_line(ax)
    ribbon(ax, times, rows["lower"], rows["difference"], rows["upper"], **_DIFFERENCE)
    ax.plot(times[marked], rows["difference"][marked], **_FOUND)


def _p_map(ax: Axes, times: np.ndarray, p: np.ndarray) -> None:
    classes = BoundaryNorm(np.nextafter([0, *_P_CLASSES], 2), len(_P_CLASSES))
    colours = ListedColormap(list(_P_CLASSES.values()))
    rows = np.arange(len(p) + 1) + 0.5
    ax.pcolormesh(_edges(times), rows, p, cmap=colours, norm=classes)
    ax.hlines(rows[1:-1], *_edges(times)[[0, -1]], color="white", linewidth=0.8)
    ax.set_ylim(rows[-1], rows[0])


def _edges(times: np.ndarray) -> np.ndarray:
    """Halfway between the times, and as far again beyond the ends."""
    halves = np.diff(times) / 2 if len(times) > 1 else np.array([0.5])
    return np.r_[times[0] - halves[0], times + np.append(halves, halves[-1])[: len(times)]]
