"""A sweep's figures. Each shows the settings' differences from the best."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from dyngmm.analysis.scoring.ranking import Ranking
from dyngmm.drawing.labels import short
from dyngmm.drawing.style import FAINT, INK, MUTED, colour, panels, styled
from dyngmm.report.wording import to_scale

_DIFFERENCE = "Difference from the best"
_LONGEST_LABEL, _COLUMNS = 22, 2


@styled()
def keys_figure(rankings: Sequence[Ranking]) -> Figure:
    """For each ranking and key: every setting as a dot, and a line through the best."""
    shown = [(r, key) for r in rankings for key in r.keys or ["run"]]
    figure, axes = _grid(len(shown), 1.7, (0.75, 0.12, 0.35, 0.6), (0.65, 0.7))
    for ax, (ranking, key) in zip(axes, shown, strict=True):
        places, best = ranking.levels(key).cat.codes, ranking.profile(key)
        dots = ranking.settings["difference"]
        ax.plot(places, dots, "o", color=MUTED, alpha=0.5, label="a setting")
        ax.plot(best.to_numpy(), "o-", color=colour(0), label="the best at each value")
        ax.set_xticks(range(len(best)), _labels(best.index), size=_text_size(len(best)))
        ax.set(xlabel=key, xlim=(-0.4, len(best) - 0.6))
        if len(rankings) > 1:
            ax.set_title(f"With run {ranking.best['run']} as the best")
    for ax in axes[::_COLUMNS]:
        ax.set_ylabel(_DIFFERENCE)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="upper center", ncols=2)
    return figure


@styled()
def heat_maps(ranking: Ranking) -> Figure:
    """One for each pair of keys, on one scale of colour."""
    tables = ranking.pairs()
    figure, axes = _grid(len(tables), 1.6, (0.85, 0.12, 0.15, 0.55), (0.85, 0.65))
    worst = -min(table.min(axis=None) for table in tables) or 1
    # The square root keeps good settings apart when one is far worse.
    norm = PowerNorm(0.5, 0, 1.15 * worst, clip=True)
    for ax, table in zip(axes, tables, strict=True):
        values = table.to_numpy(float)
        ax.imshow(-values, "Blues_r", norm, aspect="auto", origin="lower")
        size = _text_size(table.shape[1])
        for (row, column), value in np.ndenumerate(values):
            if np.isfinite(value):
                ink = "white" if norm(-value) < 0.45 else INK
                text = "best" if value == 0 else to_scale(value, worst)
                ax.text(column, row, text, color=ink, size=size, ha="center", va="center")
        ax.set_xticks(range(table.shape[1]), _labels(table.columns), size=size)
        ax.set_yticks(range(table.shape[0]), _labels(table.index), size=size)
        ax.set(xlabel=table.columns.name, ylabel=table.index.name, facecolor="white")
        ax.spines[:].set(visible=True, color=FAINT)
    return figure


@styled()
def cost_figure(ranking: Ranking) -> Figure:
    """Each setting's time to fit against its difference, with one standard error either way."""
    figure, axes = panels(1, 1, 2.0, margins=(0.75, 0.2, 0.35, 0.5))
    ax, settings = axes[0, 0], ranking.settings
    for near, group in settings.groupby("within_error"):
        ax.errorbar(
            group["fit_seconds"],
            group["difference"],
            group["standard_error"].fillna(0),
            fmt="o",
            color=colour(0) if near else MUTED,
            elinewidth=0.7,
            label="within one standard error of the best" if near else "the others",
        )
    for row in settings.itertuples():
        place = row.fit_seconds, row.difference
        ax.annotate(str(row.rank), place, (3, 2), textcoords="offset points", size=6)
    ax.axhline(0, color=FAINT, zorder=0)
    ax.set(xlabel="Seconds to fit", ylabel=_DIFFERENCE)
    if ranking.simplest is not None:
        figure.legend(loc="upper center", ncols=2)
    return figure


def _grid(
    count: int, height: float, margins: tuple[float, float, float, float], gaps: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    columns = min(count, _COLUMNS)
    figure, axes = panels(math.ceil(count / columns), columns, height, margins=margins, gaps=gaps)
    for ax in axes.flat[count:]:
        ax.set_visible(False)
    return figure, list(axes.flat[:count])


def _text_size(columns: int) -> float:
    return min(7, 30 / columns)


def _labels(levels: pd.Index) -> list[str]:
    return [short(level, _LONGEST_LABEL).replace(" to ", " to\n") for level in levels]
