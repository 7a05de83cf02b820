"""Figures of the arms' weights, as the paper has them. Each gives None where it does not apply."""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dyngmm.analysis.results import Results
from dyngmm.drawing.lines import arm_entries, arm_lines, bars, legend, ribbon, zero_line
from dyngmm.drawing.style import FAINT, INK, panels
from dyngmm.inference import resampling
from dyngmm.inference.curves import CHANGE, LEVEL
from dyngmm.inference.presence import FEWEST
from dyngmm.report.wording import OUTCOMES, Terms, gap_label

_MOST_COLUMNS = 5
_ENVELOPE, _QUARTILES = ("p05", "mean", "p95"), ("p25", "p50", "p75")
_SPREAD = {LEVEL: _ENVELOPE, CHANGE: _QUARTILES}
_TITLE_LINE = 0.13  # inches
_FOUND: dict[str, Any] = {"marker": "o", "markersize": 2.6, "linestyle": "", "color": "#007A58"}
_DIFFERENCE: dict[str, Any] = {"color": INK, "linewidth": 1}
_P_CLASSES = {0.001: "#08306B", 0.01: "#2F7FBC", resampling.SIGNIFICANCE: "#9ECAE1", 1: FAINT}


def by_arm(results: Results, terms: Terms, outcome: str) -> Figure | None:
    """For each component, the arms' values and their difference."""
    if not (mixture := results.mixture) or not mixture.curves:
        return None
    curves, differences = _drawable(mixture.curves.by_arm, outcome), pd.DataFrame()
    if curves.empty:
        return None
    if mmd := mixture.curves.mmd:
        tests = _at_times(mmd.tests, outcome)[["component", "time", "p_adjusted"]]
        differences = _at_times(mmd.differences, outcome).merge(
            tests.astype({"component": int}), how="left"
        )
    draw = _over_time if curves["time"].nunique() > 1 else _at_one_time
    figure = draw(mixture.regimes, terms, outcome, curves, differences)
    entries = arm_entries(list(curves["arm"].unique()), 20)
    if (arms := results.design.two_groups) and not differences.empty:
        gap = gap_label(arms, 22) if len("".join(arms)) <= 22 else "difference"
        entries += [(gap, _DIFFERENCE), ("adjusted p ≤ 0.05", _FOUND)]
    legend(figure, entries)
    return figure


def p_values(results: Results, terms: Terms) -> Figure | None:
    """The p-values by component and time, and the number of people behind them."""
    if not (mixture := results.mixture) or not mixture.curves or not mixture.curves.mmd:
        return None
    tests = mixture.curves.mmd.tests.dropna(subset="time")
    if tests["time"].nunique() == 1:
        return None
    outcomes = tests.groupby("outcome", sort=False)
    height = np.clip(0.13 * len(mixture.regimes), 0.65, 1.6)
    figure, axes = panels(3, len(outcomes), height, gaps=(0.2, 0.33), sharex=True, sharey="row")
    for column, (outcome, rows) in zip(axes.T, outcomes, strict=True):
        times = _with_gaps(rows["time"].unique(), terms)
        for ax, kind in zip(column, ("value", "adjusted"), strict=False):
            grid = rows.pivot(index="component", columns="time", values=f"p_{kind}")
            grid = grid.reindex(columns=times)
            _p_map(ax, terms.time(grid.columns.to_numpy()), grid.to_numpy())
            ax.set_title(f"{OUTCOMES[outcome]}: {'unadjusted' if kind == 'value' else kind}")
        sizes = rows.drop_duplicates("time").set_index("time").reindex(times)
        edges = _edges(terms.time(times))
        for name, line in zip(("n_1", "n_2"), arm_lines(results.design.arms).values(), strict=True):
            column[2].stairs(sizes[name], edges, baseline=None, linewidth=1.3, **line)
        column[2].set(xlabel=terms.time_axis, ylim=(0, 1.15 * tests[["n_1", "n_2"]].max(axis=None)))
        column[2].set_title("Number in each arm")
    for ax, label in zip(axes[:, 0], ("Component", "Component", "Number"), strict=True):
        ax.set_ylabel(label)
        most = 5 if label == "Number" else 13
        ax.yaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5], integer=True, min_n_ticks=1))
    square = {"marker": "s", "markersize": 6, "linestyle": ""}
    names = ("p ≤ 0.001", "≤ 0.01", "≤ 0.05", "> 0.05")
    classes = [(n, {"color": c, **square}) for n, c in zip(names, _P_CLASSES.values(), strict=True)]
    legend(figure, [*classes, *arm_entries(results.design.arms, 14)])
    return figure


