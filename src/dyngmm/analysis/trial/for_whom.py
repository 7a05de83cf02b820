"""Which tests of interaction can be spoken of, and which of those reflect only the scale."""

import numpy as np
import pandas as pd

from dyngmm.analysis.trial.catalogue import BASELINE, INTERACTION, WITHIN
from dyngmm.analysis.trial.comparison import Comparison, moderators
from dyngmm.data.averages import OutcomeId
from dyngmm.inference.design import Kind
from dyngmm.inference.families import conclude
from dyngmm.inference.interactions import interactions
from dyngmm.inference.linear import Adjustment, Fit

FEWEST_IN_SUBGROUP, FEWEST_IN_ITS_ARMS = 10, 4
_FOLLOWS_LEVEL = 0.25  # the share of the baseline's variance that a characteristic must explain
_TEST = ["contrast", "outcome", "variable"]


def large_subgroups(comparison: Comparison) -> pd.DataFrame:
    """The rows of the effects within subgroups that are large enough to speak of."""
    rows = comparison.family(WITHIN)
    return rows[_is_large(rows["n_1"], rows["n_2"], comparison)]


def sound_interactions(comparison: Comparison) -> pd.DataFrame:
    """The tests of interaction with enough people on both sides, the strongest first."""
    tests, large = comparison.family(INTERACTION), large_subgroups(comparison)
    sound = []
    for test in tests.itertuples():
        groups = large[(large[_TEST] == [test.contrast, test.outcome, test.variable]).all(axis=1)]
        group = groups[groups["level"] == test.level]
        if groups["median"].notna().any():  # a number, whose halves must both be large
            sound.append(len(groups) == 2)
        else:
            rest = test.n_1 - group["n_1"], test.n_2 - group["n_2"]
            sound.append(_is_large(*rest, comparison).any())
    return tests[np.array(sound, bool)].sort_values(["p_adjusted", "p_value"], kind="stable")


def p_on_ratio_scale(
    comparison: Comparison, contrast: str, outcome: str, name: str, levels: list[str]
) -> float:
    """That of the same interactions for the logarithm of the level. NaN if the scale is no matter.

    If everyone changes by the same factor, those who start high change most in absolute terms.
    """
    data = next(data for data in comparison.follow_ups if data.contrast.label == contrast)
    key = comparison.outcomes.catalogue.level or OutcomeId(outcome)
    variable = next(v for v in moderators(data, OutcomeId(outcome)) if v.name == name)
    people = data.contrast.people
    start = data.baseline[key][people, None]
    values = np.concatenate([side[key][people] for side in (*data.observed, data.baseline)])
    if (values <= 0).any() or np.isnan(start).all():
        return np.nan
    if name != BASELINE:
        terms = np.column_stack([np.ones(len(start)), variable.terms()])
        left = np.square(Adjustment.of(start, terms, None).residuals(start)).sum()
        if left > (1 - _FOLLOWS_LEVEL) * np.nansum(np.square(start - np.nanmean(start))):
            return np.nan
    y, baseline = data.outcomes([key], logged=[key])
    fits = dict(interactions(variable, y, data.labellings, data.shared, baseline))
    found = conclude(Fit.joined([fits[level] for level in levels]), simultaneous=False)
    return float(found.p_adjusted.min())


def _is_large(first: pd.Series, second: pd.Series, comparison: Comparison) -> pd.Series:
    people = first + second if comparison.design.kind is Kind.PARALLEL else first
    return (people >= FEWEST_IN_SUBGROUP) & (np.minimum(first, second) >= FEWEST_IN_ITS_ARMS)
