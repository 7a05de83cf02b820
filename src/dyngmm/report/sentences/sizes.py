"""By how much: the headline estimates, the harms, and the sway of a few people."""

from itertools import compress

from dyngmm.analysis.trial.catalogue import (
    OVERALL,
    RATIO_SUFFIX,
)
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.analysis.trial.outliers import swayed_estimates
from dyngmm.analysis.trial.protocol import NOT_REACHED
from dyngmm.data.averages import OutcomeId
from dyngmm.inference.resampling import SIGNIFICANCE
from dyngmm.phrases import joined
from dyngmm.report.sentences.quoting import (
    Row,
    name_of,
    opening,
    size_of,
    with_arm,
)
from dyngmm.report.wording import Terms, number, p_is, sentence_case


def how_much(comparison: Comparison, terms: Terms) -> list[str]:
    """For each contrast. Unless the overall test is primary and rejects, these are secondary."""
    catalogue, steps = comparison.outcomes.catalogue, comparison.hierarchy
    sentences = []
    for contrast in comparison.overall:
        first = steps[(steps["contrast"] == contrast) & (steps["step"] == 1)].iloc[0]
        reached = steps["status"][steps["contrast"] == contrast] != NOT_REACHED
        tested = [
            step.key for step in compress(comparison.steps, reached)
        ]  # these are said already
        secondary = not (first["outcome"] == OVERALL and first["confirmed"])
        start = opening(comparison, contrast)
        start = sentence_case(f"as secondary estimates, {start}" if secondary else start)
        headline = [*catalogue.quoted, *map(OutcomeId, comparison.settings.outcomes)]
        for keys in ([key for key in headline if key not in tested], catalogue.safety):
            sizes = [_size(key, _row(comparison, contrast, key), terms, secondary) for key in keys]
            if sizes:
                sentences.append(f"{start}, {joined(sizes)}.")
        sentences += _harm(comparison, contrast, terms)
    return sentences


def swayed(comparison: Comparison, terms: Terms) -> list[str]:
    return [
        f"The estimate for {name_of(found.key, terms)}{with_arm(comparison, found.contrast)} is "
        f"{'partly carried' if found.carried else 'partly erased'} by {terms.people(found.people)} "
        f"far from the others. Winsorised, {size_of(found.key, found, terms)}."
        for found in swayed_estimates(comparison)
    ]


def _harm(comparison: Comparison, contrast: str, terms: Terms) -> list[str]:
    """A rise counts by its own interval, since an adjustment here would only hide harm."""
    catalogue, rises = comparison.outcomes.catalogue, []
    for key in (*catalogue.safety, *catalogue.harms):
        row = _row(comparison, contrast, key)
        if row is None or not (row.estimate > 0 and row.p_value <= SIGNIFICANCE):
            continue
        remarks = [p_is(row.p_adjusted, adjusted=True)]
        ratio = _row(comparison, contrast, OutcomeId(key.outcome + RATIO_SUFFIX))
        if ratio is not None:
            remarks.insert(0, f"rate ratio {number(ratio.estimate, 2)}")
        if key in catalogue.safety:  # whose size has just been given
            rises.append(f"{name_of(key, terms)} rises ({remarks[-1]})")
        else:
            rises.append(f"the weekly rate of {size_of(key, row, terms, *remarks)}")
    if not rises:
        return []
    return [f"There is a sign of harm{with_arm(comparison, contrast)}: {joined(rises)}."]


def _size(key: OutcomeId, row: Row | None, terms: Terms, secondary: bool) -> str:
    if row is None:
        return f"{name_of(key, terms)} cannot be compared"
    remarks = [p_is(row.p_adjusted, adjusted=True)] if secondary else []
    return size_of(key, row, terms, *remarks)


def _row(comparison: Comparison, contrast: str, key: OutcomeId) -> Row | None:
    rows = comparison.whole(key)
    return next(rows[rows["contrast"] == contrast].itertuples(), None)