def _over_time(
    regimes: pd.DataFrame,
    terms: Terms,
    outcome: str,
    curves: pd.DataFrame,
    differences: pd.DataFrame,
) -> Figure:
    """A column for each component, in blocks one below the other if there are many."""
    count = len(regimes)
    each = 1 if differences.empty else 2
    blocks = -(-count // _MOST_COLUMNS)
    columns = -(-count // blocks)
    titles = _titles(regimes["description"], 100 // columns)
    heading = _TITLE_LINE * len(titles[0].split("\n"))
    figure, axes = panels(
        each * blocks,
        columns,
        1.35 if blocks == 1 else 1.05,
        margins=(0.65, 0.12, 0.4 + heading, 0.45),
        gaps=(0.14, 0.2 if blocks == 1 else 0.3 + heading),
        sharex=True,
        sharey="row",
    )
    slots = axes.reshape(blocks, each, columns).transpose(0, 2, 1).reshape(-1, each)
    for ax in slots[count:].flat:
        ax.set_visible(False)
    for k, (slot, title) in enumerate(zip(slots, titles, strict=False), 1):
        slot[0].set_title(title)
        _arms(slot[0], curves[curves["component"] == k], _SPREAD[outcome], terms)
        if outcome == CHANGE:
            zero_line(slot[0])
        if each == 2:
            cells = differences[differences["component"] == k]
            _difference(
                slot[1],
                cells,
                terms.time(cells["time"].to_numpy()),
                partial(ribbon, step=terms.step),
            )
        slot[-1].tick_params(labelbottom=True)
        if k > count - columns:
            slot[-1].set_xlabel(terms.time_axis)
    labels = [OUTCOMES[outcome], "Difference in mean"][:each] * blocks
    for ax, label in zip(axes[:, 0], labels, strict=True):
        ax.set_ylabel(label)
    return figure


def _at_one_time(
    regimes: pd.DataFrame,
    terms: Terms,
    outcome: str,
    curves: pd.DataFrame,
    differences: pd.DataFrame,
) -> Figure:
    """The components side by side, since there is no time to draw along."""
    figure, (axes,) = panels(1, 1 if differences.empty else 2, sharex=True)
    arms = curves.groupby("arm", sort=False)
    shifts = 0.52 * ((np.arange(len(arms)) + 0.5) / len(arms) - 0.5)
    lines = arm_lines(list(curves["arm"].unique()))
    for (arm, cells), shift in zip(arms, shifts, strict=True):
        line = lines[arm]
        bars(
            axes[0], cells["component"] + shift, *(cells[name] for name in _SPREAD[outcome]), **line
        )
    moment = terms.moment(curves["time"].iloc[0])
    axes[0].set(ylabel=OUTCOMES[outcome], title=f"At {moment}")
    if not differences.empty:
        _difference(axes[1], differences, differences["component"].to_numpy(), bars)
        axes[1].set_ylabel("Difference in mean")
    for ax in axes:
        ax.set(xlabel="Component", xlim=(0.5, len(regimes) + 0.5))
        ax.xaxis.set_major_locator(MaxNLocator(13, integer=True, min_n_ticks=1))
    return figure


def _titles(descriptions: pd.Series, width: int) -> list[str]:
    """The components' titles, all of as many lines so that they start level."""
    wrapped = [textwrap.wrap(words, width, max_lines=3, placeholder="…") for words in descriptions]
    most = max(map(len, wrapped))
    return [
        "\n".join([f"Component {k}", *lines, *[" "] * (most - len(lines))])
        for k, lines in enumerate(wrapped, 1)
    ]


def _at_times(table: pd.DataFrame, outcome: str) -> pd.DataFrame:
    return table if table.empty else table[(table["outcome"] == outcome) & table["time"].notna()]


def _drawable(curves: pd.DataFrame, outcome: str) -> pd.DataFrame:
    """The curves, blank where an arm is one person, and without what is then all blank."""
    curves = _at_times(curves, outcome)
    if curves.empty:
        return curves
    enough = curves["n"] >= FEWEST
    curves = curves.assign(**{name: curves[name].where(enough) for name in _ENVELOPE + _QUARTILES})
    shown = curves[enough]
    inside = curves["time"].between(shown["time"].min(), shown["time"].max())
    return curves[inside & curves["arm"].isin(shown["arm"])]


def _arms(ax: Axes, curves: pd.DataFrame, columns: tuple[str, str, str], terms: Terms) -> None:
    for arm, line in arm_lines(list(curves["arm"].unique())).items():
        cells = curves[curves["arm"] == arm]
        low, centre, high = (cells[name] for name in columns)
        ribbon(ax, terms.time(cells["time"].to_numpy()), low, centre, high, step=terms.step, **line)


def _difference(ax: Axes, rows: pd.DataFrame, x: np.ndarray, draw: Callable[..., None]) -> None:
    zero_line(ax)
    draw(ax, x, rows["lower"], rows["difference"], rows["upper"], **_DIFFERENCE)
    if "p_adjusted" in rows:
        marked = (rows["p_adjusted"] <= resampling.SIGNIFICANCE).to_numpy()
        ax.plot(x[marked], rows["difference"][marked], **_FOUND)


def _p_map(ax: Axes, times: np.ndarray, p: np.ndarray) -> None:
    classes = BoundaryNorm(np.nextafter([0, *_P_CLASSES], 2), len(_P_CLASSES))
    colours = ListedColormap(list(_P_CLASSES.values()))
    rows = np.arange(len(p) + 1) + 0.5
    ax.pcolormesh(_edges(times), rows, p, cmap=colours, norm=classes)
    ax.hlines(rows[1:-1], *_edges(times)[[0, -1]], color="white", linewidth=0.8)
    ax.set_ylim(rows[-1], rows[0])


def _with_gaps(times: np.ndarray, terms: Terms) -> np.ndarray:
    """The times, and the windows between them that are not tested."""
    if not (days := terms.schema.window_days):
        return times
    steps = ((times - times[0]) / days).round().astype(int)
    full = times[0] + days * np.arange(steps[-1] + 1)
    full[steps] = times
    return full


def _edges(times: np.ndarray) -> np.ndarray:
    """Cell edges: halfway between the times, and as far again beyond the ends."""
    halves = np.diff(times) / 2 if len(times) > 1 else np.array([0.5])
    return np.r_[times[0] - halves[0], times + np.append(halves, halves[-1])[: len(times)]]
