"""`dyngmm compare`: which setting of a sweep predicts held-out data best."""

import shlex
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from dyngmm.analysis.scoring.ranking import SCORE, Ranking, rank_runs, rank_settings
from dyngmm.errors import InputError
from dyngmm.files import csv_text
from dyngmm.output.folder import writing
from dyngmm.phrases import first_few
from dyngmm.report.sweep import shown_value, sweep_answer, sweep_page
from dyngmm.runs.folder import ERROR, REPORT, UNFINISHED, is_finished, read_run, report_command
from dyngmm.runs.sweeps.results import AT_TIMES, SEEDS, Run, run_results, swept_values
from dyngmm.settings.overrides import keys_in

PAGE = "ranking.html"
_TO_FIND_THE_SIMPLEST = ["components", "parameters", "penalty"]
_HEADINGS = {SCORE: "score", "standard_error": "SE", "fit_seconds": "seconds"}
_HEADINGS |= {name: name.removeprefix("held_out_") for name in AT_TIMES}


def compare(sweep: Path) -> str:
    """Write the rankings and their page into the folder, and return a summary."""
    # In the order of the jobs' numbers, so that a setting's first run has its first seed.
    folders = sorted(filter(Path.is_dir, sweep.iterdir()), key=lambda p: (len(p.name), p.name))
    runs = _scored_runs(sweep, folders)
    swept = swept_values(list(runs.values()))
    table = pd.concat([pd.Series(list(runs), name="run"), swept], axis=1)
    table = table.join(run_results(list(runs.values())))
    stored = {name: run.by_snapshot() for name, run in runs.items()}
    by_snapshot = {name: scores for name, scores in stored.items() if scores is not None}
    keys = [key for key in swept if key not in SEEDS]
    rankings = rank_settings(table, keys, by_snapshot)

    left_out = [_not_ranked(f) for f in folders if f.name not in runs and _is_started(f)]
    notes = _notes(rankings, [name for name in runs if name not in by_snapshot])
    page, figure = sweep_page(sweep.resolve().name, rankings, left_out + notes)
    with writing(sweep, wait=True) as output:  # a job may be writing the cache
        output.update(
            {
                "ranking.csv": csv_text(rank_runs(table.drop(columns=_TO_FIND_THE_SIMPLEST))),
                "ranking_settings.csv": csv_text(_settings_table(rankings)),
                "ranking.png": figure,
                PAGE: page,
            }
        )
    lines = [line for ranking in rankings for line in _summary(ranking, runs)]
    return "\n".join([*lines, *left_out, *(f"Note: {n}" for n in notes), f"Page: {sweep / PAGE}"])


def _scored_runs(sweep: Path, folders: Sequence[Path]) -> dict[str, Run]:
    runs = [Run(folder, *read_run(folder)) for folder in folders if is_finished(folder)]
    if not runs:
        raise InputError(f"{sweep} holds no finished runs. Name the folder that holds a sweep's.")
    scored = {run.folder.name: run for run in runs if run.metrics.get(SCORE) is not None}
    if not scored:
        raise InputError(
            f"No run in {sweep} has a held-out score, and training scores favour overfitting. "
            "Repeat the sweep with holdout=0.2."
        )
    return scored


def _settings_table(rankings: Sequence[Ranking]) -> pd.DataFrame:
    tables = []
    for number, ranking in enumerate(rankings, 1):
        simplest = ranking.simplest
        tables.append(
            ranking.settings.drop(columns=_TO_FIND_THE_SIMPLEST).assign(
                simplest=simplest is not None and ranking.settings["rank"] == simplest["rank"],
                paired_by=ranking.unit if ranking.units else "",
                ranking=number,
            )
        )
    return pd.concat(tables)


def _summary(ranking: Ranking, runs: dict[str, Run]) -> list[str]:
    settings, best = ranking.settings, runs[ranking.best["run"]]
    columns = ["rank", "run", *ranking.keys, SCORE, "difference", "standard_error", "seed_sd"]
    shown = settings.filter([*columns, *AT_TIMES, "fit_seconds"]).dropna(axis=1, how="all")
    shown[ranking.keys] = shown[ranking.keys].map(shown_value)
    text = shown.rename(columns=_HEADINGS).to_string(
        index=False,
        float_format="{:.4f}".format,
        formatters={"seconds": "{:.1f}".format},
        na_rep="",
    )
    lines = [text, *sweep_answer(ranking), f"Best: {best.folder}"]
    lines.append(f"  dyngmm train {shlex.join(_command(best))}")
    if not (best.folder / REPORT).exists():
        command = report_command(best.folder, best.config["model"])
        lines += ["It has no report yet. To make one:", f"  {command}"]
    return lines


def _command(run: Run) -> list[str]:
    """With the holdout that an experiment may have set."""
    share = run.config["holdout"]
    given = "holdout" in keys_in(run.overrides)
    return run.overrides if given or not share else [*run.overrides, f"holdout={share}"]


def _notes(rankings: Sequence[Ranking], without_snapshots: Sequence[str]) -> list[str]:
    notes = []
    if len(rankings) > 1:
        notes.append("The held-out data differs, so runs are ranked only within each set.")
    if without_snapshots:
        notes.append(
            f"Run(s) {first_few(without_snapshots, 8)} stored no score for each snapshot, so "
            "their differences have no standard error. Fit them again for one."
        )
    if any(ranking.units == 1 for ranking in rankings):
        notes.append("One snapshot was held out, which gives no standard error. Add holdout=0.2.")
    if partial := [run for r in rankings for run in r.settings["run"][~r.settings["complete"]]]:
        notes.append(
            f"The settings of run(s) {first_few(partial, 8)} lack some of the held-out sets. They "
            "stand last, and are compared on the sets that they have."
        )
    return notes


def _is_started(folder: Path) -> bool:
    return is_finished(folder) or any((folder / name).exists() for name in (ERROR, UNFINISHED))


def _not_ranked(folder: Path) -> str:
    reason = "it has no held-out score" if is_finished(folder) else "it did not finish"
    if (folder / ERROR).exists():
        reason = (folder / ERROR).read_text(encoding="utf-8").strip()
    return f"Not ranked: run {folder.name} ({reason})"
