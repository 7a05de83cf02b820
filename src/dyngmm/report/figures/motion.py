"""The density in motion as a still figure, which `model.plot()` returns."""

from functools import partial

from matplotlib.figure import Figure

from dyngmm.analysis.describe.motion import fitted_motion
from dyngmm.models.base import Model
from dyngmm.report.figures.plotting import arm_lines, legend
from dyngmm.report.figures.style import panels, png, stamp, styled
from dyngmm.report.wording import Terms, short

STILLS = 5


@styled()
def model_figure(model: Model, subject: str | None) -> Figure:
    """A column for each of a few times, and a row for each of the first two features."""
    frames, terms = fitted_motion(model, subject, STILLS), Terms(model.schema)
    lines = arm_lines(frames.groups).values()
    shape = len(frames.axes), len(frames.times)
    figure, axes = panels(*shape, 1.15, gaps=(0.15, 0.55), sharex="row", sharey="row")
    for feature, (row, x, fitted) in enumerate(zip(axes, frames.axes, frames.fitted, strict=True)):
        for ax, t, densities in zip(row, frames.times, fitted, strict=True):
            for density, line in zip(densities, lines, strict=False):
                ax.fill_between(x, density, color=line["color"], alpha=0.12, linewidth=0)
                ax.plot(x, density, **line)
            ax.set(title="" if feature else terms.moment(t))
        row[len(row) // 2].set(xlabel=terms.feature(feature))
        row[0].set(ylabel="Density", ylim=(0, None))
    if len(model.subjects) > 1:
        names = [short(group, 22) or "The mean of the subjects" for group in frames.groups]
        legend(figure, list(zip(names, lines, strict=False)))
    stamp(figure, model.schema.source)
    # A notebook shows a figure that pyplot does not know only if it can draw itself.
    figure._repr_png_ = partial(png, figure)  # type: ignore[attr-defined]
    return figure
