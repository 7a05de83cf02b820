"""The page's tables of the trial, as text. The page and the files in `tables/` both show these."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from dyngmm.analysis.results import Results
from dyngmm.analysis.trial.arm_summaries import Phase, Summary, phases
from dyngmm.analysis.trial.catalogue import (
    EVENT_FAMILY,
    HOUR_FAMILY,
    METRIC_FAMILY,
    TARGET_FAMILY,
    WEIGHT_FAMILY,
    quantile_family,
)
from dyngmm.analysis.trial.comparison import INTERACTION, TIMES, TRENDS, WITHIN, Comparison
from dyngmm.analysis.trial.follow_up import FollowUp
from dyngmm.analysis.trial.participation import Disposition, in_order
from dyngmm.data.averages import ALL_HOURS, DAYTIME, NIGHTTIME, OutcomeId
from dyngmm.inference.design import Kind
from dyngmm.report.answer import Row, measure_of, subgroup_name
from dyngmm.report.wording import MISSING, Measure, Terms, p_value, sentence_case, to_scale

NAMES = (
    *("participants", "characteristics", "endpoints", "endpoints_day", "endpoints_night"),
    *(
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
        "targets": comparison.family(TARGET_FAMILY),
        "events": comparison.family(EVENT_FAMILY),
        "quantiles": comparison.family(*map(quantile_family, features)),
        "weights": comparison.family(WEIGHT_FAMILY),
        "hours": comparison.family(HOUR_FAMILY),
    }
    tables = {
        "participants": _participants(results, terms),
        "characteristics": _characteristics(results),
        **{name: _by_arm(rows, comparison, terms) for name, rows in by_arm.items()},
        "times": _differences(
            comparison.family(TIMES), "Time", lambda r: sentence_case(terms.moment(r.time)), terms
        ),
        "trends": _trends(comparison.family(TRENDS), terms),
        "subgroups": _differences(
            comparison.family(WITHIN, INTERACTION), "Subgroup", lambda r: _subgroup(r, terms), terms
        ),
    }
    return {name: table for name, table in tables.items() if any(table.sections.values())}


def _participants(results: Results, terms: Terms) -> Table:
    people, settings = results.people.participation, results.comparison.settings
    groups, disposition = in_order(people["group"], results.comparison), people["disposition"]
    hours = settings.min_baseline_hours
    period = ", in one of the periods" if results.design.kind is Kind.CROSSOVER else ""
    reasons = {
        Disposition.UNLISTED: "not on the roster",
        Disposition.NO_DATA: "no data",
        Disposition.NO_SNAPSHOT: f"no usable {terms.snapshot}",
        Disposition.NO_ARM: "in no arm that is compared",
        Disposition.ONE_PERIOD: "only one period",
        Disposition.NO_BASELINE: f"no baseline of {hours:g} hours" if hours else "no baseline",
        Disposition.NO_FOLLOW_UP: f"no follow-up at a time that is compared{period}",
        Disposition.TOO_SHORT: f"under {settings.min_follow_up_hours:g} hours of follow-up",
    }
    masks = {"In the data or on the roster": disposition.notna()}
    masks |= {f"Left out: {words}": disposition == reason for reason, words in reasons.items()}
    masks["Analysed"] = disposition == Disposition.ANALYSED
    if results.design.randomisation is not None:
        masks["of whom without a baseline"] = people["no_baseline"]
        masks[f"of whom with under {hours:g} hours of baseline"] = people["short_baseline"]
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


def _by_arm(rows: pd.DataFrame, comparison: Comparison, terms: Terms) -> Table:
    """Baseline and follow-up by arm, and the adjusted difference."""
    follow_ups, skewed = comparison.follow_ups, comparison.outcomes.catalogue.skewed
    several, header, sections = len(follow_ups) > 1, ["Outcome"], {}
    for data in follow_ups:
        if not (part := list(rows[rows["contrast"] == data.contrast.label].itertuples())):
            continue
        keys = [OutcomeId(row.outcome, row.hours) for row in part]
        columns = [phase for phase in phases(data) if keys[0] in phase.values]
        header[1:] = [_heading(phase, data, several, keys[0]) for phase in columns]
        sections[data.contrast.label if several else ""] = [
            _outcome_row(row, [phase.summary(key) for phase in columns], skewed, terms)
            for row, key in zip(part, keys, strict=True)
        ]
    width = len(header) + len(_DIFFERENCE)
    padded = {
        title: [row[:1] + [MISSING] * (width - len(row)) + row[1:] for row in part]
        for title, part in sections.items()
    }
    return Table([*header, *_DIFFERENCE], padded)


def _heading(phase: Phase, data: FollowUp, several: bool, key: OutcomeId) -> str:
    when = "baseline" if phase.is_baseline else "follow-up"
    if phase.side is not None:
        arm = "Arm" if several and not phase.side else data.contrast.arms[phase.side]
        when = f"{arm}, {when}"
    count = "" if several else f" (n={phase.summary(key).n:,})"
    return (sentence_case(when) if phase.side is None else when) + count


def _outcome_row(
    row: Row, columns: list[Summary], skewed: Collection[str], terms: Terms
) -> list[str]:
    shown = measure_of(row, terms)
    if row.family == TARGET_FAMILY:
        return [sentence_case(shown.name), *map(_share, columns), *_difference(row, shown)]
    by_median = row.outcome in skewed or row.family == EVENT_FAMILY
    cells = [_centre(summary, shown, by_median) for summary in columns]
    return [sentence_case(shown.title), *cells, *_difference(row, shown)]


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
    return f"{summary.nonzero:,} ({summary.nonzero / summary.n:.0%})" if summary.n else MISSING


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
