"""The comparison of a trial's arms. Every result is a column of one regression on one design."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dyngmm.analysis.trial.catalogue import TREND_SUFFIX, Catalogue
from dyngmm.analysis.trial.follow_up import FollowUp, Placement, follow_up, place_snapshots
from dyngmm.analysis.trial.outcomes import Outcomes
from dyngmm.data.averages import ALL_HOURS, OutcomeId
from dyngmm.data.rosters.participants import Participants
from dyngmm.inference.contrasts import plan_contrasts
from dyngmm.inference.covariates import Variable
from dyngmm.inference.design import Design, Kind
from dyngmm.inference.families import conclude
from dyngmm.inference.interactions import interactions, subgroups_of
from dyngmm.inference.linear import FEWEST_KNOWN, Fit, regress
from dyngmm.inference.overall import overall_evidence
from dyngmm.inference.resampling import p_values
from dyngmm.settings.analysis import AnalysisSettings

OVERALL, TIMES, TRENDS = "overall", "times", "trends"
WITHIN, INTERACTION, BASELINE = "effect", "interaction", "baseline"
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
        """The primary test's, over all contrasts. NaN if nothing could be tested."""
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
    design = Design.choose(outcomes.schema, people, outcomes.time, settings)
    if design.kind is Kind.BEFORE_AFTER:
        outcomes = outcomes.snapshot_by_snapshot
    placement = place_snapshots(outcomes, people, design, settings)
    contrasts = plan_contrasts(design, people, outcomes.subjects, settings)
    follow_ups = [follow_up(outcomes, placement, contrast, settings) for contrast in contrasts]

    rng, catalogue = np.random.default_rng(seed), outcomes.catalogue
    evidence, blocks = {}, defaultdict(list)
    for index, data in enumerate(follow_ups):
        if len(data.contrast.x) and catalogue.panel:
            labellings = data.contrast.labellings(settings.resamples, rng)
            evidence[index] = _overall(data, catalogue, labellings)
            for block in (
                *_effects(data, catalogue, labellings),
                *_for_whom(data, catalogue, labellings),
            ):
                blocks[block.family].append((data.contrast.label, block))
    rows = _overall_rows(evidence, follow_ups)
    for family, members in blocks.items():
        simultaneous = family == TIMES or (
            family in catalogue.families and catalogue.families[family].simultaneous
        )
        rows += _family_rows(family, members, simultaneous)
    columns = dict.fromkeys([*EFFECT_COLUMNS, *SUBGROUP_COLUMNS, "family", "error"])
    table = pd.DataFrame(rows, columns=[name for name in columns if name != "kind"])
    return Comparison(design, settings, people, outcomes, placement, follow_ups, table)


def _overall(data: FollowUp, catalogue: Catalogue, labellings: np.ndarray) -> np.ndarray:
    y, baseline = data.outcomes(catalogue.panel, catalogue.logged)
    is_level = np.array([key in catalogue.headline for key in catalogue.panel])
    return overall_evidence(y, labellings, data.contrast.shared_terms(), baseline, is_level)


def _effects(data: FollowUp, catalogue: Catalogue, labellings: np.ndarray) -> Iterator[_Block]:
    """Each family over the whole follow-up, then each time, then the trends."""
    contrast, shared = data.contrast, data.contrast.shared_terms()

    def block(
        family: str, labels: list[dict[str, Any]], y: np.ndarray, baseline: np.ndarray | None
    ) -> _Block:
        return _Block(family, labels, regress(y, labellings, shared, baseline), contrast.sizes(y))

    for name, family in catalogue.families.items():
        yield block(name, [key._asdict() for key in family.keys], *data.outcomes(family.keys))
    keys, count = catalogue.over_time, len(data.times)
    y = contrast.outcomes(*(side.reshape(len(side), -1) for side in data.at_times))
    if contrast.kind is Kind.BEFORE_AFTER:  # one week of these is too skewed to flip its sign
        y[:, np.tile([key.outcome in catalogue.skewed for key in keys], count)] = np.nan
    baseline = data.outcomes(keys)[1]
    labels = [{**key._asdict(), "time": time} for time in data.times.tolist() for key in keys]
    yield block(TIMES, labels, y, None if baseline is None else np.tile(baseline, count))
    if count > 1 and catalogue.trends:
        labels = [OutcomeId(key.outcome + TREND_SUFFIX)._asdict() for key in catalogue.trends]
        yield block(
            TRENDS, labels, contrast.outcomes(*data.growth), data.outcomes(catalogue.trends)[1]
        )


def _for_whom(data: FollowUp, catalogue: Catalogue, labellings: np.ndarray) -> Iterator[_Block]:
    """For each headline outcome: its own baseline, and each named subgroup."""
    contrast, shared = data.contrast, data.contrast.shared_terms()
    for key in catalogue.headline:
        y, baseline = data.outcomes([key])
        variables = [variable.by_category() for variable in contrast.subgroups]
        # A change depends on its baselines baseline by regression to the mean alone.
        if contrast.kind is not Kind.BEFORE_AFTER:
            variables.insert(0, Variable(BASELINE, data.baseline[key][contrast.people]))
        for variable in variables:
            if len(variable.distinct) < 2 or (~np.isnan(variable.values)).sum() < FEWEST_KNOWN:
                continue
            label, groups = (
                {"outcome": key.outcome, "variable": variable.name},
                subgroups_of(variable),
            )
            within = np.column_stack([np.where(group.members, y[:, 0], np.nan) for group in groups])
            baselines = None if baseline is None else np.tile(baseline, len(groups))
            labels = [{**label, "level": group.level, "median": group.cut} for group in groups]
            yield _Block(
                WITHIN,
                labels,
                regress(within, labellings, shared, baselines),
                contrast.sizes(within),
            )
            sizes = contrast.sizes(within).sum(1, keepdims=True)
            for level, fit in interactions(variable, y, labellings, shared, baseline):
                yield _Block(INTERACTION, [{**label, "level": level}], fit, sizes)


def _overall_rows(
    evidence: dict[int, np.ndarray], follow_ups: Sequence[FollowUp]
) -> list[dict[str, Any]]:
    tested = {index: draws for index, draws in evidence.items() if not np.isnan(draws[0])}
    rows = []
    for index, draws in tested.items():
        contrast, strongest = follow_ups[index].contrast, np.max(list(tested.values()), 0)
        n_1, n_2 = contrast.sizes(np.zeros((len(contrast.x), 1)))[:, 0]
        p, adjusted = p_values(draws), (strongest >= draws[0] - 1e-9).mean()
        label = {"contrast": contrast.label, "outcome": OVERALL, "hours": ALL_HOURS}
        rows.append(
            {
                **label,
                "family": OVERALL,
                "p_value": p,
                "p_adjusted": adjusted,
                "n_1": n_1,
                "n_2": n_2,
            }
        )
    return rows


def _family_rows(
    family: str, blocks: list[tuple[str, _Block]], simultaneous: bool
) -> list[dict[str, Any]]:
    """One family spans all contrasts. An outcome that cannot be estimated has no row."""
    found = conclude(Fit.joined([block.fit for _, block in blocks]), simultaneous)
    sizes = np.hstack([block.sizes for _, block in blocks])
    numbers = {**found._asdict(), "n_1": sizes[0], "n_2": sizes[1]}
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
