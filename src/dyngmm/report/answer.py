"""The answer in a few sentences, from adjusted p-values alone.

Which components, when and for whom are said only of an outcome whose overall test rejects.
"""

import math

import numpy as np
import pandas as pd

from dyngmm.analysis.results import Results
from dyngmm.inference import resampling
from dyngmm.inference.curves import CHANGE, LEVEL
from dyngmm.inference.mmd import FEWEST
from dyngmm.inference.mmd_tests import ALL
from dyngmm.report.wording import Terms, joined, number, p_value

_OUTCOMES = {LEVEL: "the mixture weights themselves", CHANGE: "the weights' change from baseline"}
_MOST_NAMED = 5  # components in a sentence


def answer(results: Results) -> list[str]:
    terms, arms = Terms(results.model.schema), results.design.arms
    if arms is None:
        single = any(results.model.arms)
        sentences = [f"The data has {'one arm' if single else 'no arms'}, so nothing is tested."]
    elif results.regimes.empty:
        sentences = [f"model={results.model.name} has no mixture weights to test between the arms."]
    elif len(results.regimes) == 1:
        sentences = ["With K=1 every weight is 1, so the arms cannot differ in it. Fit a larger K."]
    elif results.tests.empty:
        people = terms.people(FEWEST)
        sentences = [f"No time in the span has {people} in each arm, so nothing is tested."]
    else:
        sentences = _findings(results, arms, terms)
    if results.tests.empty and len(results.regimes) > 1:
        top = results.regimes.loc[results.regimes["share"].idxmax()]
        sentences.append(
            f"Component {top['component']} ({top['description']}) has the most weight, "
            f"{top['share']:.0%} on average."
        )
    return sentences + _time_in_range(results)


def _findings(results: Results, arms: tuple[str, str], terms: Terms) -> list[str]:
    tests = results.tests
    overall = tests[tests["component"] == ALL].set_index("outcome")
    found = overall["p_adjusted"] <= resampling.LEVEL
    quoted = pd.Series(
        {o: f"{_OUTCOMES[o]} (adjusted p = {p_value(p)})" for o, p in overall["p_adjusted"].items()}
    ).str.replace("= <", "<")
    sizes, times = overall.iloc[0], tests["time"].dropna()
    who = (
        f"{arms[0]} (n = {sizes['n_1']}) and {arms[1]} (n = {sizes['n_2']}), "
        f"tested {terms.span(times.min(), times.max())},"
    )
    if not found.any():
        return [
            f"The arms {who} show no clear difference in {' or in '.join(quoted)}.",
            _caveat(sizes["n_1"], sizes["n_2"]),
        ]
    sentences = [f"The arms {who} differ in {' and in '.join(quoted[found])}."]
    sentences += [f"They show no clear difference in {rest}." for rest in quoted[~found]]
    # Where both differ, the change says more about what happened after the baseline.
    outcome = CHANGE if found.get(CHANGE) else LEVEL
    rejected = tests[(tests["outcome"] == outcome) & (tests["p_adjusted"] <= resampling.LEVEL)]
    components = rejected[rejected["time"].isna() & (rejected["component"] != ALL)]
    components = components.sort_values(["p_adjusted", "statistic"], ascending=[True, False])
    sentences.append(_which(results, outcome, list(components["component"]), arms))
    tested = tests["time"][tests["outcome"] == outcome].dropna().unique()
    if len(tested) > 1:
        sentences.append(_when(rejected["time"].dropna().unique(), len(tested), terms))
    if outcome == CHANGE and not components.empty:
        sentences.append(_for_whom(results, components["component"].iloc[0], arms, terms))
    return sentences


def _caveat(first: int, second: int) -> str:
    splits = math.comb(first + second, first) // (2 if first == second else 1)
    if splits < 1 / resampling.LEVEL:
        return f"Arms this small can be split in only {splits} ways, too few to show any."
    return "That does not show that they are the same: see the intervals for what is left open."


def _which(results: Results, outcome: str, components: list[int], arms: tuple[str, str]) -> str:
    if not components:
        return "No single component stands out after adjustment."
    differences = results.differences.query("outcome == @outcome and time.isna()")
    means = differences.set_index("component")["difference"]
    words = results.regimes.set_index("component")["description"]
    named = [
        f"{k} ({words[k]}: {number(means[k], 3, signed=True)})"
        for k in sorted(components[:_MOST_NAMED])
    ]
    named += [f"{len(components) - _MOST_NAMED} more"] * (len(components) > _MOST_NAMED)
    return (
        f"The {'change' if outcome == CHANGE else 'weight'} differs in "
        f"component{'s' * (len(named) > 1)} {joined(named)}, where each number is the mean of "
        f"{arms[0]} minus that of {arms[1]}."
    )


def _when(times: np.ndarray, tested: int, terms: Terms) -> str:
    if not len(times):
        return "No single time stands out after adjustment."
    return (
        f"After adjustment a difference shows at {len(times)} of the {tested} times tested, "
        f"{terms.span(times.min(), times.max())}"
        f"{', which does not rule one out at the others' * (len(times) < tested)}."
    )


def _for_whom(results: Results, component: int, arms: tuple[str, str], terms: Terms) -> str:
    gained, beyond, by_chance, n = results.responders.loc[component]
    return (
        f"For {beyond} of the {terms.people(n)} in {arms[0]}, the change in component {component} "
        f"is {'above' if gained else 'below'} that of nine in ten in {arms[1]}; with no "
        f"effect, that would hold for about {by_chance:.0f}."
    )


def _time_in_range(results: Results) -> list[str]:
    if results.cgm_summary.empty:
        return []
    rows = results.cgm_summary.query("metric == 'time_in_range'").set_index("outcome")
    level = rows.loc[LEVEL]
    if results.design.arms is None:
        return [f"Time in range is {number(level['mean_1'])}% on average."]
    if not (level["n_1"] and level["n_2"]):
        return []
    means = (
        f"Time in range is {number(level['mean_1'])}% in {level['arm_1']} and "
        f"{number(level['mean_2'])}% in {level['arm_2']}"
    )
    rows = rows.reindex(columns=["difference", "lower", "upper"]).dropna()
    if LEVEL not in rows.index:
        return [f"{means}."]
    gaps = {
        outcome: f"{number(gap, signed=True)} points (95% CI {number(low)} to {number(high)})"
        for outcome, (gap, low, high) in rows.iterrows()
    }
    change = f", and of {gaps[CHANGE]} in the change from baseline" if CHANGE in gaps else ""
    return [f"{means}: an unadjusted difference of {gaps[LEVEL]}{change}."]
