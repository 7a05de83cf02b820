"""The comparison of a trial's arms. Every result is a column of one regression on one design."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dyngmm.analysis.trial.catalogue import (
    BASELINE,
    EVENT_FAMILY,
    INTERACTION,
    OVERALL,
    RATIO_FAMILY,
    RATIO_SUFFIX,
    ROSTER_FAMILY,
    TIMES,
    TREND_SUFFIX,
    TRENDS,
    WITHIN,
    Catalogue,
)
from dyngmm.analysis.trial.endpoints import Endpoints, as_matrix
from dyngmm.analysis.trial.follow_up import FollowUp, follow_up
from dyngmm.analysis.trial.outcomes import Outcomes
from dyngmm.analysis.trial.placement import Placement, place_snapshots
from dyngmm.analysis.trial.primary import OverallTest, overall_rows, overall_test
from dyngmm.analysis.trial.protocol import Step, plan_steps, run_steps
from dyngmm.analysis.trial.roster_outcomes import roster_columns, roster_endpoints
from dyngmm.data.averages import OutcomeId
from dyngmm.data.rosters.participants import Participants
from dyngmm.inference.contrasts import plan_contrasts
from dyngmm.inference.covariates import Variable
from dyngmm.inference.design import Design, Kind
from dyngmm.inference.families import conclude
from dyngmm.inference.interactions import interactions, subgroups_of
from dyngmm.inference.linear import FEWEST_KNOWN, Fit
from dyngmm.inference.ratios import on_log_scale
from dyngmm.settings.analysis import AnalysisSettings

METHOD_VERSION = 3  # goes up whenever the same data and settings would give other numbers
_NUMBERS = ["estimate", "lower", "upper", "p_value", "p_adjusted", "n_1", "n_2"]
EFFECT_COLUMNS = ["contrast", "outcome", "hours", "time", *_NUMBERS]
SUBGROUP_COLUMNS = ["contrast", "outcome", "kind", "variable", "level", "median", *_NUMBERS]


@dataclass(frozen=True)
class Comparison:
    """What `compare_arms` found, and the data that it found it in."""

    design: Design
    settings: AnalysisSettings
    people: Participants
    outcomes: Outcomes
    placement: Placement
    follow_ups: list[FollowUp]  # one for each contrast
    rows: pd.DataFrame  # of both tables below, with each row's `family` and HC3 `error`
    overall: dict[str, OverallTest]  # by contrast
    of_roster: list[Endpoints]  # one for each contrast, if the roster has outcomes
    counted: dict[str, str]  # the word whose percent is compared, for a roster's column of two
    steps: list[Step]
    hierarchy: pd.DataFrame

    @cached_property
    def effects(self) -> pd.DataFrame:
        """The rows of `effects.csv`."""
        rows = self.rows[~self.rows["family"].isin([WITHIN, INTERACTION])]
        return rows[EFFECT_COLUMNS].reset_index(drop=True)

    @cached_property
    def subgroups(self) -> pd.DataFrame:
        """The rows of `subgroups.csv`."""
        rows = self.family(WITHIN, INTERACTION).rename(columns={"family": "kind"})
        return rows[SUBGROUP_COLUMNS].reset_index(drop=True)

    @property
    def p_value(self) -> float:
        """The first step's, over all contrasts. NaN if nothing could be tested."""
        return float(self.hierarchy["p_value"][self.hierarchy["step"] == 1].min())

    @property
    def overall_p_value(self) -> float:
        """That of the test of the whole distribution, which is the first step by default."""
        return float(self.family(OVERALL)["p_adjusted"].min())

    def whole(self, key: OutcomeId) -> pd.DataFrame:
        """One outcome's row for each contrast, over the whole follow-up."""
        rows = self.rows
        return rows[
            (rows["outcome"] == key.outcome) & (rows["hours"] == key.hours) & rows["time"].isna()
        ]

    @property
    def has_baseline(self) -> bool:
        return bool(self.placement.is_baseline.any())

    def family(self, *names: str) -> pd.DataFrame:
        return self.rows[self.rows["family"].isin(names)]


class _Block(NamedTuple):
    """Some outcomes of one contrast and family."""

    family: str
    labels: list[dict[str, Any]]
    fit: Fit
    sizes: np.ndarray  # [2, M]


def compare_arms(
    outcomes: Outcomes, people: Participants, settings: AnalysisSettings, seed: int
) -> Comparison:
    """Estimate and test every outcome. It neither fits nor draws, and is linear in people."""
    design = Design.choose(outcomes.schema, people, outcomes.time[outcomes.usable], settings)
    if design.kind is Kind.BEFORE_AFTER:
        outcomes = outcomes.snapshot_by_snapshot
    rng, catalogue = np.random.default_rng(seed), outcomes.catalogue
    steps, columns = plan_steps(catalogue, settings), roster_columns(design, people, settings)
    placement = place_snapshots(outcomes, people, design, settings)
    follow_ups = [
        follow_up(outcomes, placement, contrast, settings, rng)
        for contrast in plan_contrasts(design, people, outcomes.subjects, settings)
    ]
    of_roster = roster_endpoints(design, people, columns, settings, rng)

    overall, blocks = {}, defaultdict(list)
    for data in follow_ups:
        if len(data.contrast.x) and catalogue.panel:
            overall[data.contrast.label] = overall_test(data, catalogue)
            for block in (*_effects(data, catalogue), *_for_whom(data, catalogue)):
                blocks[block.family].append((data.contrast.label, block))
    for listed in of_roster:
        block = _of_keys(listed, ROSTER_FAMILY, [*columns.values])
        blocks[ROSTER_FAMILY].append((listed.contrast.label, block))

    rows = overall_rows(overall)
    sources: dict[str, list[Endpoints]] = defaultdict(list)
    for source in (*follow_ups, *of_roster):
        sources[source.contrast.label].append(source)
    hierarchy = run_steps(steps, sources, {row["contrast"]: row["p_adjusted"] for row in rows})
    bands = {TIMES, *(name for name, family in catalogue.families.items() if family.simultaneous)}
    for family, members in blocks.items():
        rows += _family_rows(family, members, simultaneous=family in bands)
    names = dict.fromkeys([*EFFECT_COLUMNS, *SUBGROUP_COLUMNS, "family", "error"])
    return Comparison(
        design,
        settings,
        people,
        outcomes,
        placement,
        follow_ups,
        pd.DataFrame(rows, columns=[name for name in names if name != "kind"]),
        overall,
        of_roster,
        columns.counted,
        steps,
        hierarchy,
    )


