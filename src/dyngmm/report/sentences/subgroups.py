"""For whom: whether the difference depends on the baseline or on a named characteristic."""

import pandas as pd

from dyngmm.analysis.trial.catalogue import (
    BASELINE,
    INTERACTION,
)
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.analysis.trial.for_whom import (
    large_subgroups,
    p_on_ratio_scale,
    sound_interactions,
)
from dyngmm.inference.resampling import SIGNIFICANCE
from dyngmm.phrases import joined
from dyngmm.report.sentences.quoting import (
    Row,
    measure_of,
    subgroup_name,
    with_arm,
)
from dyngmm.report.wording import Terms, p_is

_MOST_LISTED = 6


def for_whom(comparison: Comparison, terms: Terms) -> list[str]:
    """A sentence for each characteristic that matters, or one to say that none is seen to."""
    named, tests = comparison.family(INTERACTION)["variable"], sound_interactions(comparison)
    clear = tests[tests["p_adjusted"] <= SIGNIFICANCE]
    sentences = [
        _dependence(comparison, rows, terms)
        for _, rows in clear.groupby(["contrast", "variable"], sort=False)
    ]
    if len(tests) and not sentences:
        names = joined(
            [_variable(name) for name in named.unique() if name in set(tests["variable"])], "or"
        )
        evidence = p_is(tests["p_adjusted"].iloc[0], adjusted=True)
        sentences.append(f"Nothing shows that it depends on {names} ({evidence}).")
    if small := [_variable(name) for name in named.unique() if name not in set(tests["variable"])]:
        sentences.append(
            f"The subgroups by {joined(small)} are too small to say for whom it works."
        )
    return sentences


def _variable(name: str) -> str:
    return "the baseline level" if name == BASELINE else name


def _dependence(comparison: Comparison, tests: pd.DataFrame, terms: Terms) -> str:
    """From one characteristic's clear interactions, the strongest first."""
    test = next(tests.itertuples())
    difference = (
        f"The difference in {measure_of(test, terms).name}{with_arm(comparison, test.contrast)}"
    )
    differing = list(tests["level"].unique())
    sizes = _sizes(comparison, test, differing, terms)
    relative = p_on_ratio_scale(comparison, test.contrast, test.outcome, test.variable, differing)
    if relative > SIGNIFICANCE:
        return (
            f"{difference} is {sizes}. The same relative change in everyone would give that, so it "
            f"may be the scale alone, and marks no group of responders "
            f"(as a ratio, {p_is(relative)})."
        )
    evidence = p_is(test.p_adjusted, adjusted=True)
    return f"{difference} depends on {_variable(test.variable)} ({evidence}): {sizes}."


def _sizes(comparison: Comparison, test: Row, differing: list[str], terms: Terms) -> str:
    """Those that differ come first, and are all given."""
    groups, shown = large_subgroups(comparison), measure_of(test, terms)
    same = groups[["contrast", "outcome", "variable"]] == [
        test.contrast,
        test.outcome,
        test.variable,
    ]
    groups = groups[same.all(axis=1)]
    apart = (groups["estimate"] - groups["estimate"].median()).abs().round(9)
    rows = sorted(groups.itertuples(), key=lambda r: (r.level not in differing, -apart[r.Index]))
    listed = rows[: max(_MOST_LISTED, len(differing))]
    sizes = [
        f"{shown.value(row.estimate, signed=True)} {shown.difference_unit}".strip()
        + f" ({shown.interval(row.lower, row.upper)}) for {subgroup_name(row, terms)}"
        for row in listed
    ]
    rest = len(rows) - len(listed)
    return f"{joined(sizes)}, with {rest} more in the table of subgroups" if rest else joined(sizes)
