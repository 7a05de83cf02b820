"""Who was analysed, who was left out and why, and what the groups were like at the start."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.analysis.trial.arm_summaries import Summary
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.data.rosters.participants import MOST_CATEGORIES
from dyngmm.errors import InputError
from dyngmm.inference.covariates import Variable
from dyngmm.inference.design import EVERYONE, Kind
from dyngmm.tables.cells import squash

NO_ARM, NOT_COMPARED = "no arm", "other arms"
_MOST_CHARACTERISTICS = 20


class Disposition:
    """What became of a person, in the order in which it is decided."""

    UNLISTED = "unlisted"
    NO_DATA = "no_data"
    NO_SNAPSHOT = "no_snapshot"
    NO_ARM = "no_arm"
    ONE_PERIOD = "one_period"
    TOO_SHORT = "too_short"
    NO_FOLLOW_UP = "no_follow_up"
    NO_BASELINE = "no_baseline"
    ANALYSED = "analysed"


class Characteristic(NamedTuple):
    """One row of the baseline table. `level` is empty for a number."""

    name: str
    level: str
    groups: dict[str, Summary]  # of the numbers, or of whether each has that level
    spread: float  # over all groups


def participation(comparison: Comparison, with_data: Sequence[str]) -> pd.DataFrame:
    """A row for everyone: `group` and `disposition`, and what someone who is analysed lacks."""
    people, outcomes, placement = comparison.people, comparison.outcomes, comparison.placement
    table = pd.DataFrame(index=list(dict.fromkeys([*people.periods, *with_data])))
    table["group"] = [_group(subject, comparison) for subject in table.index]
    subjects = np.array(outcomes.subjects, object)

    def among(mask: np.ndarray) -> np.ndarray:
        return table.index.isin(subjects[mask])

    analysed, short, incomplete = np.zeros((3, len(subjects)), bool)
    for data in comparison.follow_ups:
        analysed[data.contrast.people], short = True, short | data.too_short
        for variable in data.contrast.covariates:
            incomplete[data.contrast.people] |= np.isnan(variable.values)
    has_baseline = outcomes.size_of_people(placement.is_baseline) > 0
    had_some = outcomes.size_of_people(outcomes.time < (comparison.design.randomisation or 0)) > 0
    kind = comparison.design.kind
    arms = np.array([len({p.arm for p in people.periods.get(s, ())} - {""}) for s in table.index])
    dispositions = {
        Disposition.ANALYSED: among(analysed),
        Disposition.UNLISTED: ~table.index.isin(people.periods),
        Disposition.NO_DATA: ~table.index.isin(with_data),
        Disposition.NO_SNAPSHOT: ~table.index.isin(subjects),
        Disposition.NO_ARM: table["group"].isin([NO_ARM, NOT_COMPARED]).to_numpy(),
        Disposition.ONE_PERIOD: (kind is Kind.CROSSOVER) & (arms < 2),
        Disposition.TOO_SHORT: among(short),
        Disposition.NO_BASELINE: (kind is Kind.BEFORE_AFTER) & ~among(has_baseline),
    }
    return table.assign(
        disposition=np.select(
            list(dispositions.values()), list(dispositions), Disposition.NO_FOLLOW_UP
        ),
        no_baseline=among(analysed & ~had_some),
        short_baseline=among(analysed & had_some & ~has_baseline),
        no_covariate=among(analysed & incomplete),
    )


def characteristics(comparison: Comparison, groups: pd.Series) -> list[Characteristic]:
    """Of everyone in the groups compared, whether analysed or not. Those named come first."""
    groups = groups[~groups.isin([NO_ARM, NOT_COMPARED])]
    members = {name: (groups == name).to_numpy() for name in in_order(groups, comparison)}
    columns, rows = comparison.people.characteristics, []
    later = set(map(squash, comparison.settings.outcomes))  # these were not known at the start
    names = [name for name in columns if squash(name) not in later]
    names.sort(key=lambda name: name not in comparison.settings.columns)
    for name in names[:_MOST_CHARACTERISTICS]:
        cells = [columns[name].get(subject, "") for subject in groups.index]
        try:
            variable = Variable.read(name, cells, name in comparison.settings.strata).by_category()
        except InputError:  # numbers mixed with words, which nobody asked to analyse
            continue
        values, missing = variable.values, np.isnan(variable.values)
        if missing.all() or len(variable.levels) > MOST_CATEGORIES:
            continue
        parts = {level: values == code for code, level in enumerate(variable.levels)} or {
            "": values
        }
        for level, column in (parts | ({"missing": missing} if missing.any() else {})).items():
            summaries = {group: Summary.of(column[mask]) for group, mask in members.items()}
            rows.append(Characteristic(name, level, summaries, float(np.nanstd(column))))
    return rows


def in_order(groups: pd.Series, comparison: Comparison) -> list[str]:
    """The distinct groups: the arms as the design has them, and those in no comparison last."""
    arms = list(comparison.design.arms)
    last = (NOT_COMPARED, NO_ARM)
    return sorted(
        set(groups), key=lambda g: (g in last, arms.index(g) if g in arms else len(arms), g)
    )


def _group(subject: str, comparison: Comparison) -> str:
    design, periods = comparison.design, comparison.people.periods.get(subject, [])
    arms = [period.arm for period in periods if period.arm]
    if design.kind is Kind.BEFORE_AFTER:
        labelled = comparison.people.has_arms
        return EVERYONE if periods and (arms or not labelled) else NO_ARM
    if not set(arms) & set(design.arms):
        return NOT_COMPARED if arms else NO_ARM
    return ", then ".join(arms) if design.kind is Kind.CROSSOVER else arms[0]
