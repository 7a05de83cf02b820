"""The 24-hour profile of a wearable's features."""

import warnings

import numpy as np
from matplotlib.figure import Figure

from dyngmm.analysis.results import Results
from dyngmm.analysis.trial.arm_summaries import Phase, everyone, phases
from dyngmm.analysis.trial.catalogue import HOUR_FAMILY
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.analysis.trial.endpoints import as_matrix
from dyngmm.drawing.lines import arm_entries, arm_lines, legend, ribbon, zero_line
from dyngmm.drawing.style import panels
from dyngmm.inference.design import AFTER, BEFORE, EVERYONE, Kind
from dyngmm.report.figures.trial import by_contrast, hour_axis
from dyngmm.report.wording import Terms
from dyngmm.wearable.measures import hourly_means

_HOURS = np.arange(24) + 0.5


def daily_profile(results: Results, terms: Terms) -> Figure | None:
    """For each feature, each arm's mean by the hour, and the adjusted difference."""
    comparison, features = results.comparison, terms.schema.features
    shown = [name for name in features if hourly_means(name)[0] in comparison.outcomes.columns]
    if not shown or not (arms := _arms(comparison)):
        return None
    effects, lines = comparison.family(HOUR_FAMILY), arm_lines(results.design.arms or [EVERYONE])
    figure, grid = panels(
        len(shown), 1 if effects.empty else 2, 1.7, gaps=(0.7, 0.7), margins=(0.7, 0.15, 0.5, 0.45)
    )
    for axes, feature in zip(grid, shown, strict=True):
        keys = hourly_means(feature)
        for arm, phase in arms.items():
            values = as_matrix(phase.values, keys)
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # no readings
                mean, (low, high) = np.nanmean(values, 0), np.nanpercentile(values, [25, 75], 0)
            ribbon(axes[0], _HOURS, low, mean, high, step=1, **lines[arm])
        axes[0].set(title="Mean by hour", ylabel=terms.feature(features.index(feature)))
        rows = effects[effects["outcome"].isin([key.outcome for key in keys])]
        for _, part, line in by_contrast(rows, results):
            hours = part["outcome"].str[-2:].astype(int).to_numpy() + 0.5
            limits = part[["lower", "estimate", "upper"]].to_numpy().T
            ribbon(axes[1], hours, *limits, step=1, **line)
        for ax in axes[1:]:
            zero_line(ax)
            ax.set(title="Difference in mean", ylabel="Adjusted difference")
        for ax in axes:
            hour_axis(ax, comparison.settings.night)
    legend(figure, arm_entries(list(lines)))
    return figure


def _arms(comparison: Comparison) -> dict[str, Phase]:
    """The outcomes of those analysed, under each arm."""
    if not comparison.follow_ups:
        return {EVERYONE: everyone(comparison)}
    arms = {}
    for data in comparison.follow_ups:
        for phase in phases(data):
            if comparison.design.kind is Kind.BEFORE_AFTER:
                arms[BEFORE if phase.is_baseline else AFTER] = phase
            elif not phase.is_baseline and phase.side is not None:
                arms[data.contrast.arms[phase.side]] = phase
    return arms
