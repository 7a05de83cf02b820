"""Figures that clinicians know: the 24-hour profile and the five ranges."""

import numpy as np
from matplotlib.figure import Figure

from dyngmm.analysis.results import Results
from dyngmm.analysis.trial.arm_summaries import phases
from dyngmm.analysis.trial.catalogue import HOUR_FAMILY
from dyngmm.cgm.clinical.endpoints import TIME_IN_RANGE
from dyngmm.cgm.clinical.limits import HIGH, LOW, TARGET_RANGE, VERY_HIGH, VERY_LOW
from dyngmm.domains.glucose.summary import daily_profiles, range_shares
from dyngmm.domains.glucose.terms import GlucoseTerms
from dyngmm.drawing.labels import short
from dyngmm.drawing.lines import arm_lines, legend, ribbon, zero_line
from dyngmm.drawing.style import INK, panels
from dyngmm.report.figures.trial import by_contrast, hour_axis

_HOURS = np.arange(24) + 0.5
_RANGE_COLOURS = ("#8C1D18", "#E0473C", "#4FAE6B", "#F7D154", "#EE8F2E")  # as on a device's report
_MOST_COLUMNS = 4


def daily_profile(results: Results, terms: GlucoseTerms) -> Figure | None:
    """Each arm's ambulatory glucose profile, and the adjusted difference in each hour's mean."""
    by_hour = results.digests.measures.get("hours")
    if by_hour is None or not (profiles := daily_profiles(results.comparison, by_hour)):
        return None
    effects = results.comparison.family(HOUR_FAMILY)
    count = len(profiles) + (not effects.empty)
    columns = count if count <= _MOST_COLUMNS else 3
    figure, grid = panels(
        -(-count // columns), columns, 1.8, gaps=(0.6, 0.7), margins=(0.6, 0.15, 0.5, 0.45)
    )
    axes, lines = grid.ravel(), arm_lines(results.design.arms or list(profiles))
    top = 1.05 * max(np.nanmax(list(profiles.values())), VERY_HIGH) * terms.scale
    for ax, (arm, percentiles) in zip(axes, profiles.items(), strict=False):
        p05, p25, median, p75, p95 = percentiles.T * terms.scale
        for low, high, alpha in ((p05, p95, 0.15), (p25, p75, 0.3)):
            ax.fill_between(_HOURS, low, high, color=lines[arm]["color"], alpha=alpha, linewidth=0)
        ax.plot(_HOURS, median, color=lines[arm]["color"])
        ax.hlines(
            np.array(TARGET_RANGE) * terms.scale, 0, 24, color=_RANGE_COLOURS[2], linewidth=0.9
        )
        ax.set(title=short(arm, 22), ylim=(0, top))
    axes[0].set_ylabel(terms.feature(0))
    for _, rows, line in by_contrast(effects, results):
        hours = rows["outcome"].str[-2:].astype(int).to_numpy() + 0.5
        ribbon(
            axes[count - 1],
            hours,
            *(rows[["lower", "estimate", "upper"]].to_numpy().T * terms.scale),
            step=1,
            **line,
        )
        zero_line(axes[count - 1])
        axes[count - 1].set(
            title="Difference in mean", ylabel=f"Adjusted difference ({terms.unit})"
        )
    for ax in axes[:count]:
        hour_axis(ax, results.comparison.settings.night)
    for ax in axes[count:]:
        ax.set_visible(False)
    shades = [("25th to 75th", 0.4), ("5th to 95th percentile", 0.15)]
    entries = [(name, {"color": INK, "alpha": alpha, "linewidth": 5}) for name, alpha in shades]
    legend(
        figure,
        [("median", {"color": INK}), *entries, ("target range", {"color": _RANGE_COLOURS[2]})],
    )
    return figure


def ranges(results: Results, terms: GlucoseTerms) -> Figure | None:
    """The mean share of time in each of the five ranges, by arm and phase."""
    bars: dict[str, np.ndarray] = {}
    for data in results.comparison.follow_ups:
        for phase in phases(data):
            if not phase.summary(TIME_IN_RANGE).n:
                continue
            arm = "" if phase.side is None else f"{short(data.contrast.arms[phase.side], 16)}, "
            label = arm + ("baseline" if phase.is_baseline else "follow-up")
            bars.pop(label, None)  # the reference comes last
            bars[label] = range_shares(phase)
    if not bars:
        return None
    figure, ((ax,),) = panels(1, 1, 0.26 * len(bars), margins=(1.6, 0.2, 0.4, 0.45))
    shares = np.array(list(bars.values()))
    for widths, left, colour in zip(
        shares.T, (shares.cumsum(1) - shares).T, _RANGE_COLOURS, strict=True
    ):
        drawn = ax.barh(range(len(bars)), widths, 0.75, left, color=colour)
        ax.bar_label(
            drawn,
            [f"{share:.0f}" if share >= 2.5 else "" for share in widths],
            label_type="center",
            size=6.5,
        )
    ax.set_yticks(range(len(bars)), list(bars))
    ax.set(xlim=(0, 100), ylim=(len(bars) - 0.5, -0.5), xlabel="Mean share of time (%)")
    a, b, c, d = map(terms.limit, (VERY_LOW, LOW, HIGH, VERY_HIGH))
    names = (f"under {a}", f"{a} to {b}", f"{b} to {c}", f"{c} to {d}", f"over {d} {terms.unit}")
    square = {"marker": "s", "markersize": 6, "linestyle": ""}
    legend(
        figure,
        [(name, {"color": c, **square}) for name, c in zip(names, _RANGE_COLOURS, strict=True)],
    )
    return figure
