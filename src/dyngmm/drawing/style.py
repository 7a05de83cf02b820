"""The look of every figure. Nothing here uses pyplot or leaves a setting changed.

Draw inside `styled`, which is also a decorator:

    with styled():
        figure, axes = panels(1, 2)
        axes[0, 0].plot(x, y, color=colour(0))
        image = png(figure)
"""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from dyngmm.drawing.lettering import LetteredFigure

# Okabe and Ito's colours, then two of Paul Tol's: all stay apart for colour-blind readers.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#332288", "#999933")
INK, MUTED, FAINT = "#1F2430", "#667085", "#E4E7EC"
WIDTH = 7.2  # inches: a journal's two columns

_DASHES = ("-", "--", ":", "-.")
_STYLE: dict[str, Any] = {
    "figure.dpi": 200,
    "svg.fonttype": "none",  # text stays text, for an editor
    "svg.hashsalt": "dyngmm",  # the same figure gives the same file
    "font.size": 7.5,
    "text.color": INK,
    "text.hinting": "no_hinting",  # it is slow, and of no use at this resolution
    "text.parse_math": False,  # a label such as $x$ stays text
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 7.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.titley": 1.0,  # a fixed place spares measuring every tick
    "axes.formatter.limits": (-4, 5),
    "lines.linewidth": 1.3,
    "lines.markersize": 3,
    "legend.frameon": False,
    **{f"{axis}tick.{key}": MUTED for axis in "xy" for key in ("color", "labelcolor")},
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.major.{key}": 2.5 for axis in "xy" for key in ("size", "pad")},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
}


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def dashes(index: int) -> str:
    """A line style that changes each time the colours start again."""
    return _DASHES[index // len(PALETTE) % len(_DASHES)]


@contextmanager
def styled() -> Iterator[None]:
    """Our style in place of the user's, until the block ends."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Raised by measuring a label. `LetteredFigure` finds the letters when it is drawn.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def panels(
    rows: int,
    columns: int,
    height: float = 1.7,
    *,
    margins: tuple[float, float, float, float] = (0.65, 0.12, 0.5, 0.5),
    gaps: tuple[float, float] = (0.65, 0.65),
    **options: Any,
) -> tuple[Figure, np.ndarray]:
    """A figure and its `[rows, columns]` axes. `options` go to `Figure.subplots`.

    All lengths are inches: each panel's `height`, the left, right, top and bottom `margins`, and
    the `gaps` between columns and between rows. A fixed layout draws twice as fast as a solved one.
    """
    left, right, top, bottom = margins
    total = top + bottom + rows * height + (rows - 1) * gaps[1]
    width = (WIDTH - left - right - (columns - 1) * gaps[0]) / columns
    figure = LetteredFigure((WIDTH, total))
    figure.subplots_adjust(
        left / WIDTH,
        bottom / total,
        1 - right / WIDTH,
        1 - top / total,
        gaps[0] / width,
        gaps[1] / height,
    )
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for ax in axes.flat:
        ax.xaxis.set_major_locator(MaxNLocator(int(np.clip(2.5 * width, 3, 8)), steps=[1, 2, 5]))
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
    return figure, axes


def stamp(figure: Figure, source: str) -> None:
    """Name simulated data in the corner, so that a figure says so wherever it is pasted."""
    if "simulated" in source:
        corner = 1 - 0.085 / figure.get_figheight()
        figure.text(0.985, corner, source, ha="right", va="top", color=MUTED, style="italic")


@styled()
def png(figure: Figure) -> bytes:
    for ax in figure.axes:
        _skip_if_bare(ax.xaxis)
        _skip_if_bare(ax.yaxis)
    canvas, stream = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    pixels.save(stream, "png", compress_level=1, dpi=(figure.dpi, figure.dpi))
    return stream.getvalue()


@styled()
def svg(figure: Figure) -> bytes:
    stream = io.BytesIO()
    FigureCanvasSVG(figure).print_svg(stream, metadata={"Date": None, "Creator": None})
    return stream.getvalue()


def _skip_if_bare(axis: Axis) -> None:
    """Hide an axis without labels. Ticks are most of the time spent drawing."""
    tick = axis.majorTicks[0]
    if not axis.get_label_text() and not any(
        part.get_visible() for part in (tick.label1, tick.label2, tick.gridline)
    ):
        axis.set_visible(False)
