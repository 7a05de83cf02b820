"""How much worse the unobserved time in range would have to be to undo its result."""

from typing import NamedTuple

import numpy as np

from dyngmm.analysis.results import Results
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.analysis.trial.follow_up import FollowUp
from dyngmm.cgm.clinical.endpoints import TIME_IN_RANGE
from dyngmm.inference.design import Kind
from dyngmm.inference.resampling import SIGNIFICANCE
from dyngmm.inference.tipping import tipping_point
from dyngmm.report.tables import Table
from dyngmm.report.wording import Terms, number


class Tipping(NamedTuple):
    """How far one arm's unobserved time in range must shift to undo a result."""

    contrast: str
    arm: str
    missing_share: float  # of the arm's planned follow-up
    wholly_missing: int  # people
    shift: float  # points; infinite if nothing is missing
    is_possible: bool  # inside 0 to 100%


def tipping_table(results: Results, terms: Terms) -> Table:
    sections: dict[str, list[list[str]]] = {}
    for point in tipping_points(results.comparison):
        shift = f"{number(abs(point.shift))} points {'lower' if point.shift < 0 else 'higher'}"
        shift = shift if point.is_possible else "no possible value would undo it"
        title = point.contrast if len(results.design.arms) > 2 else ""
        sections.setdefault(title, []).append(
            [point.arm, f"{point.missing_share:.1%}", f"{point.wholly_missing:,}", shift]
        )
    return Table(
        [
            "Arm",
            "Follow-up missing",
            "People wholly missing",
            "Their time in range would have to be",
        ],
        sections,
    )


def tipping_points(comparison: Comparison) -> list[Tipping]:
    """For each arm of each contrast in which time in range differs."""
    rows = comparison.whole(TIME_IN_RANGE)
    results = {row.contrast: row for row in rows.dropna(subset="lower").itertuples()}
    found = []
    for data in comparison.follow_ups:
        row = results.get(data.contrast.label)
        if row is None or row.p_value > SIGNIFICANCE:
            continue
        single = data.contrast.kind is Kind.BEFORE_AFTER
        for side, arm in enumerate(data.contrast.arms[:1] if single else data.contrast.arms):
            missing = _missing_shares(comparison, data, side)
            size = tipping_point(row.estimate, row.upper - row.estimate, row.error, missing)
            shift = size * np.sign(row.estimate) * (1 if side else -1)
            level = np.nanmean(data.observed[side][TIME_IN_RANGE]) + shift
            counts = float(missing.mean()), int((missing >= 1).sum())
            found.append(Tipping(data.contrast.label, arm, *counts, shift, bool(0 <= level <= 100)))
    return found


def _missing_shares(comparison: Comparison, data: FollowUp, side: int) -> np.ndarray:
    """For everyone assigned to an arm, the share of the compared times that is not analysed."""
    outcomes, arm = comparison.outcomes, data.contrast.arms[side]
    seen = {outcomes.subjects[i]: data.seen[side, i] for i in data.contrast.people}
    single = data.contrast.kind is Kind.BEFORE_AFTER
    periods = comparison.people.periods.items()
    assigned = [s for s, given in periods if single or any(period.arm == arm for period in given)]
    return (1 - np.array([seen.get(subject, 0.0) for subject in assigned])).round(9)
