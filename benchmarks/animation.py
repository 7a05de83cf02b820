"""Draws the README's animation: `python -m benchmarks.animation` writes docs/figures/motion.gif."""

import io
from pathlib import Path

import numpy as np
import torch
from PIL import Image

from benchmarks.common import fit
from benchmarks.field import cohort
from dyngmm.drawing.lines import component_line, ribbon
from dyngmm.drawing.style import INK, MUTED, panels, png, stamp, styled

PATH = Path(__file__).parents[1] / "docs" / "figures" / "motion.gif"
X, INSIDE, AHEAD = np.linspace(-7.5, 9.5, 200), np.linspace(0, 1, 61), np.linspace(1, 1.35, 22)


def draw_density(ax, mixture, rows, fading):
    """The components under their sum, over the nearest snapshot's rows."""
    ax.hist(rows, np.linspace(X[0], X[-1], 35), density=True, color=MUTED, alpha=0.35 * fading)
    normal = torch.distributions.Normal(mixture.means, mixture.covariances[:, 0].sqrt())
    parts = (mixture.weights[:, None] * normal.log_prob(torch.tensor(X)).exp()).numpy()
    for k, part in enumerate(parts, 1):
        ax.plot(X, part, **component_line(k), linewidth=2.5)
    ax.plot(X, parts.sum(0), color=INK, linewidth=0.8)
    ax.set(title="One subject's density, over its data", xlabel="x", ylim=(0, 0.38), yticks=[])


def draw_weights(ax, model, subject):
    own = model.snapshot_weights().query("subject == @subject")
    inside = model.weights(INSIDE, subject), *model.bands(INSIDE, subject)
    for times, (weights, lower, upper, *_) in (
        (INSIDE, inside),
        (AHEAD, model.forecast(AHEAD, subject)),
    ):
        for k in range(model.K):
            line = component_line(k + 1) | {"linestyle": "-" if times is INSIDE else "--"}
            ribbon(ax, times, lower[:, k], weights[:, k], upper[:, k], **line)
            ax.plot(own["time"], own[f"alpha_{k + 1}"], "o", color=line["color"])
    ax.set(title="Its weights, with 90% bands and a forecast", xlabel="Time", ylim=(0, 0.85))


@styled()
def main():
    snapshots = cohort("cycle", 0)[1]
    model, series = fit(snapshots, "K=3"), snapshots[1]
    mixtures = model.distributions(INSIDE, series.subject)
    mixtures += model.forecast(AHEAD, series.subject).distributions
    figure, ((left, right),) = panels(1, 2, 1.5, margins=(0.15, 0.12, 0.4, 0.42), gaps=(0.5, 0))
    figure.set_dpi(120)
    stamp(figure, "a simulated cohort")
    draw_weights(right, model, series.subject)
    now, frames = right.axvline(0, color=INK, linewidth=0.8), []
    for t, mixture in zip(np.r_[INSIDE, AHEAD], mixtures, strict=True):
        distances = np.abs(series.times - t)
        left.clear()
        fading = max(1 - distances.min() / 0.1, 0)
        draw_density(left, mixture, series.samples()[distances.argmin()], fading)
        now.set_xdata([t, t])
        frames.append(Image.open(io.BytesIO(png(figure))))
    palette = frames[0].quantize(64, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(PATH, save_all=True, append_images=rest, duration=90, loop=0, optimize=True)


if __name__ == "__main__":
    main()
