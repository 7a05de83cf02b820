"""Columns of the roster, such as a laboratory value, as outcomes."""

from typing import NamedTuple

import numpy as np

from dyngmm.analysis.trial.endpoints import Endpoints
from dyngmm.data.averages import OutcomeId, OutcomesByPerson
from dyngmm.data.rosters.participants import Participants
from dyngmm.errors import InputError
from dyngmm.inference.contrasts import plan_contrasts
from dyngmm.inference.covariates import Variable, find_variables
from dyngmm.inference.design import Design, Kind
from dyngmm.settings.analysis import AnalysisSettings


class RosterColumns(NamedTuple):
    """For everyone on the roster, under the names that the settings give."""

    values: OutcomesByPerson
    baseline: OutcomesByPerson
    counted: dict[str, str]  # for a column of two words, the one whose percent is compared


def roster_columns(
    design: Design, people: Participants, settings: AnalysisSettings
) -> RosterColumns:
    """Read and check `analysis.outcomes`."""

    def read(name: str) -> Variable:
        return find_variables("outcomes", [name], people, list(people.periods))[0]

    if settings.outcomes and design.kind is Kind.CROSSOVER:
        raise InputError(
            "analysis.outcomes takes one value for each person, and a crossover needs one for "
            "each period. Leave it out."
        )
    columns = RosterColumns({}, {}, {})
    for name, baseline_name in settings.outcomes.items():
        outcome, baseline = read(name), read(baseline_name) if baseline_name else None
        if baseline is not None and baseline.name == outcome.name:
            raise InputError(
                f"analysis.outcomes gives {name!r} as its own baseline. Name the column that was "
                "measured before randomisation, or null."
            )
        if outcome.name in (read(other).name for other in (*settings.covariates, *settings.strata)):
            raise InputError(
                f"analysis.outcomes names {name!r}, which is also adjusted for. Take it out of "
                "analysis.covariates and analysis.strata."
            )
        if baseline is None and design.kind is Kind.BEFORE_AFTER and people.has_arms:
            raise InputError(
                f"analysis.outcomes gives {name!r} no baseline, and with one arm only a change can "
                f"be tested. Name its column, as in {{{name}: {name}_0}}."
            )
        key, values = OutcomeId(name), _as_numbers(outcome)
        columns.values[key] = values
        columns.baseline[key] = values * np.nan if baseline is None else _as_numbers(baseline)
        if outcome.levels:
            columns.counted[name] = outcome.levels[-1]
    return columns


def roster_endpoints(
    design: Design,
    people: Participants,
    columns: RosterColumns,
    settings: AnalysisSettings,
    rng: np.random.Generator,
) -> list[Endpoints]:
    """One for each contrast, of everyone in its arms, with or without any snapshot."""
    if not columns.values:
        return []
    values, baseline, _ = columns
    sides = values, baseline if design.kind is Kind.BEFORE_AFTER else values
    return [
        Endpoints(
            contrast=contrast,
            labellings=contrast.labellings(settings.resamples, rng),
            observed=sides,
            completed=sides,
            baseline=baseline,
            baseline_of={},
        )
        for contrast in plan_contrasts(design, people, list(people.periods), settings)
    ]


def _as_numbers(variable: Variable) -> np.ndarray:
    if len(variable.levels) not in (0, 2):
        raise InputError(
            f"analysis.outcomes: {variable.name!r} holds {len(variable.levels)} different word(s), "
            f"such as {variable.levels[-1]!r}. Give numbers, or two words such as yes and no."
        )
    return 100 * variable.values if variable.levels else variable.values
