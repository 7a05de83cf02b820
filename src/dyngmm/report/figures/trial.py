"""Figures of the adjusted comparison. Each gives None where it does not apply."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from dyngmm.analysis.results import Results
from dyngmm.analysis.trial.catalogue import (
    INTERACTION,
    TIMES,
    WEIGHT_FAMILY,
    WITHIN,
    quantile_family,
)
from dyngmm.data.windows.hours import night_hours
from dyngmm.drawing.labels import short
from dyngmm.drawing.lines import arm_entries, arm_lines, legend, ribbon, zero_line
from dyngmm.drawing.style import FAINT, MUTED, panels
from dyngmm.inference.design import EVERYONE, Kind
from dyngmm.inference.presence import FEWEST
from dyngmm.inference.resampling import SIGNIFICANCE
from dyngmm.report.sentences.quoting import subgroup_name
from dyngmm.report.wording import Terms, gap_label, p_is, sentence_case

_LIMITS = ["lower", "estimate", "upper"]
_MOST_PANELS = 3
_FOREST_ROW = 0.17  # inches


def quantile_effects(results: Results, terms: Terms) -> Figure | None:
    """The difference at each quantile of each feature, and in each weight."""
    comparison = results.comparison
    curves = [
        comparison.family(quantile_family(name)) for name in terms.schema.features[:_MOST_PANELS]
    ]
    curves, weights = [rows for rows in curves if not rows.empty], comparison.family(WEIGHT_FAMILY)
    if not (count := len(curves) + (not weights.empty)):
        return None
    figure, (axes,) = panels(1, count, 1.9)
    for index, (ax, rows) in enumerate(zip(axes, curves, strict=False)):
        for _, part, line in by_contrast(rows, results):
            places = ndtri(part["outcome"].str[-2:].astype(int).to_numpy() / 100)
            ribbon(ax, places, *(part[_LIMITS].to_numpy().T * terms.scale), marker="o", **line)
        ticks = [1, 10, 50, 90, 99]
        ax.set_xticks(ndtri(np.array(ticks) / 100), map(str, ticks))
        ax.set(xlabel="Percentile", title=terms.feature(index))
    for shift, part, line in by_contrast(weights, results):
        places = part["outcome"].str.removeprefix("alpha_").astype(int).to_numpy() + 0.4 * shift
        axes[-1].vlines(places, part["lower"], part["upper"], color=line["color"])
        axes[-1].plot(places, part["estimate"], "o", color=line["color"])
        axes[-1].set(xlabel="Component", title="Weight", xlim=(0.4, places.max() + 0.6))
        axes[-1].xaxis.set_major_locator(MaxNLocator(8, integer=True))
    for ax in axes:
        zero_line(ax)
    axes[0].set_ylabel("Adjusted difference")
    legend(figure, contrast_entries(results))
    return figure


def over_time(results: Results, terms: Terms, most: int = _MOST_PANELS) -> Figure | None:
    """Each arm's mean, the adjusted difference, and the number of people behind them."""
    table, design = results.people.over_time, results.design
    outcomes = [key.outcome for key in results.comparison.outcomes.catalogue.trends]
    if not outcomes or table["time"].nunique() < 2 or table["n"].max() < FEWEST:
        return None
    effects, outcomes = (results.comparison.family(TIMES), outcomes[:most])
    outcomes = [
        name for name in outcomes if effects.empty or name in set(effects["outcome"])
    ] or outcomes
    heights = [1, 0.4] if effects.empty else [1, 1, 0.4]
    layout: dict[str, Any] = {"gaps": (0.45, 0.15), "height_ratios": heights, "sharex": True}
    figure, axes = panels(
        len(heights), len(outcomes), 1.05, margins=(0.6, 0.12, 0.65, 0.45), **layout
    )
    arms = [arm for arm in (*design.arms, EVERYONE) if arm in set(table["arm"])]
    for column, outcome in zip(axes.T, outcomes, strict=True):
        shown = terms.measure(outcome)
        for arm, line in arm_lines(arms).items():
            part = table[table["arm"] == arm]
            times, none = terms.time(part["time"].to_numpy()), np.full(len(part), np.nan)
            means = part[outcome].where(part["n"] >= FEWEST) * shown.scale
            ribbon(column[0], times, none, means, none, step=terms.step, **line)
            ribbon(column[-1], times, none, part["n"], none, step=terms.step, **line)
        for _, part, line in by_contrast(effects[effects["outcome"] == outcome], results):
            times, limits = (
                terms.time(part["time"].to_numpy()),
                part[_LIMITS].to_numpy().T * shown.scale,
            )
            ribbon(column[1], times, *limits, step=terms.step, color=line["color"])
            found = (part["p_adjusted"] <= SIGNIFICANCE).to_numpy()
            column[1].plot(times[found], limits[1][found], "o", color=line["color"])
            zero_line(column[1])
        name = sentence_case(shown.name)
        column[0].set_title(
            f"{name}\n{shown.unit}"
            if len(name) <= 26
            else textwrap.fill(sentence_case(shown.title), 26, max_lines=2, placeholder="…")
        )
        column[-1].set(
            xlabel=f"{terms.time_axis} in period"
            if design.kind is Kind.CROSSOVER
            else terms.time_axis,
            ylim=(0, 1.15 * table["n"].max()),
        )
        column[-1].yaxis.set_major_locator(MaxNLocator(2, integer=True))
    labels = ["Mean", "People"] if effects.empty else ["Mean", "Adjusted difference", "People"]
    for ax, label in zip(axes[:, 0], labels, strict=True):
        ax.set_ylabel(label)
    legend(figure, arm_entries(arms))
    return figure


