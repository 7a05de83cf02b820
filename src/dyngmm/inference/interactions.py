"""For whom: the effect within subgroups, and tests of whether it differs between them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dyngmm.inference.covariates import Variable
from dyngmm.inference.linear import Fit, regress


class Subgroup(NamedTuple):
    """A category, or the people on one side of a number's median."""

    level: str  # the category, or "low" or "high"
    cut: float  # the median; NaN for a category
    members: np.ndarray  # [n], bool


def subgroups_of(variable: Variable) -> list[Subgroup]:
    values = variable.values
    if variable.levels:
        return [Subgroup(variable.levels[int(c)], np.nan, values == c) for c in variable.distinct]
    cut = float(np.nanmedian(values))
    return [Subgroup("low", cut, values <= cut), Subgroup("high", cut, values > cut)]


def interactions(
    variable: Variable,
    y: np.ndarray,
    labellings: np.ndarray,
    shared: np.ndarray,
    baseline: np.ndarray | None,
) -> Iterator[tuple[str, Fit]]:
    """The change in the effect for each SD of a number, or for a category against the others."""
    known = ~np.isnan(variable.values)
    y, x = np.where(known[:, None], y, np.nan), labellings.astype(np.float32)
    moderators = {"per SD": variable.values / np.nanstd(variable.values)}
    if variable.levels:
        groups = subgroups_of(variable)
        moderators = {group.level: group.members for group in groups[len(groups) == 2 :]}
    terms = [shared, x[0, :, None]]
    if shared.shape[1]:  # else x is 1, and its product with the moderator is the moderator
        x, terms = x - x[0].mean(), [*terms, variable.terms()]
    for name, moderator in moderators.items():
        centred = np.where(known, moderator - moderator[known].mean(), 0)
        yield name, regress(y, x * centred, np.hstack(terms), baseline)
