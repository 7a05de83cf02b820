"""The answer in a few sentences: whether, by how much, at what harm, when, and for whom.

When and for whom are said only if the primary test and the overall test reject, and only from
adjusted p-values. The harms are always given.
"""

from dyngmm.analysis.trial.catalogue import OVERALL
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.inference.design import Kind
from dyngmm.inference.resampling import SIGNIFICANCE
from dyngmm.report.sentences import sizes, verdict
from dyngmm.report.sentences.protocol import protocol
from dyngmm.report.sentences.subgroups import for_whom
from dyngmm.report.sentences.timing import when
from dyngmm.report.wording import Terms


def answer(comparison: Comparison, terms: Terms) -> list[str]:
    if comparison.family(OVERALL).empty:
        if comparison.hierarchy["p_value"].notna().any():  # of the roster's outcomes
            return protocol(comparison, terms)
        return [verdict.why_untested(comparison, terms), *verdict.description(comparison, terms)]
    names, sentences = [step.name for step in comparison.steps], protocol(comparison, terms)
    if names[0] == OVERALL:
        sentences.insert(0, verdict.whether(comparison, terms))
    elif OVERALL not in names:
        sentences.append(f"Secondary: {verdict.whether(comparison, terms)}")
    sentences += verdict.sensors(comparison)
    sentences += sizes.how_much(comparison, terms) + sizes.swayed(comparison, terms)
    if not comparison.p_value <= SIGNIFICANCE:
        sentences.append(verdict.what_is_left_open(comparison))
    elif comparison.overall_p_value <= SIGNIFICANCE:
        sentences += verdict.drivers(comparison, terms)
        sentences += [when(comparison, terms), *for_whom(comparison, terms)]
    if comparison.design.kind is Kind.BEFORE_AFTER:
        sentences.append("Without a control arm, this cannot tell treatment from time.")
    return sentences
