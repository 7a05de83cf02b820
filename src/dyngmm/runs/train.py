"""`dyngmm train`: from settings to a finished run folder."""

import time
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path

from dyngmm.analysis.describe.motion import motion_digest
from dyngmm.errors import InputError
from dyngmm.files import json_text
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.models.summary import score_lines, stage_2_lines
from dyngmm.output.folder import OutputFolder
from dyngmm.parallel import thread_limit
from dyngmm.runs.checkpoints import STAGE_FILES, StageFiles
from dyngmm.runs.data_module import SnapshotDataModule
from dyngmm.runs.fitted import FILES, FittedRun, check_before_fit
from dyngmm.runs.fitting import fit_and_score, new_training
from dyngmm.runs.folder import ERROR, METRICS, MODEL, REPORT, report_command
from dyngmm.runs.inputs import Inputs, input_files, inputs_checksum
from dyngmm.runs.ranks import other_ranks
from dyngmm.runs.reporting import Report
from dyngmm.runs.reuse import BETWEEN_JOBS, Reuse
from dyngmm.runs.tracking import dashboards, log_results
from dyngmm.runs.unblinding import read_unblinding
from dyngmm.settings.overrides import keys_in
from dyngmm.settings.run import SPLIT_KEYS, RunSettings

_NO_REPORT = Report({}, [], [], 0)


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
    reuse, snapshots = BETWEEN_JOBS if sweep else Reuse(), dataset.snapshots
    checksum = inputs_checksum(settings, inputs)
    try:
        check_before_fit(dataset, people, analysis)
        split = checksum, dataset.notes, settings.model_dump(include=set(SPLIT_KEYS))
        make = partial(SnapshotDataModule.of, dataset, settings)
        data = copy(reuse.get("split", make, snapshots, split))  # a fit attaches its Trainer
    except InputError:
        for note in dataset.notes:  # they may explain the refusal
            _print_note(note)
        raise
    reading_seconds = time.perf_counter() - started

    with dashboards(settings, sweep) as loggers:
        training = new_training(settings, loggers, StageFiles(folder, settings, snapshots))
        model = fit_and_score(
            data, settings, training, other_ranks(settings), keys_in(overrides), _print_note
        )
        model.metrics["seconds"] = seconds = {"data": reading_seconds, **model.metrics["seconds"]}
        bounds = model.bounds
        motion = reuse.get("motion", partial(motion_digest, snapshots, bounds), snapshots, bounds)
        digests = replace(inputs.digests, held_out=data.held_out_scores, motion=motion)
        run = FittedRun.of(settings, model, dataset, digests, training, overrides)
        model.metrics["data"]["checksum"] = checksum
        report = _NO_REPORT
        if settings.report:
            fitted = time.perf_counter()
            comparison = run.compare(roster, analysis)
            seconds["tests"] = time.perf_counter() - fitted
            report = run.report(comparison, settings)
        files = {**run.files(roster, settings, reuse), **report.files}

        folder.require_free(FILES)
        folder.remove([*FILES, ERROR])  # so that nothing of an earlier run is taken for this one's
        folder.update(files)
        seconds |= {"report": report.seconds, "total": time.perf_counter() - started}
        figures = [folder.path / name for name in report.cohort_figures]
        log_results(loggers, settings, model.metrics, training.steps, figures, folder.path / MODEL)
        folder.write(METRICS, json_text(model.metrics))
        folder.remove(STAGE_FILES.values())
    return _summary(model, report.lines, folder.path, settings)


def _print_note(note: str) -> None:
    print(f"Note: {note}", flush=True)


def _summary(model: Model, answer: Sequence[str], folder: Path, settings: RunSettings) -> str:
    metrics, data = model.metrics, model.metrics["data"]
    name = f"{model.name} (K={model.K})" if isinstance(model, MixtureModel) else model.name
    scores, *at_times = score_lines(metrics)
    later = f"none yet; run {report_command(folder, settings.model.model_dump())}"
    lines = []
    if metrics["resumed_stages"]:
        lines.append(f"Resumed after the stage '{metrics['resumed_stages'][-1]}'.")
    lines += [
        f"Fitted {name} to {data['source']}: {data['subjects']:,} subject(s), "
        f"{data['snapshots']:,} snapshots, {data['rows']:,} rows.",
        f"{scores}. Done in {metrics['seconds']['total']:.1f} s.",
        *(f"{line}." for line in (*at_times, *stage_2_lines(model._state))),
        *answer,
        f"Run folder: {folder}",
        f"Report:     {folder / REPORT if settings.report else later}",
    ]
    return "\n".join(lines)
