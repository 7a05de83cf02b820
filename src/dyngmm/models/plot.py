"""The density in motion as a still figure, which `model.plot()` returns."""

from functools import partial

from matplotlib.figure import Figure

from dyngmm.drawing.labels import Labels, short
from dyngmm.drawing.lines import arm_lines, legend, stems
from dyngmm.drawing.style import panels, png, stamp, styled
from dyngmm.models.motion import STILLS, Drawable, fitted_motion


@styled()
def model_figure(model: Drawable, subject: str | None) -> Figure:
    """A column for each of a few times, and a row for each of the first two features."""
    frames, labels = fitted_motion(model, subject, STILLS), Labels(model.schema)
    lines = arm_lines(frames.groups).values()
    shape = len(frames.axes), len(frames.times)
    figure, axes = panels(*shape, 1.15, gaps=(0.15, 0.55), sharex="row", sharey="row")
    for feature, (row, x, fitted) in enumerate(zip(axes, frames.axes, frames.fitted, strict=True)):
        for frame, (ax, t, densities) in enumerate(zip(row, frames.times, fitted, strict=True)):
            for density, line in zip(densities, lines, strict=False):
                ax.fill_between(x, density, color=line["color"], alpha=0.12, linewidth=0)
                ax.plot(x, density, **line)
            ax.set(title="" if feature else labels.moment(t))
            for place, masses in frames.piles[feature].items():
                shares = zip(masses[frame], (line["color"] for line in lines), strict=False)
                if drawn := [share for share in shares if share[0] >= 0]:
                    stems(ax, place, drawn)
        row[len(row) // 2].set(xlabel=labels.feature(feature))
        row[0].set(ylabel="Density", ylim=(0, None))
    if len(model.subjects) > 1:
        names = [short(group, 22) or "The mean of the subjects" for group in frames.groups]
        legend(figure, list(zip(names, lines, strict=False)))
    stamp(figure, model.schema.source)
    # A notebook shows a figure that pyplot does not know only if it can draw itself.
    figure._repr_png_ = partial(png, figure)  # type: ignore[attr-defined]
    return figure
