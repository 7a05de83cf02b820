"""A sweep's held-out scores against each swept key."""

import math
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from dyngmm.analysis.scoring.ranking import SCORE
from dyngmm.drawing.style import MUTED, colour, panels, styled


@styled()
def sweep_figure(ranking: pd.DataFrame, keys: Sequence[str]) -> Figure:
    """Every run as a dot, and a line through the best at each value, for each held-out set."""
    columns = min(len(keys), 3)
    figure, axes = panels(
        math.ceil(len(keys) / columns), columns, margins=(0.75, 0.12, 0.35, 0.5), sharey=True
    )
    for ax, key in zip(axes.flat, keys, strict=False):
        values = _in_order(ranking[key])
        position = ranking[key].map(values.index)
        ax.plot(position, ranking[SCORE], "o", color=MUTED, alpha=0.5, label="a run")
        for index, (_, runs) in enumerate(ranking.groupby("held_out_set")):
            best = runs[SCORE].groupby(position).max()
            ax.plot(
                best.index, best, "o-", color=colour(index), label=None if index else "the best"
            )
        ax.set_xticks(range(len(values)), values)
        ax.set(xlabel=key, xlim=(-0.4, len(values) - 0.6))
    for ax in axes.flat[len(keys) :]:
        ax.set_visible(False)
    for ax in axes[:, 0]:
        ax.set_ylabel("Held-out log-density")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="upper center", ncols=2)
    return figure


def _in_order(labels: pd.Series) -> list[str]:
    values = sorted(labels.unique())
    try:
        return sorted(values, key=float)
    except ValueError:
        return values
