"""The page's tables of the trial, as text. The page and the files in `tables/` both show these."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import pandas as pd

from dyngmm.analysis.results import Results
from dyngmm.analysis.trial.arm_summaries import Phase, Summary, phases
from dyngmm.analysis.trial.catalogue import (
    EVENT_FAMILY,
    HOUR_FAMILY,
    INTERACTION,
    METRIC_FAMILY,
    OVERALL,
    RATIO_FAMILY,
    RATIO_SUFFIX,
    ROSTER_FAMILY,
    TARGET_FAMILY,
    TIMES,
    TRENDS,
    WEIGHT_FAMILY,
    WITHIN,
    quantile_family,
)
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.analysis.trial.endpoints import Endpoints
from dyngmm.analysis.trial.participation import Disposition, in_order
from dyngmm.analysis.trial.protocol import Step
from dyngmm.data.averages import ALL_HOURS, DAYTIME, NIGHTTIME, OutcomeId
from dyngmm.inference.design import Kind
from dyngmm.phrases import counted, percent
from dyngmm.report.sentences.protocol import margin_of, step_name
from dyngmm.report.sentences.quoting import Row, measure_of, subgroup_name
from dyngmm.report.wording import MISSING, Measure, Terms, number, p_value, sentence_case, to_scale

NAMES = (
    *("participants", "characteristics", "endpoints", "endpoints_day", "endpoints_night"),
    *(
        "hierarchy",
        "targets",
        "events",
        "quantiles",
        "weights",
        "hours",
        "times",
        "trends",
        "subgroups",
    ),
)
_DIFFERENCE = ["Adjusted difference", "95% CI", "p", "Adjusted p"]


class Table(NamedTuple):
    """Rows of text under a header, in sections that have titles if there are several."""

    header: list[str]
    sections: dict[str, list[list[str]]]

    def frame(self) -> pd.DataFrame:
        rows = [[title, *row] for title, part in self.sections.items() for row in part]
        table = pd.DataFrame(rows).iloc[:, int(not any(self.sections)) :]
        return table.set_axis(["Section", *self.header][-table.shape[1] :], axis=1)


def trial_tables(results: Results, terms: Terms) -> dict[str, Table]:
    """Those that apply, by the names of their files."""
    comparison = results.comparison
    if not comparison.follow_ups:
        return {}
    metrics, features = comparison.family(METRIC_FAMILY), terms.schema.features
    parts = {"endpoints": ALL_HOURS, "endpoints_day": DAYTIME, "endpoints_night": NIGHTTIME}
    by_arm = {name: metrics[metrics["hours"] == hours] for name, hours in parts.items()}
    by_arm |= {
        "endpoints": _in_protocol_order(comparison, by_arm["endpoints"]),
        "targets": comparison.family(TARGET_FAMILY),
        "events": comparison.family(EVENT_FAMILY),
        "quantiles": comparison.family(*map(quantile_family, features)),
        "weights": comparison.family(WEIGHT_FAMILY),
        "hours": comparison.family(HOUR_FAMILY),
    }
    tables = {
        "participants": _participants(results, terms),
        "characteristics": _characteristics(results),
        "hierarchy": _hierarchy(comparison, terms),
        **{name: _by_arm(rows, comparison, terms) for name, rows in by_arm.items()},
        "times": _differences(
            comparison.family(TIMES), "Time", lambda r: sentence_case(terms.moment(r.time)), terms
        ),
        "trends": _trends(comparison.family(TRENDS), terms),
        "subgroups": _differences(
            comparison.family(WITHIN, INTERACTION), "Subgroup", lambda r: _subgroup(r, terms), terms
        ),
    }
    tables["events"] = _with_ratios(tables["events"], comparison)
    return {name: table for name, table in tables.items() if any(table.sections.values())}


def _participants(results: Results, terms: Terms) -> Table:
    people, settings = results.people.participation, results.comparison.settings
    groups, disposition = in_order(people["group"], results.comparison), people["disposition"]
    hours = counted(settings.min_baseline_hours, "hour")
    follow_up = counted(settings.min_follow_up_hours, "hour")
    of_hours = f" of {hours}" if settings.min_baseline_hours else ""
    period = ", in one of the periods" if results.design.kind is Kind.CROSSOVER else ""
    reasons = {
        Disposition.UNLISTED: "not on the roster",
        Disposition.NO_DATA: "no data",
        Disposition.NO_SNAPSHOT: f"no usable {terms.snapshot}",
        Disposition.NO_ARM: "in no arm that is compared",
        Disposition.ONE_PERIOD: "only one period",
        Disposition.NO_BASELINE: f"no baseline{of_hours}",
        Disposition.NO_FOLLOW_UP: f"no follow-up at a time that is compared{period}",
        Disposition.TOO_SHORT: f"under {follow_up} of follow-up",
    }
    masks = {"In the data or on the roster": disposition.notna()}
    masks |= {f"Left out: {words}": disposition == reason for reason, words in reasons.items()}
    masks["Analysed"] = disposition == Disposition.ANALYSED
    if results.design.randomisation is not None:
        masks["of whom without a baseline"] = people["no_baseline"]
        masks[f"of whom with under {hours} of baseline"] = people["short_baseline"]
    masks["of whom without a covariate"] = people["no_covariate"]
    rows = [
        [
            words,
            *(f"{(mask & (people['group'] == group)).sum():,}" for group in groups),
            f"{mask.sum():,}",
        ]
        for words, mask in masks.items()
        if mask.any() or words == "Analysed"
    ]
    return Table([sentence_case(terms.persons), *groups, "All"], {"": rows})


def _characteristics(results: Results) -> Table:
    rows, people = [], results.people
    for name, level, groups, spread in people.characteristics:
        cells = [_count(s) if level else _mean_and_sd(s, spread or 1) for s in groups.values()]
        rows.append([f"{name}: {level}" if level else f"{name}, mean (SD)", *cells])
    sizes = people.participation["group"].value_counts()
    names = people.characteristics[0].groups if rows else []
    return Table(
        ["Characteristic", *(f"{name} (n = {sizes[name]:,})" for name in names)], {"": rows}
    )


def _hierarchy(comparison: Comparison, terms: Terms) -> Table:
    """Empty if the protocol names nothing but the overall test."""
    several, sections = len(comparison.follow_ups) > 1, {}
    for contrast, rows in comparison.hierarchy.groupby("contrast", sort=False):
        pairs = zip(comparison.steps, rows.itertuples(), strict=True)
        sections[contrast if several else ""] = [_step(step, row, terms) for step, row in pairs]
    is_default = [step.name for step in comparison.steps] == [OVERALL]
    header = ["Outcome", "Step", "Test", *_DIFFERENCE[:3], "Result"]
    return Table(header, {} if is_default else sections)


def _step(step: Step, row: Row, terms: Terms) -> list[str]:
    name, test, numbers = step_name(step, terms), "any difference", [MISSING, MISSING]
    if step.name != OVERALL:
        shown = terms.measure(step.key.outcome, row.upper - row.lower)
        name += f" ({shown.unit})" if shown.unit else ""
        numbers = [shown.value(row.estimate), shown.interval(row.lower, row.upper) or MISSING]
    if not math.isnan(step.margin):
        test = f"non-inferiority, {margin_of(step, terms)}"
    name = name if step.name in terms.of_roster else sentence_case(name)
    return [name, number(step.number, 0), test, *numbers, p_value(row.p_value), row.status]


def _in_protocol_order(comparison: Comparison, metrics: pd.DataFrame) -> pd.DataFrame:
    """The main table's rows: what the protocol names, the roster's outcomes, and the metrics."""
    named = [
        comparison.whole(step.key)
        for step in comparison.steps
        if step.name != OVERALL and step.key.hours == ALL_HOURS
    ]
    rows = pd.concat([*named, comparison.family(ROSTER_FAMILY), metrics])
    return rows[~rows.index.duplicated()]


def _by_arm(rows: pd.DataFrame, comparison: Comparison, terms: Terms) -> Table:
    """Baseline and follow-up by arm, and the adjusted difference."""
    several, skewed = len(comparison.follow_ups) > 1, comparison.outcomes.catalogue.skewed
    headings: dict[tuple[int, bool], str] = {}
    found: dict[str, list[tuple[Row, dict[tuple[int, bool], Summary]]]] = {}
    for data in (*comparison.follow_ups, *comparison.of_roster):
        columns = phases(data)
        for row in rows[rows["contrast"] == data.contrast.label].itertuples():
            key = OutcomeId(row.outcome, row.hours)
            if key not in data.observed[0]:
                continue
            shown = {_place(phase): phase for phase in columns if key in phase.values}
            headings = {
                p: _heading(shown[p], data, several, key) for p in shown.keys() - headings
            } | headings
            summaries = {place: phase.summary(key) for place, phase in shown.items()}
            found.setdefault(row.contrast if several else "", []).append((row, summaries))
    places = sorted(headings)
    sections = {
        title: [
            _outcome_row(row, [summaries.get(place) for place in places], skewed, terms)
            for row, summaries in sorted(part, key=lambda pair: rows.index.get_loc(pair[0].Index))
        ]
        for title, part in found.items()
    }
    return Table(["Outcome", *(headings[place] for place in places), *_DIFFERENCE], sections)


def _place(phase: Phase) -> tuple[int, bool]:
    """The order of the columns."""
    return -1 if phase.side is None else phase.side, not phase.is_baseline


def _heading(phase: Phase, data: Endpoints, several: bool, key: OutcomeId) -> str:
    when = "baseline" if phase.is_baseline else "follow-up"
    if phase.side is not None:
        arm = "Arm" if several and not phase.side else data.contrast.arms[phase.side]
        when = f"{arm}, {when}"
    count = "" if several else f" (n={phase.summary(key).n:,})"
    return (sentence_case(when) if phase.side is None else when) + count


def _outcome_row(
    row: Row, columns: list[Summary | None], skewed: Collection[str], terms: Terms
) -> list[str]:
    shown = measure_of(row, terms)
    name = shown.name if row.family == TARGET_FAMILY else shown.title
    if row.family == ROSTER_FAMILY:  # its people are not those of the headings
        name = f"{name} (n={row.n_1:,} and {row.n_2:,})"
    else:
        name = sentence_case(name)
    by_median = row.outcome in skewed or row.family == EVENT_FAMILY

    def cell(summary: Summary) -> str:
        return (
            _share(summary) if row.family == TARGET_FAMILY else _centre(summary, shown, by_median)
        )

    cells = [MISSING if summary is None else cell(summary) for summary in columns]
    return [name, *cells, *_difference(row, shown)]


def _with_ratios(events: Table, comparison: Comparison) -> Table:
    """The table of events, with each row's rate ratio after its numbers."""
    ratios = {(r.contrast, r.outcome): r for r in comparison.family(RATIO_FAMILY).itertuples()}
    shown, rows = Measure("rate ratio", decimals=2), comparison.family(EVENT_FAMILY).itertuples()
    for cells, row in zip(chain(*events.sections.values()), rows, strict=True):
        ratio = ratios.get((row.contrast, row.outcome + RATIO_SUFFIX))
        interval = shown.interval(ratio.lower, ratio.upper) if ratio else ""
        cells.append(
            f"{shown.value(ratio.estimate)} ({interval})" if ratio and interval else MISSING
        )
    return events._replace(header=[*events.header, "Rate ratio (95% CI)"])