def forest(results: Results, terms: Terms) -> Figure | None:
    """The difference within each subgroup, with the test of whether the subgroups differ."""
    within, tests = (results.comparison.family(name) for name in (WITHIN, INTERACTION))
    if within.empty:
        return None
    outcomes, contrasts = within["outcome"].unique()[:2], within["contrast"].nunique()
    lines = max(
        len(part.drop_duplicates(["variable", "level"])) + part["variable"].nunique()
        for _, part in within.groupby("outcome")
    )
    height = _FOREST_ROW * lines * (1 + 0.4 * (contrasts - 1)) + 0.15
    figure, (axes,) = panels(
        1, len(outcomes), height, margins=(1.6, 0.12, 0.45, 0.45), gaps=(1.7, 0)
    )
    for ax, outcome in zip(axes, outcomes, strict=True):
        _forest(
            ax,
            within[within["outcome"] == outcome],
            tests[tests["outcome"] == outcome],
            results,
            terms,
        )
    legend(figure, contrast_entries(results))
    return figure


def by_contrast(
    rows: pd.DataFrame, results: Results
) -> Iterator[tuple[float, pd.DataFrame, dict[str, Any]]]:
    """Each contrast's rows and line, with a shift from -0.5 to 0.5 that keeps them apart."""
    follow_ups, lines = results.comparison.follow_ups, arm_lines(results.design.arms)
    for index, data in enumerate(follow_ups):
        if not (part := rows[rows["contrast"] == data.contrast.label]).empty:
            yield (index + 0.5) / len(follow_ups) - 0.5, part, lines[data.contrast.arms[0]]


def hour_axis(ax: Axes, night: list[int]) -> None:
    """An axis of the hours, with the night shaded."""
    dark = night_hours(night).astype(float)
    ax.fill_between(
        np.arange(25),
        np.append(dark, 0),
        step="post",
        color=FAINT,
        alpha=0.6,
        linewidth=0,
        zorder=0,
        transform=ax.get_xaxis_transform(),
    )
    ax.set_xticks(range(0, 25, 6))
    ax.set(xlim=(0, 24), xlabel="Hour of the day")


def contrast_entries(results: Results) -> list[tuple[str, dict[str, Any]]]:
    pairs, lines = results.design.pairs, arm_lines(results.design.arms)
    return [(gap_label(pair, max(36 // len(pairs), 8)), lines[pair[0]]) for pair in pairs]


def _forest(
    ax: Axes, within: pd.DataFrame, tests: pd.DataFrame, results: Results, terms: Terms
) -> None:
    shown, places = terms.measure(within["outcome"].iloc[0]), {}
    labels: list[str] = []
    for variable, part in within.groupby("variable", sort=False):
        p = tests["p_adjusted"][tests["variable"] == variable].min()
        note = "too few to test" if np.isnan(p) else f"interaction: {p_is(p, True)}"
        ax.text(
            1,
            len(labels),
            note,
            transform=ax.get_yaxis_transform(),
            ha="right",
            va="center",
            color=MUTED,
            size=6.5,
            bbox={"color": "white", "pad": 0},
        )
        labels.append("")
        for row in part.drop_duplicates("level").itertuples():
            places[variable, row.level] = len(labels)
            labels.append(short(subgroup_name(row, terms), 27))
    for shift, part, line in by_contrast(within, results):
        y = (
            np.array([places[key] for key in zip(part["variable"], part["level"], strict=True)])
            + 0.7 * shift
        )
        lower, estimate, upper = part[_LIMITS].to_numpy().T * shown.scale
        ax.hlines(y, lower, upper, color=line["color"])
        ax.plot(estimate, y, "s", color=line["color"])
    ax.axvline(0, color=MUTED, linewidth=0.6)
    ax.set_yticks(list(places.values()), [label for label in labels if label])
    unit = f" ({shown.difference_unit})" if shown.unit else ""
    ax.set(
        ylim=(len(labels) - 0.4, -0.6),
        xlabel=f"Adjusted difference{unit}",
        title=short(sentence_case(shown.name)),
    )
