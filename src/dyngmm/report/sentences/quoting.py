"""A row of results in words."""

import math
from typing import Any

from dyngmm.analysis.trial.catalogue import BASELINE
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.data.averages import ALL_HOURS, DAYTIME, NIGHTTIME, OutcomeId
from dyngmm.inference.design import Kind
from dyngmm.phrases import figure
from dyngmm.report.wording import Measure, Terms

Row = Any  # of `Comparison.rows` or `Comparison.hierarchy`, as a named tuple
_HOURS = {ALL_HOURS: "", DAYTIME: " by day", NIGHTTIME: " at night"}


def measure_of(row: Row, terms: Terms) -> Measure:
    return terms.measure(row.outcome, row.upper - row.lower)


def subgroup_name(row: Row, terms: Terms) -> str:
    """Such as `sex female`, or `age over 41`."""
    if math.isnan(row.median):
        return f"{row.variable} {row.level}"
    cut = figure(row.median, 4)
    if row.variable == BASELINE:  # by the median's own size, which both halves share
        cut = terms.measure(row.outcome, abs(row.median) / 10).with_unit(row.median)
    return f"{row.variable} {'up to' if row.level == 'low' else 'over'} {cut}"


def name_of(key: OutcomeId, terms: Terms) -> str:
    return terms.measure(key.outcome).name + _HOURS[key.hours]


def size_of(key: OutcomeId, row: Row, terms: Terms, *remarks: str) -> str:
    """Such as `the mean is 3.1 points lower (95% CI -5.0 to -1.2)`."""
    shown = terms.measure(key.outcome, row.upper - row.lower)
    amount = f"{shown.value(abs(row.estimate))} {shown.difference_unit}".strip()
    interval = shown.interval(row.lower, row.upper)
    details = "; ".join([f"95% CI {interval}" if interval else "no interval", *remarks])
    change = f"{amount} {'lower' if row.estimate < 0 else 'higher'}" if row.estimate else "the same"
    return f"{name_of(key, terms)} is {change} ({details})"


def arm_of(comparison: Comparison, contrast: str) -> str:
    return next(d.contrast.arms[0] for d in comparison.follow_ups if d.contrast.label == contrast)


def with_arm(comparison: Comparison, contrast: str) -> str:
    """Words that tell one contrast from the others, if there are any."""
    return f" with {arm_of(comparison, contrast)}" if len(comparison.follow_ups) > 1 else ""


def opening(comparison: Comparison, contrast: str) -> str:
    if comparison.design.kind is Kind.BEFORE_AFTER:
        return "after the start"
    return f"with {arm_of(comparison, contrast)}, compared with {comparison.design.arms[-1]}"