def _centre(summary: Summary, shown: Measure, by_median: bool) -> str:
    if summary.n < 2:
        return MISSING
    if by_median:
        low, median, high = map(shown.value, summary.quartiles)
        return f"{median} [{low}, {high}]"
    return f"{shown.value(summary.mean)} ({shown.value(summary.sd)})"


def _mean_and_sd(summary: Summary, scale: float) -> str:
    return f"{to_scale(summary.mean, scale)} ({to_scale(summary.sd, scale)})"


def _share(summary: Summary) -> str:
    """The people who meet a target. In one arm, it is the mean share of windows that meet it."""
    return _count(summary) if summary.is_yes_or_no else f"{summary.mean:.0f}%"


def _count(summary: Summary) -> str:
    return f"{summary.nonzero:,} ({percent(summary.nonzero / summary.n)})" if summary.n else MISSING


def _difference(row: Row, shown: Measure) -> list[str]:
    interval = shown.interval(row.lower, row.upper) or MISSING
    return [shown.value(row.estimate), interval, p_value(row.p_value), p_value(row.p_adjusted)]


def _differences(rows: pd.DataFrame, first: str, name: Callable[[Row], str], terms: Terms) -> Table:
    """A section for each contrast and outcome."""
    sections = {}
    for shown, title, members in _by_outcome(rows, terms):
        sections[title] = [
            [name(r), f"{r.n_1:,}", f"{r.n_2:,}", *_difference(r, shown)] for r in members
        ]
    return Table([first, "n, arm", "n, reference", *_DIFFERENCE], sections)


