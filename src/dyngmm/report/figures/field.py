"""What the cohort's field has learnt, as a figure and in words."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dyngmm import phrases
from dyngmm.analysis.describe.dynamics import Dynamics, Portrait
from dyngmm.analysis.results import Results
from dyngmm.drawing.labels import short
from dyngmm.drawing.lines import ribbon, zero_line
from dyngmm.drawing.style import INK, MUTED, colour, panels, styled
from dyngmm.report.wording import Terms


def field(results: Results, terms: Terms) -> Figure | None:
    """The flow over the main directions, beside how a departure fades."""
    dynamics = results.mixture and results.mixture.dynamics
    return field_figure(dynamics, terms) if dynamics else None


@styled()
def field_figure(dynamics: Dynamics, terms: Terms) -> Figure:
    figure, ((flow, fading),) = panels(1, 2, 2.4, margins=(0.65, 0.12, 0.35, 0.5))
    _flow(flow, dynamics.portrait, terms)
    lags, (centre, low, high) = dynamics.persistence
    ribbon(fading, terms.time(lags), low, centre, high, color=colour(0))
    fading.axhline(0.5, color=MUTED, linewidth=0.6, linestyle=":")
    fading.set(title="How long a departure lasts", xlabel=f"{terms.time_axis} since it began")
    fading.set(ylabel="Share left", ylim=(0, None), xlim=(0, terms.time(lags[-1])))
    return figure


def field_caption(dynamics: Dynamics) -> str:
    band = "the middle 80% of the states" if dynamics.neural else "95% confidence limits"
    return (
        "Left: where the weights head next, by their departure from a subject's usual level, along "
        "the directions in which they change most. It is for the mean level, half way through the "
        "data, and the points are snapshots. Right: the share of a departure that is left later, "
        f"with {band}."
    )


def field_sentences(dynamics: Dynamics, terms: Terms) -> list[str]:
    """Whether the field predicts, what form it has, and how long a departure lasts."""
    form = (
        "The field is nonlinear."
        if dynamics.neural
        else "The field is linear, since no gain from its network was shown."
    )
    earlier = (
        ["It was trained and checked in the run that this one applies."] if dynamics.reused else []
    )
    return [_verdict(dynamics), form, *earlier, _lasting(dynamics, terms)]


def _verdict(dynamics: Dynamics) -> str:
    ratio, check = dynamics.error_ratio, dynamics.held_out
    if ratio is None or check is None:
        return (
            "Too few subjects were held out to tell if the field predicts better than a smoother."
        )
    return (
        f"The field predicts {'' if ratio.upper < 1 else 'no '}better than a smoother"
        f"{', as far as this data shows' if ratio.estimate < 1 <= ratio.upper else ''}. "
        f"On {check.snapshots:,} snapshots of subjects left out of training, its error one step "
        f"ahead is {ratio.estimate:.2f} times that of the best exponential average "
        f"(95% interval {ratio.lower:.2f} to {ratio.upper:.2f})."
    )


def _lasting(dynamics: Dynamics, terms: Terms) -> str:
    longest = phrases.figure(terms.time(float(dynamics.persistence.lags[-1])), 2)
    unit = (
        "weeks" if terms.schema.has_windows else phrases.time_unit(short(terms.schema.time_label))
    )
    half, low, high = (
        phrases.figure(terms.time(lag), 2) if np.isfinite(lag) else f"over {longest}"
        for lag in dynamics.persistence.half_life
    )
    if np.isinf(dynamics.persistence.half_life).all():
        return f"A departure from the usual state does not halve within {longest} {unit}."
    limits = low if low == high else f"{low} to {high}"
    return (
        f"A departure from the usual state takes {half} {unit} to halve "
        f"({'in 80% of the states' if dynamics.neural else '95% interval'}: {limits})."
    )


def _flow(ax: Axes, portrait: Portrait, terms: Terms) -> None:
    loadings, grid, velocities, departures = portrait
    labels = [f"Toward component {row.argmax() + 1}, from {row.argmin() + 1}" for row in loadings]
    dots: dict[str, Any] = {
        "color": colour(0),
        "alpha": 0.3,
        "markersize": 2.2,
        "markeredgewidth": 0,
    }
    ax.set(title="The field", xlabel=labels[0])
    if len(loadings) == 2:
        ax.plot(*departures.T, "o", **dots)
        ax.quiver(*grid.T, *velocities.T, angles="xy", color=INK, width=0.004, zorder=3)
        ax.set(ylabel=labels[1])
    else:
        zero_line(ax)
        ax.plot(departures, np.zeros_like(departures), "o", **dots)
        ax.plot(grid, velocities / terms.time(1.0), color=INK)
        ax.set(ylabel=f"Change per {'week' if terms.schema.has_windows else 'unit of time'}")
