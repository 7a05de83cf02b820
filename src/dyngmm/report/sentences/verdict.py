"""Whether the distribution differs, in what, and what stands in the way of saying so."""

from collections import Counter

from dyngmm.analysis.trial.arm_summaries import everyone
from dyngmm.analysis.trial.catalogue import OVERALL
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.inference.design import Kind
from dyngmm.inference.presence import FEWEST
from dyngmm.inference.resampling import SIGNIFICANCE, distinct_splits
from dyngmm.phrases import every, joined
from dyngmm.report.sentences.quoting import name_of, with_arm
from dyngmm.report.wording import Terms, p_is, sentence_case


def whether(comparison: Comparison, terms: Terms) -> str:
    rows, kind = list(comparison.family(OVERALL).itertuples()), comparison.design.kind
    arms = {data.contrast.label: data.contrast.arms for data in comparison.follow_ups}
    verb = "differs" if comparison.overall_p_value <= SIGNIFICANCE else "shows no clear difference"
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
    result = p_is(comparison.overall_p_value) + adjusted_for(comparison)
    return f"The distribution of {terms.topic} {verb} {between}: {result}."


def adjusted_for(comparison: Comparison) -> str:
    kind, settings = comparison.design.kind, comparison.settings
    if kind is Kind.BEFORE_AFTER:
        return ""
    first = ["the baseline"] if comparison.has_baseline else []
    if kind is Kind.CROSSOVER:
        first = ["the period"]
    names = [*first, *dict.fromkeys([*settings.covariates, *settings.strata])]
    adjusted = f", adjusted for {joined(names)}" if names else ""
    return adjusted if first else f"{adjusted}, with no baseline before randomisation to adjust for"


def drivers(comparison: Comparison, terms: Terms) -> list[str]:
    """For each contrast whose overall test rejects."""
    sentences, profile = [], comparison.outcomes.catalogue.profile
    for row in comparison.family(OVERALL).itertuples():
        if row.p_adjusted > SIGNIFICANCE:
            continue
        found = comparison.overall[row.contrast].drivers()
        names = [
            f"{name_of(key, terms)} ({'higher' if is_higher else 'lower'}"
            + (", against the rest of the day)" if key in profile else ")")
            for key, is_higher, _ in found
        ]
        difference = f"The difference{with_arm(comparison, row.contrast)}"
        if found[0].is_clear:
            sentences.append(f"{difference} is driven most by {joined(names)}.")
        else:
            sentences.append(
                f"{difference} is driven by a pattern over many outcomes, none of them clear by "
                f"itself. The strongest are {joined(names)}."
            )
    return sentences


def sensors(comparison: Comparison) -> list[str]:
    sentences = []
    for data in comparison.follow_ups:
        test = comparison.overall.get(data.contrast.label)
        if test is None or test.sensors is None:
            continue
        single = comparison.design.kind is Kind.BEFORE_AFTER
        sides = (
            ("after the start", "before it")
            if single
            else [f"with {a}" for a in data.contrast.arms]
        )
        paces = [
            f"{every(m if m < 1 else round(m))} {side}"
            for m, side in zip(test.sensors.minutes, sides, strict=True)
        ]
        sentences.append(
            f"The sensor {'changes' if test.sensors.changed else 'differs'} with the treatment: "
            f"readings come about {paces[0]} and {paces[1]}. That is confounded with "
            "the treatment, so the overall test leaves out the rates, the weights, the spread and "
            "the tails. Differences in those, and in events, may come from the sensor alone."
        )
    return sentences


def what_is_left_open(comparison: Comparison) -> str:
    row = next(comparison.family(OVERALL).itertuples())
    ways = distinct_splits(row.n_1, row.n_2)
    if comparison.design.kind is Kind.PARALLEL and ways < 1 / SIGNIFICANCE:
        return f"Arms this small can be split in only {ways} ways, too few to show any difference."
    return (
        "A test that fails does not show that there is no difference. "
        "The intervals say what is left open."
    )


def why_untested(comparison: Comparison, terms: Terms) -> str:
    if comparison.design.kind is Kind.DESCRIPTIVE:
        cause = f"The data has {'one arm' if comparison.people.has_arms else 'no arms'}"
    elif not comparison.outcomes.catalogue.panel:
        cause = "This run holds no outcomes to compare without a new fit"
    elif lone := _arms_of_one(comparison):
        return (
            f"{joined(lone)} {'has' if len(lone) == 1 else 'each have'} only one {terms.person}, "
            f"so a difference between the arms cannot be told from one between {terms.persons}, "
            f"and nothing is tested. A test needs {FEWEST} or more in each arm: name as the "
            "subject whatever was sampled independently, such as the person or the batch."
        )
    elif not any(data.spans.length for data in comparison.follow_ups):
        cause = f"No time of follow-up has {terms.people(FEWEST)} or more on both sides"
    else:
        count = max(len(data.contrast.x) for data in comparison.follow_ups)
        cause = f"With {terms.people(count)} to analyse, no difference has a standard error"
    return f"{cause}, so nothing is tested."


def _arms_of_one(comparison: Comparison) -> list[str]:
    if comparison.design.kind is not Kind.PARALLEL:
        return []
    sizes = Counter(map(comparison.people.arm, comparison.outcomes.subjects))
    return [arm for arm in comparison.design.arms if sizes[arm] == 1]


def description(comparison: Comparison, terms: Terms) -> list[str]:
    if not terms.schema.has_windows or not comparison.placement.is_follow_up.any():
        return []
    follow_up, sentences = everyone(comparison), []
    for key in comparison.outcomes.catalogue.quoted:
        summary = follow_up.summary(key)
        shown = terms.measure(key.outcome, summary.sd if summary.n > 1 else abs(summary.mean) / 10)
        spread = f" (SD between people {shown.value(summary.sd)})" if summary.n > 1 else ""
        sentences.append(f"{sentence_case(shown.name)} is {shown.with_unit(summary.mean)}{spread}.")
    return [" ".join(sentences)]