def _by_outcome(rows: pd.DataFrame, terms: Terms) -> Iterator[tuple[Measure, str, Iterable[Row]]]:
    several = rows["contrast"].nunique() > 1
    for (contrast, outcome), part in rows.groupby(["contrast", "outcome"], sort=False):
        shown = terms.measure(outcome, (part["upper"] - part["lower"]).median())
        order = pd.factorize(part["variable"])[0].argsort(kind="stable")
        yield (
            shown,
            sentence_case(f"{shown.title}, {contrast}" if several else shown.title),
            part.iloc[order].itertuples(),
        )


def _trends(rows: pd.DataFrame, terms: Terms) -> Table:
    several, sections = rows["contrast"].nunique() > 1, {}
    for contrast, part in rows.groupby("contrast", sort=False):
        shown = [(row, measure_of(row, terms)) for row in part.itertuples()]
        sections[contrast if several else ""] = [
            [sentence_case(m.title), f"{r.n_1:,}", f"{r.n_2:,}", *_difference(r, m)]
            for r, m in shown
        ]
    return Table(
        ["Outcome", "n, arm", "n, reference", "Later minus earlier", *_DIFFERENCE[1:]], sections
    )


def _subgroup(row: Row, terms: Terms) -> str:
    if row.family == WITHIN:
        return subgroup_name(row, terms)
    against = "" if row.level == "per SD" else " against the rest"
    return f"Interaction: {row.variable}, {row.level}{against}"
