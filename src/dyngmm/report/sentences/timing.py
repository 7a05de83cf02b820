"""When the difference is there, and whether it grows or wanes."""

import numpy as np

from dyngmm.analysis.trial.catalogue import (
    METRIC_FAMILY,
    TIMES,
    TREND_SUFFIX,
    TRENDS,
)
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.inference.design import Kind
from dyngmm.inference.resampling import SIGNIFICANCE
from dyngmm.report.sentences.quoting import (
    measure_of,
    with_arm,
)
from dyngmm.report.wording import Terms, p_is


def when(comparison: Comparison, terms: Terms) -> str:
    times = comparison.family(TIMES)
    if (count := times["time"].nunique()) < 2:
        few = "Only one" if count else "No single"
        return f"{few} {terms.snapshot} of follow-up can be compared, so nothing is known of when."
    found = times["time"][times["p_adjusted"] <= SIGNIFICANCE]
    start = f"No single {terms.snapshot} shows the difference by itself"
    if len(found):
        period = " of a period" if comparison.design.kind is Kind.CROSSOVER else ""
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
    outcome = measure_of(row, terms).name + with_arm(comparison, row.contrast)
    return (
        f"{start}, and in {outcome} it {verb} from the first half of follow-up to the second "
        f"({p_is(row.p_adjusted, True)})."
    )
