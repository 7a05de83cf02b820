"""What a reader should know beside the answer."""

from dyngmm.analysis.describe.summaries import BY_DAY
from dyngmm.analysis.digests import Digests
from dyngmm.analysis.trial.catalogue import OVERALL
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.inference.covariates import column_notes
from dyngmm.inference.design import Kind
from dyngmm.phrases import first_few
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
    elif outcomes.schema.has_daily_quantiles and BY_DAY not in digests.summaries:
        notes.append(
            "This run folder is of format 2. Without a new fit, its sparse windows do not count, "
            "its outer percentiles depend on the days worn, and its events on the sensor."
        )
    for pooled in dict.fromkeys(data.contrast.pooled_strata for data in comparison.follow_ups):
        if pooled:
            notes.append(
                "A stratum too small to hold both sides compares nothing, so these are pooled into "
                f"one: {first_few(pooled, 8, '; ')}."
            )
    if any(data.spans.at_visits for data in comparison.follow_ups):
        count = max(data.spans.length for data in comparison.follow_ups)
        notes.append(
            f"Wear comes in visits, so the arms are compared over the spans of {count} visit(s)."
        )
    notes += [
        f"{name} is compared as the percent with {word!r}."
        for name, word in comparison.counted.items()
    ]
    if not comparison.follow_ups and (
        settings.outcomes or len(comparison.steps) > 1 or comparison.steps[0].name != OVERALL
    ):
        notes.append(
            "Nothing is compared, so analysis.hierarchy, margins and outcomes are not used."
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
