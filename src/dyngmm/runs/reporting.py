"""The report of a run, as files: the page, its figures and its tables."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from dyngmm.analysis.digests import Digests
from dyngmm.analysis.results import Results, analyse
from dyngmm.analysis.trial.comparison import Comparison, compare_arms
from dyngmm.analysis.trial.outcomes import gather_outcomes
from dyngmm.data.notes import listing
from dyngmm.data.rosters.participants import Participants
from dyngmm.domains.choice import DOMAINS, domain_of
from dyngmm.files import csv_text
from dyngmm.models.base import Model
from dyngmm.output.folder import writing
from dyngmm.parallel import thread_limit
from dyngmm.report import tables
from dyngmm.report.answer import answer
from dyngmm.report.domain import Domain
from dyngmm.report.figures.catalogue import FIGURES, Image, draw_figures, shareable
from dyngmm.report.notes import analysis_notes
from dyngmm.report.page import render_page
from dyngmm.report.wording import Terms
from dyngmm.runs.digest_files import read_digests
from dyngmm.runs.stored_tables import StoredRun
from dyngmm.runs.unblinding import read_unblinding
from dyngmm.settings.analysis import AnalysisSettings

_TABLES: tuple[str, ...] = (
    "effects",
    "subgroups",
    "hierarchy",
    "tests",
    "differences",
    "arm_weights",
    "changes",
    "arm_densities",
)
_TABLES += tuple(name for domain in DOMAINS for name in domain.result_tables)
_PAGE_TABLES = (*tables.NAMES, *(name for domain in DOMAINS for name in domain.page_tables))
_FIGURES = (*FIGURES, *dict.fromkeys(name for domain in DOMAINS for name in domain.figures))
FILES = (
    *(f"{name}.csv" for name in _TABLES),
    *(f"tables/{name}.csv" for name in _PAGE_TABLES),
    *(f"figures/{name}.{kind}" for name in _FIGURES for kind in Image._fields),
    "report.html",
)
_MARK = "\N{BYTE ORDER MARK}"  # by which a spreadsheet knows UTF-8


@dataclass(frozen=True)
class Report:
    """A report that is made but not yet written."""

    files: dict[str, bytes | str | None]  # every one of FILES; None if it does not apply
    lines: list[str]  # the answer and its notes, for the terminal
    cohort_figures: list[str]  # the PNG files that show no single person and no id
    seconds: float


def make_report(
    model: Model, digests: Digests, comparison: Comparison, config: dict[str, Any]
) -> Report:
    started = time.perf_counter()
    people = comparison.people.without_identifiers(comparison.settings.columns)
    domain = domain_of(model.schema).scaled_to(digests)
    terms = domain.terms(model.schema, comparison.settings)
    notes = analysis_notes(comparison, digests, domain)
    if config["data"]["name"] != "trial":  # whose people are simulated
        notes += _column_notes(people)
    comparison = replace(comparison, people=people)
    results = analyse(with_arms(model, people), digests, comparison, config["seed"])
    images = draw_figures(results, domain, terms)
    shown = tables.trial_tables(results, terms) | _domain_tables(results, domain, terms)
    files: dict[str, bytes | str | None] = dict.fromkeys(FILES)
    files |= {
        f"{name}.csv": csv_text(t)
        for name, t in _tables(results, domain).items()
        if t is not None and len(t)
    }
    files |= {
        f"tables/{name}.csv": _MARK + csv_text(table.frame()) for name, table in shown.items()
    }
    for name, image in images.items():
        files |= {f"figures/{name}.{kind}": content for kind, content in image._asdict().items()}
    lines = answer(comparison, terms)
    files["report.html"] = render_page(results, domain, terms, images, shown, lines, notes, config)
    lines += [f"Note: {note}" for note in notes]
    safe = shareable(results, domain)
    shared = [f"figures/{name}.png" for name in images if name in safe]
    return Report(files, lines, shared, time.perf_counter() - started)


def report_again(
    path: Path, config: dict[str, Any], settings: AnalysisSettings, module: str | None = None
) -> list[str]:
    """`dyngmm report`: replace a run's report, from its folder alone. Returns what to print."""
    with writing(path) as folder, thread_limit(1):
        folder.protect([Path(settings.roster)] if settings.roster else [])
        folder.require_free(FILES)
        run = StoredRun(path, module)
        run.require_own_model()
        model = run.model
        notes: list[str] = []
        digests, roster = read_digests(run, settings.columns)
        if settings.roster:
            roster, notes = read_unblinding(
                settings.roster, digests.participants, settings, config["data"]
            )
            model.metrics["notes"] = [*model.metrics.get("notes", []), *notes]
        people = digests.participants if roster is None else digests.participants.unblinded(roster)
        outcomes = gather_outcomes(model, digests, domain_of(model.schema), settings.night)
        comparison = compare_arms(outcomes, people, settings, config["seed"])
        # Nothing is touched until all is made, so that a refusal leaves the earlier report whole.
        report = make_report(model, digests, comparison, config)
        folder.update(report.files)
    return [*(f"Note: {note}" for note in notes), *report.lines, f"Report: {path / 'report.html'}"]


def with_arms(model: Model, people: Participants) -> Model:
    """The same fit, under the arms that are compared."""
    arms = [people.arm(subject) for subject in model.subjects]
    return model if arms == model.arms else model._with(arms=arms)


def _column_notes(shown: Participants) -> list[str]:
    kept = [repr(name) for name in shown.characteristics]
    left_out = [repr(name) for name in shown.withheld]
    return listing("Columns kept for the report", kept) + listing(
        "Columns left out as they may identify someone, unless named under analysis", left_out
    )


def _domain_tables(results: Results, domain: Domain, terms: Terms) -> dict[str, tables.Table]:
    made = {name: make(results, terms) for name, make in domain.page_tables.items()}
    return {name: table for name, table in made.items() if any(table.sections.values())}


def _tables(results: Results, domain: Domain) -> dict[str, pd.DataFrame | None]:
    curves = results.mixture and results.mixture.curves
    mmd = curves and curves.mmd
    return {
        "effects": results.comparison.effects,
        "subgroups": results.comparison.subgroups,
        "hierarchy": results.comparison.hierarchy,
        "tests": mmd.tests if mmd else None,
        "differences": mmd.differences if mmd else None,
        "arm_weights": curves.by_arm if curves else None,
        "changes": curves.changes if curves else None,
        "arm_densities": results.densities.by_arm,
        **{name: make(results) for name, make in domain.result_tables.items()},
    }
