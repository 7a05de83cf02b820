"""The forecast of some subjects' means, beside each method's error in the back-test."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dyngmm.analysis.describe.forecasts import Course
from dyngmm.analysis.results import Results
from dyngmm.drawing.labels import short
from dyngmm.drawing.lines import legend, ribbon
from dyngmm.drawing.style import INK, MUTED, colour, panels
from dyngmm.models.forecast.backtest import FIELD, NO_CHANGE, Backtest
from dyngmm.report.wording import Terms

_MOST_FEATURES = 2


def forecast(results: Results, terms: Terms) -> Figure | None:
    """None for a trial that follows its field, which has a figure of its own."""
    if results.outlook is None:
        return None
    backtest, courses = results.outlook
    if results.design.arms and backtest.method == FIELD:
        return None
    count = min(len(terms.schema.features), _MOST_FEATURES)
    figure, ((*axes, errors),) = panels(
        1, count + 1, 1.9, width_ratios=[2] * count + [1.1], margins=(0.65, 0.12, 0.5, 0.5)
    )
    for feature, ax in enumerate(axes):
        for index, course in enumerate(courses):
            _course(ax, course, feature, terms, colour(index))
        ax.set(title="Mean and forecast", xlabel=terms.time_axis, ylabel=terms.feature(feature))
    _errors(errors, backtest)
    if len(courses) > 1:
        legend(
            figure, [(short(c.subject, 14), {"color": colour(i)}) for i, c in enumerate(courses)]
        )
    return figure


def _course(ax: Axes, course: Course, feature: int, terms: Terms, color: str) -> None:
    means = terms.scale * course.means[:, feature]
    ax.plot(terms.time(course.times), means, ".-", color=color, linewidth=0.7, markersize=3)
    centre, low, high = terms.scale * course.forecast[..., feature]
    ribbon(ax, terms.time(course.times_ahead), low, centre, high, color=color, linestyle="--")


def _errors(ax: Axes, backtest: Backtest) -> None:
    for place, (method, error) in enumerate(backtest.errors.items()):
        chosen, ratio = method == backtest.method, error / backtest.errors[NO_CHANGE]
        ax.barh(-place, ratio, 0.3, color=INK if chosen else MUTED, alpha=1 if chosen else 0.45)
        label = f"{method} {ratio:.2f}"
        ax.annotate(label, (0, 0.2 - place), (2, 0), textcoords="offset points", va="bottom")
    ax.set(title="Back-test", xlabel="Error over no change", yticks=[], ylim=(-place - 0.4, 0.8))
    ax.grid(False)