def _block(
    data: Endpoints,
    family: str,
    labels: list[dict[str, Any]],
    y: np.ndarray,
    baseline: np.ndarray | None,
) -> _Block:
    return _Block(family, labels, data.fit(y, baseline), data.contrast.sizes(y))


def _of_keys(data: Endpoints, family: str, keys: list[OutcomeId]) -> _Block:
    return _block(data, family, [key._asdict() for key in keys], *data.outcomes(keys))


def _effects(data: FollowUp, catalogue: Catalogue) -> Iterator[_Block]:
    """Each family over the whole follow-up, then the rate ratios, each time, and the trends."""
    contrast = data.contrast
    for name, family in catalogue.families.items():
        yield _of_keys(data, name, family.keys)
    if EVENT_FAMILY in catalogue.families:
        yield _ratios(data, catalogue.families[EVENT_FAMILY].keys)
    if (count := len(data.times)) and (keys := catalogue.over_time):
        y = contrast.outcomes(*(side.reshape(len(side), -1) for side in data.at_times))
        if contrast.kind is Kind.BEFORE_AFTER:  # one week of these is too skewed to flip its sign
            y[:, np.tile([key.outcome in catalogue.skewed for key in keys], count)] = np.nan
        baseline = data.outcomes(keys)[1]
        labels = [{**key._asdict(), "time": time} for time in data.times.tolist() for key in keys]
        yield _block(data, TIMES, labels, y, None if baseline is None else np.tile(baseline, count))
    if data.spans.length > 1 and catalogue.trends:
        labels = [OutcomeId(key.outcome + TREND_SUFFIX)._asdict() for key in catalogue.trends]
        growth = contrast.outcomes(*data.growth)
        yield _block(data, TRENDS, labels, growth, data.outcomes(catalogue.trends)[1])


def _ratios(data: FollowUp, keys: list[OutcomeId]) -> _Block:
    """On the log scale."""
    contrast, baseline = data.contrast, data.outcomes(keys)[1]
    arm, reference = (as_matrix(side, keys) for side in data.completed)
    none = np.zeros_like(arm)
    parts = contrast.outcomes(arm, none), contrast.outcomes(none, reference)
    y = on_log_scale(*parts, contrast.x, data.shared, baseline)
    labels = [OutcomeId(key.outcome + RATIO_SUFFIX)._asdict() for key in keys]
    return _block(data, RATIO_FAMILY, labels, y, baseline)


def moderators(data: FollowUp, key: OutcomeId) -> list[Variable]:
    """By what the effect on an outcome may differ: its own baseline, and each named subgroup."""
    variables = [variable.by_category() for variable in data.contrast.subgroups]
    # A change depends on its own baseline by regression to the mean alone.
    if data.contrast.kind is not Kind.BEFORE_AFTER:
        variables.insert(0, Variable(BASELINE, data.baseline[key][data.contrast.people]))
    return [
        variable
        for variable in variables
        if len(variable.distinct) > 1 and (~np.isnan(variable.values)).sum() >= FEWEST_KNOWN
    ]


def _for_whom(data: FollowUp, catalogue: Catalogue) -> Iterator[_Block]:
    for key in catalogue.headline:
        y, baseline = data.outcomes([key])
        for variable in moderators(data, key):
            label = {"outcome": key.outcome, "variable": variable.name}
            groups = subgroups_of(variable)
            within = np.column_stack([np.where(group.members, y[:, 0], np.nan) for group in groups])
            baselines = None if baseline is None else np.tile(baseline, len(groups))
            labels = [{**label, "level": group.level, "median": group.cut} for group in groups]
            yield _block(data, WITHIN, labels, within, baselines)
            sizes = data.contrast.sizes(within).sum(1, keepdims=True)
            for level, fit in interactions(variable, y, data.labellings, data.shared, baseline):
                yield _Block(INTERACTION, [{**label, "level": level}], fit, sizes)


def _family_rows(
    family: str, blocks: list[tuple[str, _Block]], simultaneous: bool
) -> list[dict[str, Any]]:
    """One family spans all contrasts. An outcome that cannot be estimated has no row."""
    found = conclude(Fit.joined([block.fit for _, block in blocks]), simultaneous)
    sizes = np.hstack([block.sizes for _, block in blocks])
    numbers = {**found._asdict(), "n_1": sizes[0], "n_2": sizes[1]}
    if family == RATIO_FAMILY:
        numbers |= {
            name: np.exp(numbers[name].clip(max=50)) for name in ("estimate", "lower", "upper")
        }
    labels = [
        {"contrast": name, "family": family, **entry}
        for name, block in blocks
        for entry in block.labels
    ]
    cells = zip(*(column.tolist() for column in numbers.values()), strict=True)
    rows = [
        label | dict(zip(numbers, entry, strict=True))
        for label, entry in zip(labels, cells, strict=True)
    ]
    return [row for row in rows if not math.isnan(row["estimate"])]
