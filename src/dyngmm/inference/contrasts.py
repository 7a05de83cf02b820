"""One arm against the reference, as a design matrix. Each kind of trial is the same regression.

- Parallel: y is the follow-up and x the arm, beside the strata, covariates and baseline. A draw
  shuffles the arms within strata.
- Crossover: y is the earlier period minus the later and x the order, +1 or -1, beside the periods,
  strata and covariates. A draw shuffles the orders within strata.
- Before and after: y is the follow-up minus the baseline, and x is 1. A draw flips people's signs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dyngmm.data.rosters.participants import Participants
from dyngmm.errors import InputError
from dyngmm.inference.covariates import Variable, find_variables, strata_of
from dyngmm.inference.design import Design, Kind
from dyngmm.inference.resampling import multipliers, relabellings
from dyngmm.settings.analysis import AnalysisSettings

# Far above real use. The model has a column for each category, and each subgroup its own fit.
MOST_TERMS = 1_000
MOST_SUBGROUPS = 200
_SMALL_STRATUM = 10  # people; a larger one with a single arm is no accident of its size


@dataclass(frozen=True)
class Contrast:
    """The n people who can inform one comparison."""

    kind: Kind
    arms: tuple[str, str]
    people: np.ndarray  # [n]: indices into everyone
    x: np.ndarray  # [n]
    periods: np.ndarray  # [n, k]: the intercept, or a crossover's period terms
    strata: Variable
    covariates: list[Variable]
    subgroups: list[Variable]
    pooled_strata: tuple[str, ...] = ()  # those that were too small, and are taken as one

    @property
    def label(self) -> str:
        return " - ".join(self.arms)

    def among(self, kept: np.ndarray) -> "Contrast":
        return replace(
            self,
            people=self.people[kept],
            x=self.x[kept],
            periods=self.periods[kept],
            strata=self.strata.among(kept),
            covariates=[variable.among(kept) for variable in self.covariates],
            subgroups=[variable.among(kept) for variable in self.subgroups],
        )

    def shared_terms(self) -> np.ndarray:
        """`[n, q]`: all terms but x and the baseline."""
        return np.hstack([self.periods, *(v.terms() for v in (self.strata, *self.covariates))])

    def outcomes(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """y, from everyone's `[people, M]` values under each arm, which are NaN if unknown."""
        first, second, x = first[self.people], second[self.people], self.x[:, None]
        return np.where(x, first, second) if self.kind is Kind.PARALLEL else x * (first - second)

    def sizes(self, y: np.ndarray) -> np.ndarray:
        """`[2, M]`: the people with a value under each arm."""
        members = [self.x == 1, self.x == 0] if self.kind is Kind.PARALLEL else [self.x != 0] * 2
        return np.array(members, int) @ ~np.isnan(y)

    def labellings(self, resamples: int, rng: np.random.Generator) -> np.ndarray:
        if self.kind is Kind.BEFORE_AFTER:
            return multipliers(len(self.x), resamples, rng)
        return relabellings(self.x, resamples, rng, self.strata.values)


def plan_contrasts(
    design: Design, people: Participants, subjects: Sequence[str], settings: AnalysisSettings
) -> list[Contrast]:
    """The contrasts among `subjects`, or an error for a design that cannot be estimated."""
    covariates, strata, subgroups = (
        find_variables(key, getattr(settings, key), people, subjects)
        for key in ("covariates", "strata", "subgroups")
    )
    if design.kind is Kind.BEFORE_AFTER:  # a change within a person needs neither
        covariates, strata = [], []
    sequences = [[period.arm for period in people.periods.get(s, ())] for s in subjects]
    contrasts = []
    for arms in design.pairs:
        members, x, periods = _terms(design.kind, arms, sequences)
        everyone = np.arange(len(subjects))
        stratum = strata_of(strata, len(subjects))
        contrast = Contrast(design.kind, arms, everyone, x, periods, stratum, covariates, subgroups)
        contrast = contrast.among(members)
        _check_size(contrast)
        contrasts.append(_with_small_strata_pooled(contrast))
        _check(contrasts[-1])
    return contrasts


