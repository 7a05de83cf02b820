"""The answer in three or four sentences: whether, by how much, when, and for whom.

When and for whom are said only if the primary test rejects, and only from adjusted p-values.
"""

import math
from typing import Any

import numpy as np

from dyngmm.analysis.trial.arm_summaries import everyone
from dyngmm.analysis.trial.catalogue import METRIC_FAMILY, TREND_SUFFIX, Catalogue
from dyngmm.analysis.trial.comparison import (
    BASELINE,
    INTERACTION,
    OVERALL,
    TIMES,
    TRENDS,
    WITHIN,
    Comparison,
)
from dyngmm.data.averages import NIGHTTIME
from dyngmm.inference.design import Kind
from dyngmm.inference.presence import FEWEST
from dyngmm.inference.resampling import SIGNIFICANCE, distinct_splits
from dyngmm.phrases import joined
from dyngmm.report.wording import Measure, Terms, p_is, sentence_case

Row = Any  # of `Comparison.rows`, as a named tuple


def answer(comparison: Comparison, terms: Terms) -> list[str]:
    if math.isnan(comparison.p_value):
        return [_why_untested(comparison, terms), *_description(comparison, terms)]
    sentences = [_whether(comparison, terms), _how_much(comparison, terms)]
    if comparison.p_value <= SIGNIFICANCE:
        sentences += [_when(comparison, terms), _for_whom(comparison, terms)]
    else:
        sentences.append(_caveat(comparison))
    if comparison.design.kind is Kind.BEFORE_AFTER:
        sentences.append("Without a control arm, this cannot tell treatment from time.")
    return [sentence for sentence in sentences if sentence]


def measure_of(row: Row, terms: Terms) -> Measure:
    return terms.measure(row.outcome, row.upper - row.lower)


def subgroup_name(row: Row, terms: Terms) -> str:
    """Such as `sex female`, or `age over 41`."""
    if math.isnan(row.median):
        return f"{row.variable} {row.level}"
    cut = f"{row.median:.4g}"
    if row.variable == BASELINE:
        cut = measure_of(row, terms).with_unit(row.median)
    return f"{row.variable} {'up to' if row.level == 'low' else 'over'} {cut}"


def _why_untested(comparison: Comparison, terms: Terms) -> str:
    if comparison.design.kind is Kind.DESCRIPTIVE:
        cause = f"The data has {'one arm' if comparison.people.has_arms else 'no arms'}"
    elif not comparison.outcomes.catalogue.panel:
        cause = "This run holds no outcomes to compare without a new fit"
    elif not any(len(data.times) for data in comparison.follow_ups):
        cause = f"No time of follow-up has {terms.people(FEWEST)} or more on both sides"
    else:
        count = max(len(data.contrast.x) for data in comparison.follow_ups)
        cause = f"With {terms.people(count)} to analyse, no difference has a standard error"
    return f"{cause}, so nothing is tested."


def _description(comparison: Comparison, terms: Terms) -> list[str]:
    if comparison.outcomes.domain.target is None or not comparison.placement.is_follow_up.any():
        return []
    follow_up, sentences = everyone(comparison), []
    for key in comparison.outcomes.catalogue.quoted:
        shown, summary = terms.measure(key.outcome), follow_up.summary(key)
        spread = f" (SD between people {shown.value(summary.sd)})" if summary.n > 1 else ""
        sentences.append(f"{sentence_case(shown.name)} is {shown.with_unit(summary.mean)}{spread}.")
    return [" ".join(sentences)]


def _whether(comparison: Comparison, terms: Terms) -> str:
    rows, kind = list(comparison.family(OVERALL).itertuples()), comparison.design.kind
    arms = {data.contrast.label: data.contrast.arms for data in comparison.follow_ups}
    verb = "differs" if comparison.p_value <= SIGNIFICANCE else "shows no clear difference"
    (first, reference), row = arms[rows[0].contrast], rows[0]
    if len(comparison.follow_ups) > 1:
        each = [
            f"{arms[r.contrast][0]} ({terms.people(r.n_1)}, {p_is(r.p_adjusted, True)})"
            for r in rows
        ]
        between = f"between the arms, with {joined(each)} each set against {reference}"
    elif kind is Kind.PARALLEL:
        between = f"between {first} ({terms.people(row.n_1)}) and {reference} ({row.n_2:,})"
    elif kind is Kind.CROSSOVER:
        between = f"between {first} and {reference} within the same {terms.people(row.n_1)}"
    else:
        between = f"from before the start to after it in {terms.people(row.n_1)}"
    result = p_is(comparison.p_value) + _adjusted_for(comparison)
    return f"The distribution of {terms.topic} {verb} {between}: {result}."


def _adjusted_for(comparison: Comparison) -> str:
    kind, settings = comparison.design.kind, comparison.settings
    if kind is Kind.BEFORE_AFTER:
        return ""
    first = ["the period"] if kind is Kind.CROSSOVER else ["the baseline"] * comparison.has_baseline
    names = [*first, *dict.fromkeys([*settings.covariates, *settings.strata])]
    adjusted = f", adjusted for {joined(names)}" if names else ""
    return adjusted + ", with no baseline before randomisation to adjust for" * (not first)


