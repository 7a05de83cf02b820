"""The steps of the protocol, in their order."""

import math

from dyngmm.analysis.trial.catalogue import (
    OVERALL,
)
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.analysis.trial.protocol import HARM, NOT_REACHED, Step
from dyngmm.phrases import joined
from dyngmm.report.sentences.quoting import (
    Row,
    name_of,
    opening,
    size_of,
    with_arm,
)
from dyngmm.report.wording import Terms, p_is


def protocol(comparison: Comparison, terms: Terms) -> list[str]:
    """A sentence for each step that was reached. An overall test that comes first has its own."""
    sentences = []
    for contrast, rows in comparison.hierarchy.groupby("contrast", sort=False):
        unreached, outside = [], []
        for step, row in zip(comparison.steps, rows.itertuples(), strict=True):
            if row.status == NOT_REACHED:
                unreached.append(step_name(step, terms))
            elif math.isnan(step.number):
                outside.append(_step(comparison, step, row, terms))
            elif not (step.number == 1 and step.name == OVERALL):
                sentences.append(_step(comparison, step, row, terms))
        if unreached:
            sentences.append(
                f"Testing{with_arm(comparison, contrast)} stops at the first step that fails, so "
                f"nothing is confirmed for {joined(unreached)}."
            )
        sentences += outside
    return sentences


def step_name(step: Step, terms: Terms) -> str:
    if step.name == OVERALL:
        return f"the distribution of {terms.topic}"
    return name_of(step.key, terms)


def margin_of(step: Step, terms: Terms) -> str:
    shown = terms.measure(step.key.outcome, abs(step.margin))
    return f"{shown.value(step.margin, signed=True)} {shown.difference_unit}".strip()


def _step(comparison: Comparison, step: Step, row: Row, terms: Terms) -> str:
    place = "Outside the hierarchy" if math.isnan(step.number) else f"Step {step.number}"
    start = (
        f"{'Primary endpoint' if step.number == 1 else place}: {opening(comparison, row.contrast)}"
    )
    if math.isnan(row.p_value):
        return f"{start}, {step_name(step, terms)} cannot be tested, so it is not confirmed."
    evidence = p_is(row.p_value, adjusted=len(comparison.follow_ups) > 1)
    if step.name == OVERALL:
        verb = "differs" if row.confirmed else "shows no clear difference"
        return f"{start}, {step_name(step, terms)} {verb} ({evidence})."
    if not math.isnan(step.margin):
        shown = "is confirmed" if row.confirmed else "is not confirmed"
        verdict = f"Non-inferiority at the margin of {margin_of(step, terms)} {shown}"
    elif row.status == HARM:
        verdict = "That is a difference for the worse, so no benefit is confirmed"
    else:
        verdict = (
            "The difference is confirmed" if row.confirmed else "The difference is not confirmed"
        )
    return f"{start}, {size_of(step.key, row, terms)}. {verdict} ({evidence})."