def _terms(
    kind: Kind, arms: tuple[str, str], sequences: list[list[str]]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Who takes part, x, and the period terms."""
    count, longest = len(sequences), max(map(len, sequences), default=0)
    table = np.array(
        [sequence + [""] * (longest - len(sequence)) for sequence in sequences], object
    )
    first, second = (table == arm for arm in arms)
    if kind is Kind.BEFORE_AFTER:
        return (table != "").any(1) | (not (table != "").any()), np.ones(count), np.ones((count, 0))
    if kind is Kind.PARALLEL:
        return (first | second).any(1), first.any(1).astype(float), np.ones((count, 1))
    order = np.where(first.argmax(1) < second.argmax(1), 1.0, -1.0)
    shares = [given / given.sum(1, keepdims=True).clip(1) for given in (first, second)]
    return first.any(1) & second.any(1), order, order[:, None] * (shares[0] - shares[1])


def _check_size(contrast: Contrast) -> None:
    """Count the categories, before any matrix is made of them."""
    for variable in contrast.subgroups:
        if variable.levels and len(variable.distinct) > MOST_SUBGROUPS:
            raise InputError(
                f"analysis.subgroups: {variable.name!r} has {len(variable.distinct):,} categories, "
                f"above the limit of {MOST_SUBGROUPS}. Merge them, or leave it out."
            )
    adjusted = {"analysis.strata": contrast.strata}
    adjusted |= {f"analysis.covariates: {v.name!r}": v for v in contrast.covariates}
    counts = {name: len(v.distinct) if v.levels else 1 for name, v in adjusted.items()}
    if sum(counts.values()) > MOST_TERMS:
        largest = max(counts, key=counts.__getitem__)
        raise InputError(
            f"{largest} has {counts[largest]:,} categories, and the limit is {MOST_TERMS:,} for "
            "the strata and covariates together. Merge small categories, or name fewer columns."
        )


def _with_small_strata_pooled(contrast: Contrast) -> Contrast:
    """Small strata with a single arm become one. If that has one too, the next smallest joins."""
    strata, x = contrast.strata, contrast.x
    sizes = {code: (strata.values == code).sum() for code in strata.distinct}
    mixed = [code for code in sizes if np.ptp(x[strata.values == code])]
    small = [code for code in sizes if code not in mixed and sizes[code] < _SMALL_STRATUM]
    if not (small and mixed):
        return contrast
    if not np.ptp(x[np.isin(strata.values, small)]):
        small.append(min(mixed, key=sizes.__getitem__))
    values = np.where(np.isin(strata.values, small), small[0], strata.values)
    names = tuple(strata.levels[int(code)] for code in small)
    return replace(contrast, strata=strata._replace(values=values), pooled_strata=names)


def _check(contrast: Contrast) -> None:
    x, what = contrast.x, "order of treatments" if contrast.kind is Kind.CROSSOVER else "arm"
    if contrast.kind is Kind.CROSSOVER and len(x) and _explains(contrast.periods, x):
        raise InputError(
            f"Everyone has {' and '.join(map(repr, contrast.arms))} in the same order, so "
            "treatment cannot be told from period. For a before-and-after analysis, keep one row "
            "a person, with the second period's start."
        )
    for key in ("covariates", "subgroups"):
        for variable in getattr(contrast, key):
            if len(variable.distinct) < 2:
                raise InputError(
                    f"analysis.{key}: {variable.name!r} is the same for everyone compared. "
                    "Leave it out."
                )
    named = bool(contrast.covariates) or len(contrast.strata.distinct) > 1
    terms = contrast.shared_terms()
    if named and 2 * (count := np.linalg.matrix_rank(terms) + 1) > len(x):
        raise InputError(
            f"The covariates and strata make a model of {count} terms, and {len(x)} people can "
            f"carry at most {len(x) // 2}. Name fewer, or merge small categories."
        )
    if not len(x) or not np.ptp(x):
        return
    for code in contrast.strata.distinct:
        if not np.ptp(x[contrast.strata.values == code]):
            raise InputError(
                f"analysis.strata: everyone with {contrast.strata.levels[int(code)]} has the same "
                f"{what}, so that stratum compares nothing. Merge it with another, or leave it out."
            )
    for variable in (*contrast.covariates, *contrast.subgroups):
        if _explains(np.hstack([contrast.periods, variable.terms()]), x):
            raise InputError(
                f"The column {variable.name!r} is the {what} under another name. Leave it out."
            )
    if _explains(terms, x):
        raise InputError(f"The covariates together give away the {what}. Leave one of them out.")


def _explains(terms: np.ndarray, x: np.ndarray) -> bool:
    return bool(np.abs(x - terms @ np.linalg.lstsq(terms, x)[0]).max() < 1e-6)