def _how_much(comparison: Comparison, terms: Terms) -> str:
    catalogue = comparison.outcomes.catalogue
    metrics = comparison.family(METRIC_FAMILY)
    sizes: dict[str, str] = {}
    for data in comparison.follow_ups:
        rows = metrics[metrics["contrast"] == data.contrast.label]
        by_key = {(row.outcome, row.hours): row for row in rows.itertuples()}
        said = [by_key[key] for key in catalogue.quoted if key in by_key]
        said += _worth_adding(by_key, said, catalogue) if comparison.p_value <= SIGNIFICANCE else []
        if parts := [_size(row, terms, first=not sizes and row is said[0]) for row in said]:
            sizes[data.contrast.arms[0]] = joined(parts)
    reference = comparison.design.arms[-1]
    if len(sizes) > 1:
        return (
            f"Compared with {reference}: {'; '.join(f'with {a}, {s}' for a, s in sizes.items())}."
        )
    single = comparison.design.kind is Kind.BEFORE_AFTER
    opening = "After the start" if single else "With {}, compared with {}"
    return "".join(f"{opening.format(arm, reference)}, {size}." for arm, size in sizes.items())


def _worth_adding(
    by_key: dict[tuple[str, str], Row], said: list[Row], catalogue: Catalogue
) -> list[Row]:
    """A skewed outcome if it differs, or else what does differ if the level does not."""
    candidates = [by_key[key] for key in catalogue.quoted_if_clear if key in by_key]
    clear = [row for row in candidates if row.p_adjusted <= SIGNIFICANCE and row not in said]
    level_differs = any(row.p_adjusted <= SIGNIFICANCE for row in said)
    return [row for row in clear if row.outcome in catalogue.skewed or not level_differs][:1]


def _size(row: Row, terms: Terms, first: bool) -> str:
    shown = measure_of(row, terms)
    amount = f"{shown.value(abs(row.estimate))} {shown.difference_unit}".strip()
    interval = shown.interval(row.lower, row.upper)
    interval = f"{'95% CI ' * first}{interval}" if interval else "no interval"
    name = shown.name + " at night" * (row.hours == NIGHTTIME)
    return f"{name} is {amount} {'lower' if row.estimate < 0 else 'higher'} ({interval})"


def _caveat(comparison: Comparison) -> str:
    row = next(comparison.family(OVERALL).itertuples())
    ways = distinct_splits(row.n_1, row.n_2)
    if comparison.design.kind is Kind.PARALLEL and ways < 1 / SIGNIFICANCE:
        return f"Arms this small can be split in only {ways} ways, too few to show any difference."
    return "That does not show that there is none: the intervals say what is left open."


def _when(comparison: Comparison, terms: Terms) -> str:
    times = comparison.family(TIMES)
    if times["time"].nunique() < 2:
        return (
            f"Only one {terms.snapshot} of follow-up can be compared, so nothing is known of when."
        )
    found = times["time"][times["p_adjusted"] <= SIGNIFICANCE]
    start = f"No single {terms.snapshot} shows the difference by itself"
    if len(found):
        period = " of a period" * (comparison.design.kind is Kind.CROSSOVER)
        pooled = [time for time, step in comparison.outcomes.bins.items() if step == found.min()]
        end = terms.end_of(max(pooled, default=found.min()))
        start = f"A difference is there by {end}{period}"
    trends = comparison.family(TRENDS)
    if trends.empty:
        return f"{start}."
    row = next(trends.sort_values(["p_adjusted", "p_value"], kind="stable").itertuples())
    if row.p_adjusted > SIGNIFICANCE:
        return f"{start}, and nothing shows that it grows or wanes ({p_is(row.p_adjusted, True)})."
    whole = comparison.family(METRIC_FAMILY).set_index(["contrast", "outcome", "hours"])["estimate"]
    overall = whole.get((row.contrast, row.outcome.removesuffix(TREND_SUFFIX), row.hours), 0)
    verb = "grows" if np.sign(overall) == np.sign(row.estimate) else "wanes"
    outcome = measure_of(row, terms).name + _of_contrast(comparison, row)
    return (
        f"{start}, and in {outcome} it {verb} from the first half of follow-up to the second "
        f"({p_is(row.p_adjusted, True)})."
    )


def _for_whom(comparison: Comparison, terms: Terms) -> str:
    tests = comparison.family(INTERACTION)
    if tests.empty:
        return ""
    row = next(tests.sort_values(["p_adjusted", "p_value"], kind="stable").itertuples())
    names = {name: "the baseline level" if name == BASELINE else name for name in tests["variable"]}
    evidence = p_is(row.p_adjusted, True)
    if row.p_adjusted > SIGNIFICANCE:
        return f"Nothing shows that it depends on {joined([*names.values()], 'or')} ({evidence})."
    within, shown = comparison.family(WITHIN), measure_of(row, terms)
    same = (
        within[["contrast", "outcome", "variable"]] == [row.contrast, row.outcome, row.variable]
    ).all(axis=1)
    sizes = [
        f"{shown.value(r.estimate, True)} {shown.difference_unit}".strip()
        + f" ({shown.interval(r.lower, r.upper)}) for {subgroup_name(r, terms)}"
        for r in within[same].head(4).itertuples()
    ]
    return (
        f"The difference in {shown.name}{_of_contrast(comparison, row)} depends on "
        f"{names[row.variable]} ({evidence}){': ' + joined(sizes) if sizes else ''}."
    )


def _of_contrast(comparison: Comparison, row: Row) -> str:
    arms = {data.contrast.label: data.contrast.arms[0] for data in comparison.follow_ups}
    return f" with {arms[row.contrast]}" * (len(arms) > 1)
