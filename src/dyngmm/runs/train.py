"""`dyngmm train`: from settings to a finished run folder."""

import time
from collections.abc import Sequence
from pathlib import Path

from dyngmm.data.module import SnapshotLoaders
from dyngmm.files import json_text
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.models.registry import fit_model
from dyngmm.models.summary import score_lines
from dyngmm.models.training import Training
from dyngmm.output.folder import OutputFolder
from dyngmm.parallel import thread_limit
from dyngmm.runs.checkpoints import STAGE_FILES, StageFiles
from dyngmm.runs.fitted import FILES, FittedRun, check_before_fit
from dyngmm.runs.fitting import add_scores
from dyngmm.runs.folder import ERROR, METRICS
from dyngmm.runs.inputs import Inputs, input_files
from dyngmm.runs.ranks import other_ranks
from dyngmm.runs.tracking import dashboards, log_results
from dyngmm.runs.unblinding import read_unblinding
from dyngmm.settings.run import RunSettings


def train(
    settings: RunSettings,
    inputs: Inputs,
    folder: OutputFolder,
    overrides: Sequence[str],
    sweep: str | None,
) -> str:
    """Fit, score and report. Returns a summary for the terminal."""
    folder.protect(input_files(settings))
    folder.require_free([*FILES, *STAGE_FILES.values()])
    with thread_limit(settings.trainer.threads):
        return _train(settings, inputs, folder, overrides, sweep)


def _train(
    settings: RunSettings,
    inputs: Inputs,
    folder: OutputFolder,
    overrides: Sequence[str],
    sweep: str | None,
) -> str:
    started, analysis = time.perf_counter() - inputs.seconds, settings.analysis
    dataset, roster = inputs.dataset, None
    people = dataset.participants
    if analysis.roster:
        roster, notes = read_unblinding(
            analysis.roster, people, analysis, settings.data.model_dump()
        )
        dataset, people = dataset.with_notes(notes), people.unblinded(roster)
    _print_notes(dataset.notes)
    check_before_fit(dataset, people, analysis)
    data = SnapshotLoaders.of(dataset, settings)
    _print_notes(data.notes)
    reading_seconds = time.perf_counter() - started

    with dashboards(settings, sweep) as loggers:
        training = Training(
            settings.trainer, loggers, StageFiles(folder, settings, dataset.snapshots)
        )
        with other_ranks(settings):
            model = fit_model(data, settings, training)
        add_scores(model, data)  # the other ranks have ended, and do not wait for this
        _print_notes(model.metrics["notes"])
        dataset = dataset.with_notes(data.notes + model.metrics["notes"])
        model.metrics["seconds"] = seconds = {"data": reading_seconds, **model.metrics["seconds"]}
        run = FittedRun.of(settings, model, dataset, inputs.digests, training, overrides)
        fitted = time.perf_counter()
        comparison = run.compare(roster, analysis)
        seconds["tests"] = time.perf_counter() - fitted
        files, report = run.files(comparison, roster, settings)

        folder.require_free(FILES)
        folder.remove([*FILES, ERROR])  # so that nothing of an earlier run is taken for this one's
        folder.update(files)
        seconds |= {"report": report.seconds, "total": time.perf_counter() - started}
        for logger in loggers:
            log_results(
                logger, settings, model.metrics, [folder.path / n for n in report.cohort_figures]
            )
        folder.write(METRICS, json_text(model.metrics))
        folder.remove(STAGE_FILES.values())
    return _summary(model, report.lines, folder.path)


def _print_notes(notes: Sequence[str]) -> None:
    for note in notes:
        print(f"Note: {note}", flush=True)


def _summary(model: Model, answer: Sequence[str], folder: Path) -> str:
    metrics, data = model.metrics, model.metrics["data"]
    name = f"{model.name} (K={model.K})" if isinstance(model, MixtureModel) else model.name
    scores, *at_times = score_lines(metrics)
    lines = []
    if metrics["resumed_stages"]:
        lines.append(f"Resumed after the stage '{metrics['resumed_stages'][-1]}'.")
    lines += [
        f"Fitted {name} to {data['source']}: {data['subjects']:,} subject(s), "
        f"{data['snapshots']:,} snapshots, {data['rows']:,} rows.",
        f"{scores}. Done in {metrics['seconds']['total']:.1f} s.",
        *(f"{line}." for line in at_times),
        *answer,
        f"Run folder: {folder}",
        f"Report:     {folder / 'report.html'}",
    ]
    return "\n".join(lines)
