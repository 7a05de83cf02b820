"""The overall test of each contrast: whether the distribution differs at all, and in what."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dyngmm.analysis.trial.catalogue import OVERALL, Catalogue
from dyngmm.analysis.trial.follow_up import FollowUp
from dyngmm.analysis.trial.sensors import SensorGap, sensor_gap
from dyngmm.data.averages import ALL_HOURS, OutcomeId
from dyngmm.inference.design import Kind
from dyngmm.inference.overall import Evidence, overall_evidence
from dyngmm.inference.resampling import SIGNIFICANCE, p_values

_MOST_DRIVERS = 3


class Driver(NamedTuple):
    """An outcome that weighs most in the overall test."""

    key: OutcomeId
    is_higher: bool
    is_clear: bool  # by itself, with an allowance for the whole panel


class OverallTest(NamedTuple):
    keys: list[OutcomeId]
    evidence: Evidence
    sizes: np.ndarray  # [2]: the people
    sensors: SensorGap | None  # if they differ, the panel lacks what that distorts

    def drivers(self) -> list[Driver]:
        """The strongest few of those that are clear by themselves, or else of all."""
        _, scores, adjusted = self.evidence
        strongest = np.argsort(-np.abs(scores), kind="stable")[:_MOST_DRIVERS]
        found = [
            Driver(self.keys[i], scores[i] > 0, adjusted[i] <= SIGNIFICANCE) for i in strongest
        ]
        return [driver for driver in found if driver.is_clear] or found


def overall_test(data: FollowUp, catalogue: Catalogue) -> OverallTest:
    sensors = sensor_gap(data)
    panel = [key for key in catalogue.panel if not sensors or key in catalogue.sensor_proof]
    keys = [*panel, *catalogue.profile]
    y, baseline = data.outcomes(keys, catalogue.logged)
    is_profile = np.arange(len(keys)) >= len(panel)
    for values in (y, baseline):
        if values is not None:  # the panel has the level, so the profile keeps only its shape
            profile = values[:, is_profile]
            level = np.nansum(profile, 1) / (~np.isnan(profile)).sum(1).clip(1)
            values[:, is_profile] -= level[:, None]
    is_level = np.array([key in catalogue.headline for key in keys])
    # Ranks test the median. Skew alone moves that in one arm's changes, and between a mean of
    # many weeks and a mean of one.
    by_rank = data.contrast.kind is not Kind.BEFORE_AFTER and data.spans.continuous is None
    evidence = overall_evidence(
        y, data.labellings, data.shared, baseline, is_level, is_profile, by_rank
    )
    return OverallTest(keys, evidence, data.contrast.sizes(np.zeros((len(y), 1)))[:, 0], sensors)


def overall_rows(tests: Mapping[str, OverallTest]) -> list[dict[str, Any]]:
    """A row for each contrast that can be tested. The adjusted p allows for all of them."""
    tested = {label: test for label, test in tests.items() if not np.isnan(test.evidence.draws[0])}
    rows = []
    for label, (_, (draws, *_), (n_1, n_2), _) in tested.items():
        strongest = np.max([test.evidence.draws for test in tested.values()], 0)
        names = {"contrast": label, "outcome": OVERALL, "hours": ALL_HOURS, "family": OVERALL}
        p = {"p_value": p_values(draws), "p_adjusted": (strongest >= draws[0] - 1e-9).mean()}
        rows.append({**names, **p, "n_1": n_1, "n_2": n_2})
    return rows
