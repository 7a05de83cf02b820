"""The page's tables of the trial, as text. The page and the files in `tables/` both show these."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dyngmm.analysis.results import Results
from dyngmm.analysis.trial.arm_summaries import Phase, phases
from dyngmm.analysis.trial.comparison import INTERACTION, TIMES, TRENDS, WITHIN
from dyngmm.analysis.trial.follow_up import FollowUp
from dyngmm.analysis.trial.outcomes import EVENT, HOUR, METRIC, TARGET, WEIGHTS, quantile_family
from dyngmm.analysis.trial.participation import Fate, in_order
from dyngmm.cgm.clinical.endpoints import DAY, EVENT_RATES, NIGHT, SKEWED
from dyngmm.data.averages import ALL_HOURS, Key
from dyngmm.inference.design import Kind
from dyngmm.report.answer import Row, measure_of, subgroup_name
from dyngmm.report.measures import Measure, measure, sentence_case
from dyngmm.report.wording import MISSING, Terms, number, p_value, to_scale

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
        "tipping",
    ),
)
_DIFFERENCE = ["Adjusted difference", "95% CI", "p", "Adjusted p"]
_MEDIANS = SKEWED | {key.outcome for key in EVENT_RATES}


class Table(NamedTuple):
    """Rows of text under a header, in sections that have titles if there are several."""

    header: list[str]
    sections: dict[str, list[list[str]]]

    def frame(self) -> pd.DataFrame:
        rows = [[title, *row] for title, own in self.sections.items() for row in own]
        table = pd.DataFrame(rows).iloc[:, int(not any(self.sections)) :]
        return table.set_axis(["Section", *self.header][-table.shape[1] :], axis=1)


def trial_tables(results: Results, terms: Terms) -> dict[str, Table]:
    """Those that apply, by the names of their files."""
    comparison = results.comparison
    if not comparison.follow_ups:
        return {}
    metrics, features = comparison.family(METRIC), terms.schema.features
    parts = {"endpoints": ALL_HOURS, "endpoints_day": DAY, "endpoints_night": NIGHT}
    by_arm = {name: metrics[metrics["hours"] == hours] for name, hours in parts.items()}
    by_arm |= {
        "targets": comparison.family(TARGET),
        "events": comparison.family(EVENT),
        "quantiles": comparison.family(*map(quantile_family, features)),
        "weights": comparison.family(WEIGHTS),
        "hours": comparison.family(HOUR),
    }
    tables = {
        "participants": _participants(results, terms),
        "characteristics": _characteristics(results),
        **{name: _by_arm(rows, comparison.follow_ups, terms) for name, rows in by_arm.items()},
        "times": _differences(
            comparison.family(TIMES), "Time", lambda r: sentence_case(terms.moment(r.time)), terms
        ),
        "trends": _trends(comparison.family(TRENDS), terms),
        "subgroups": _differences(
            comparison.family(WITHIN, INTERACTION), "Subgroup", lambda r: _subgroup(r, terms), terms
        ),
        "tipping": _tipping(results),
    }
    return {name: table for name, table in tables.items() if any(table.sections.values())}


def _participants(results: Results, terms: Terms) -> Table:
    people, settings = results.people.participation, results.comparison.settings
    groups, fate = in_order(people["group"], results.comparison), people["fate"]
    reasons = {
        Fate.UNLISTED: "not on the roster",
        Fate.NO_DATA: "no data",
        Fate.NO_SNAPSHOT: f"no usable {terms.snapshot}",
        Fate.NO_ARM: "in no arm that is compared",
        Fate.ONE_PERIOD: "only one period",
        Fate.NO_BASELINE: "no baseline"
        + f" of {settings.min_baseline_hours:g} hours" * bool(settings.min_baseline_hours),
        Fate.NO_FOLLOW_UP: "no follow-up at a time that is compared"
        + ", in one of the periods" * (results.design.kind is Kind.CROSSOVER),
        Fate.TOO_SHORT: f"under {settings.min_follow_up_hours:g} hours of follow-up",
    }
    masks = {"In the data or on the roster": fate.notna()}
    masks |= {f"Left out: {words}": fate == reason for reason, words in reasons.items()}
    masks["Analysed"] = fate == Fate.ANALYSED
    if results.design.randomisation is not None:
        masks["of whom without a baseline"] = people["no_baseline"]
        masks[f"of whom with under {settings.min_baseline_hours:g} hours of baseline"] = people[
            "short_baseline"
        ]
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
    return Table([sentence_case(terms.people(2)[2:]), *groups, "All"], {"": rows})


def _characteristics(results: Results) -> Table:
    rows, groups = [], {}
    for name, level, groups in results.people.characteristics:
        spread = np.nanstd(np.concatenate(list(groups.values()))) or 1
        cells = [_count(own) if level else _mean_and_sd(own, spread) for own in groups.values()]
        rows.append([f"{name}: {level}" if level else f"{name}, mean (SD)", *cells])
    return Table(
        ["Characteristic", *(f"{g} (n = {len(own):,})" for g, own in groups.items())], {"": rows}
    )


def _by_arm(rows: pd.DataFrame, follow_ups: Sequence[FollowUp], terms: Terms) -> Table:
    """Baseline and follow-up by arm, and the adjusted difference."""
    several, header, sections = len(follow_ups) > 1, ["Outcome"], {}
    for data in follow_ups:
        if not (own := list(rows[rows["contrast"] == data.contrast.label].itertuples())):
            continue
        keys = [Key(row.outcome, row.hours) for row in own]
        columns = [phase for phase in phases(data) if keys[0] in phase.values]
        header[1:] = [_heading(phase, data, several, keys[0]) for phase in columns]
        sections[data.contrast.label * several] = [
            _outcome_row(row, [phase.values[key] for phase in columns], terms)
            for row, key in zip(own, keys, strict=True)
        ]
    width = len(header) + len(_DIFFERENCE)
    padded = {
        title: [row[:1] + [MISSING] * (width - len(row)) + row[1:] for row in own]
        for title, own in sections.items()
    }
    return Table([*header, *_DIFFERENCE], padded)


def _heading(phase: Phase, data: FollowUp, several: bool, key: Key) -> str:
    when = "baseline" if phase.is_baseline else "follow-up"
    if phase.side is not None:
        arm = "Arm" if several and not phase.side else data.contrast.arms[phase.side]
        when = f"{arm}, {when}"
    count = "" if several else f" (n={np.isfinite(phase.values[key]).sum():,})"
    return (sentence_case(when) if phase.side is None else when) + count


def _outcome_row(row: Row, columns: list[np.ndarray], terms: Terms) -> list[str]:
    own, known = measure_of(row, terms), [values[~np.isnan(values)] for values in columns]
    if row.family == TARGET:
        return [sentence_case(own.name), *map(_share, known), *_difference(row, own)]
    cells = [_centre(values, own, row.outcome in _MEDIANS) for values in known]
    return [sentence_case(own.title), *cells, *_difference(row, own)]


def _centre(values: np.ndarray, own: Measure, skewed: bool) -> str:
    if len(values) < 2:
        return MISSING
    if skewed:
        low, median, high = map(own.value, np.percentile(values, [25, 50, 75]))
        return f"{median} [{low}, {high}]"
    return f"{own.value(values.mean())} ({own.value(values.std(ddof=1))})"


def _mean_and_sd(values: np.ndarray, scale: float) -> str:
    known = pd.Series(values)
    return f"{to_scale(known.mean(), scale)} ({to_scale(known.std(), scale)})"


def _share(percents: np.ndarray) -> str:
    """Of people; or in one arm, where each has met a target in some of their windows, of those."""
    return _count(percents) if np.isin(percents, (0, 100)).all() else f"{percents.mean():.0f}%"


def _count(values: np.ndarray) -> str:
    met = np.count_nonzero(values)
    return f"{met:,} ({met / len(values):.0%})" if len(values) else MISSING


def _difference(row: Row, own: Measure) -> list[str]:
    interval = own.interval(row.lower, row.upper) or MISSING
    return [own.value(row.estimate), interval, p_value(row.p_value), p_value(row.p_adjusted)]


def _differences(rows: pd.DataFrame, first: str, name: Callable[[Row], str], terms: Terms) -> Table:
    """A section for each contrast and outcome."""
    sections = {}
    for own, title, members in _by_outcome(rows, terms):
        sections[title] = [
            [name(r), f"{r.n_1:,}", f"{r.n_2:,}", *_difference(r, own)] for r in members
        ]
    return Table([first, "n, arm", "n, reference", *_DIFFERENCE], sections)


def _by_outcome(rows: pd.DataFrame, terms: Terms) -> Iterator[tuple[Measure, str, Iterable[Row]]]:
    several = rows["contrast"].nunique() > 1
    for (contrast, outcome), own in rows.groupby(["contrast", "outcome"], sort=False):
        shown = measure(outcome, terms, (own["upper"] - own["lower"]).median())
        order = pd.factorize(own["variable"])[0].argsort(kind="stable")
        yield (
            shown,
            sentence_case(shown.title) + f", {contrast}" * several,
            own.iloc[order].itertuples(),
        )


def _trends(rows: pd.DataFrame, terms: Terms) -> Table:
    several, sections = rows["contrast"].nunique() > 1, {}
    for contrast, own in rows.groupby("contrast", sort=False):
        shown = [(row, measure_of(row, terms)) for row in own.itertuples()]
        sections[contrast * several] = [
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


def _tipping(results: Results) -> Table:
    sections: dict[str, list[list[str]]] = {}
    for point in results.clinical.tipping if results.clinical else []:
        shift = f"{number(abs(point.shift))} points {'lower' if point.shift < 0 else 'higher'}"
        shift = shift if point.is_possible else "no possible value would undo it"
        sections.setdefault(point.contrast * (len(results.design.arms) > 2), []).append(
            [point.arm, f"{point.missing_share:.1%}", f"{point.wholly_missing:,}", shift]
        )
    return Table(
        [
            "Arm",
            "Follow-up missing",
            "People wholly missing",
            "Their time in range would have to be",
        ],
        sections,
    )
