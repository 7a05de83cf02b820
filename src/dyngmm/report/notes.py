"""What a reader should know beside the answer."""

from dyngmm.analysis.digests import Digests
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.inference.covariates import column_notes
from dyngmm.inference.design import Kind
from dyngmm.report.domain import Domain


def analysis_notes(comparison: Comparison, digests: Digests, domain: Domain) -> list[str]:
    design, settings, outcomes = comparison.design, comparison.settings, comparison.outcomes
    notes = [settings.caveat] if settings.caveat else []
    if digests.summaries is None:
        notes.append(
            "This run folder is of format 1. "
            f"The {domain.absent_from_format_1} need a new fit, "
            "and the primary test goes without them."
        )
    if outcomes.bins and design.arms:
        notes.append(
            "Subjects do not share their times, so for the comparison these were pooled into "
            f"{len(set(outcomes.time))} even steps."
        )
    if design.kind is Kind.BEFORE_AFTER and (settings.covariates or settings.strata):
        notes.append("A change within each person needs no covariates or strata, so none is used.")
    if (
        design.kind in (Kind.BEFORE_AFTER, Kind.DESCRIPTIVE)
        and comparison.people.has_dates
        and not comparison.people.has_arms
    ):
        notes.append("No arms are known. To unblind, add analysis.roster=FILE to `dyngmm report`.")
    notes += [*design.notes, *column_notes(comparison.people, outcomes.subjects, settings)]
    return notes
