"""Each arm on its own, as a trial paper shows it beside the adjusted differences."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.analysis.trial.follow_up import FollowUp
from dyngmm.analysis.trial.outcomes import hours_by_window
from dyngmm.cgm.clinical import hours
from dyngmm.cgm.clinical.endpoints import TIME_IN_RANGE
from dyngmm.data.averages import Key
from dyngmm.inference.design import EVERYONE, Kind
from dyngmm.inference.resampling import LEVEL
from dyngmm.inference.tipping import tipping_point

PROFILE_PERCENTS = (5, 25, 50, 75, 95)


class Phase(NamedTuple):
    """One column of the main table: some people's outcomes at baseline or in follow-up."""

    side: int | None  # 0 for the arm, 1 for the reference, None for everyone
    is_baseline: bool
    values: dict[Key, np.ndarray]


class Tipping(NamedTuple):
    """How far one arm's unobserved time in range must shift to undo a result."""

    contrast: str
    arm: str
    missing_share: float  # of the arm's planned follow-up
    wholly_missing: int  # people
    shift: float  # points; infinite if nothing is missing
    is_possible: bool  # inside 0 to 100%


def phases(data: FollowUp) -> list[Phase]:
    """The baseline and follow-up of those who are analysed."""
    contrast = data.contrast

    def phase(side: int | None, is_baseline: bool) -> Phase:
        values = data.baseline if is_baseline else data.values[side or 0]
        own = contrast.people
        if contrast.kind is Kind.PARALLEL:
            own = own[contrast.x == (side == 0)]
        return Phase(side, is_baseline, {key: column[own] for key, column in values.items()})

    layouts: dict[Kind, list[tuple[int | None, bool]]] = {
        Kind.PARALLEL: [(0, True), (0, False), (1, True), (1, False)],
        Kind.CROSSOVER: [(None, True), (0, False), (1, False)],
        Kind.BEFORE_AFTER: [(None, True), (None, False)],
    }
    found = [phase(*column) for column in layouts[contrast.kind]]
    return [p for p in found if not all(np.isnan(column).all() for column in p.values.values())]


def over_time(comparison: Comparison, keys: list[Key]) -> pd.DataFrame:
    """`arm`, `time`, `n`, and each key's mean over the people with a snapshot there."""
    outcomes, placement, design = comparison.outcomes, comparison.placement, comparison.design
    arm = np.full(len(outcomes.time), EVERYONE, object)
    if design.kind is Kind.PARALLEL:
        arm = np.array([comparison.people.arm(s) for s in outcomes.subjects], object)[
            outcomes.person
        ]
    elif design.kind is Kind.CROSSOVER:
        arm = placement.arm
    listed = np.isin(outcomes.subjects, list(comparison.people.periods))[outcomes.person]
    shown = (placement.is_follow_up | placement.is_baseline) & listed
    shown &= np.isin(arm, [*design.arms, EVERYONE])
    labels = pd.DataFrame({"arm": arm, "time": placement.time, "person": outcomes.person})
    cells = labels[shown].groupby(list(labels), sort=False)
    group = np.full(len(arm), -1)
    group[shown] = cells.ngroup()
    means = pd.DataFrame(
        outcomes.means(group, cells.ngroups, keys), cells.size().index, [k.outcome for k in keys]
    )
    people = means.groupby(["arm", "time"])
    return people.mean().assign(n=people.size()).reset_index()


def daily_profiles(comparison: Comparison, by_hour: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each arm's `[24, PROFILE_PERCENTS]` of glucose, in which every person counts the same."""
    outcomes, minutes = comparison.outcomes, hours_by_window(by_hour)[..., : len(hours.BINS)]
    masks = {} if comparison.follow_ups else {EVERYONE: comparison.placement.is_follow_up}
    for data in comparison.follow_ups:
        analysed = np.isin(outcomes.person, data.contrast.people)
        masks |= {
            arm: own & analysed for arm, own in zip(data.contrast.arms, data.snapshots, strict=True)
        }
    profiles = {}
    for arm in comparison.design.arms or masks:
        if masks[arm].any():
            share = masks[arm] / outcomes.size_of_people(masks[arm]).clip(1e-9)[outcomes.person]
            pooled = np.einsum("w,whb->hb", share.astype(np.float32), minutes)
            profiles[arm] = hours.percentiles(pooled.astype(float), PROFILE_PERCENTS)
    return profiles


def tipping_points(comparison: Comparison) -> list[Tipping]:
    """For each arm of each contrast in which time in range differs."""
    rows = comparison.whole(TIME_IN_RANGE)
    results = {row.contrast: row for row in rows.dropna(subset="lower").itertuples()}
    found = []
    for data in comparison.follow_ups:
        row = results.get(data.contrast.label)
        if row is None or row.p_value > LEVEL:
            continue
        for side, arm in enumerate(
            data.contrast.arms[: 2 - (data.contrast.kind is Kind.BEFORE_AFTER)]
        ):
            missing = _missing_shares(comparison, data, side)
            size = tipping_point(row.estimate, row.upper - row.estimate, row.error, missing)
            shift = size * np.sign(row.estimate) * (1 if side else -1)
            level = np.nanmean(data.values[side][TIME_IN_RANGE]) + shift
            counts = float(missing.mean()), int((missing == 1).sum())
            found.append(Tipping(data.contrast.label, arm, *counts, shift, bool(0 <= level <= 100)))
    return found


def _missing_shares(comparison: Comparison, data: FollowUp, side: int) -> np.ndarray:
    """For everyone assigned to an arm, the share of the compared times that is not analysed."""
    outcomes, arm = comparison.outcomes, data.contrast.arms[side]
    seen = {outcomes.subjects[i]: data.present[side][i].mean() for i in data.contrast.people}
    single = data.contrast.kind is Kind.BEFORE_AFTER
    periods = comparison.people.periods.items()
    assigned = [s for s, own in periods if single or any(period.arm == arm for period in own)]
    return 1 - np.array([seen.get(subject, 0.0) for subject in assigned])
