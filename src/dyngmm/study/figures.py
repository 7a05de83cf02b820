"""The simulation study's figures: L2 error over time, one panel for each sample size."""

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from dyngmm.drawing.style import MUTED, colour, panels, png, styled

_COLUMNS = 3


@styled()
def draw_study(
    curves: pd.DataFrame,
) -> dict[str, bytes]:
    """A PNG for each process and dimension, by the name of its file."""
    images = {}
    colours = {model: colour(index) for index, model in enumerate(curves["model"].unique())}
    for (process, d), rows in curves.groupby(["process", "d"]):
        figure = _figure(rows, colours)
        figure.suptitle(f"Simulated process '{process}', d = {d}", x=0.01, ha="left", weight="bold")
        images[figure_name(process, d)] = png(figure)
    return images


def figure_name(process: str, d: int) -> str:
    return f"figures/{process}_d{d}.png"


def _figure(curves: pd.DataFrame, colours: dict[str, str]) -> Figure:
    sizes = curves.groupby("n")
    columns = min(len(sizes), _COLUMNS)
    rows = math.ceil(len(sizes) / columns)
    figure, axes = panels(
        rows, columns, margins=(0.7, 0.12, 0.55, 0.95), gaps=(0.25, 0.6), sharey=True
    )
    for ax, (n, size) in zip(axes.flat, sizes, strict=False):
        _panel(ax, size, colours)
        counts = " to ".join(map(str, sorted({size["replicates"].min(), size["replicates"].max()})))
        ax.set(title=f"n = {n}, {counts} replicates", xlabel="Time")
    for ax in axes.flat[len(sizes) :]:
        ax.set_visible(False)
    for ax in axes[:, 0]:
        ax.set(ylabel="L2 error (mean ± SE)", yscale="log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    keys = [Line2D([], [], color=colours[model], label=model) for model in curves["model"].unique()]
    keys.append(Line2D([], [], color=MUTED, marker="D", linestyle="", label="stage 1"))
    keys.append(Line2D([], [], color=MUTED, linestyle=":", label="the zero function"))
    figure.legend(handles=keys, loc="lower center", ncols=4)
    return figure


def _panel(ax: Axes, curves: pd.DataFrame, colours: dict[str, str]) -> None:
    zero = curves.groupby("time")["l2_of_zero"].first()
    ax.plot(zero.index, zero, ":", color=MUTED)
    for (model, estimate), curve in curves.groupby(["model", "estimate"], sort=False):
        time, error, margin = curve["time"], curve["l2"], curve["standard_error"]
        if estimate == "stage1":
            ax.plot(time, error, "D", color=colours[model], markersize=2.2)
        else:
            ax.plot(time, error, color=colours[model], linewidth=1)
            ax.fill_between(
                time, error - margin, error + margin, color=colours[model], alpha=0.2, linewidth=0
            )
