"""`dyngmm train`: from settings to a finished run folder."""

import platform
import time
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from omegaconf import OmegaConf

from dyngmm import __version__
from dyngmm.data.dataset import Dataset
from dyngmm.data.module import SnapshotDataModule
from dyngmm.files import csv_text, json_text
from dyngmm.models.base import Model
from dyngmm.models.mixture_model import MixtureModel
from dyngmm.models.storage import state_bytes
from dyngmm.models.training import Training, thread_limit
from dyngmm.output.folder import OutputFolder
from dyngmm.runs import reporting
from dyngmm.runs.checkpoints import STAGE_FILES, StageFiles
from dyngmm.runs.fitting import fit_and_score
from dyngmm.runs.folder import CONFIG, ERROR, METRICS, MODEL
from dyngmm.runs.inputs import input_files, load_inputs
from dyngmm.runs.ranks import other_ranks
from dyngmm.runs.tracking import dashboards, log_results
from dyngmm.settings.run import RunSettings

_LIBRARIES = ("torch", "lightning", "torchdiffeq", "nflows", "numpy", "scikit-learn")
_TABLES = ("data_quality", "curves", "components", "component_paths", "weights", "trajectories")
# Everything that a run may write. The marker of a finished run is the first to go.
_RESULTS = (METRICS, CONFIG, MODEL, *(f"{name}.csv" for name in _TABLES), *reporting.FILES)


def train(
    settings: RunSettings, folder: OutputFolder, overrides: Sequence[str], sweep: str | None
) -> str:
    """Fit, score and report. Returns a summary for the terminal."""
    folder.protect(input_files(settings))
    folder.require_free([*_RESULTS, *STAGE_FILES.values()])
    with thread_limit(settings.trainer.threads):
        return _train(settings, folder, overrides, sweep)


def _train(
    settings: RunSettings, folder: OutputFolder, overrides: Sequence[str], sweep: str | None
) -> str:
    started = time.perf_counter()
    dataset = load_inputs(settings)
    reporting.check_before_fit(dataset, settings)
    data = SnapshotDataModule(dataset.snapshots, settings.holdout, settings.holdout_seed)
    reading_seconds = time.perf_counter() - started

    with dashboards(settings, sweep) as loggers:
        training = Training(
            settings.trainer, loggers, StageFiles(folder, settings, dataset.snapshots)
        )
        with other_ranks(settings):
            model = fit_and_score(data, settings, training)
        metrics = model.metrics
        metrics["seconds"] = {"data": reading_seconds, **metrics["seconds"]}
        metrics |= _provenance(dataset, training, overrides)

        folder.require_free(_RESULTS)
        folder.remove(
            [*_RESULTS, ERROR]
        )  # so that nothing of an earlier run is taken for this one's
        tables = _tables(model, dataset, training)
        folder.update(
            {
                CONFIG: OmegaConf.to_yaml(settings.model_dump()),
                MODEL: state_bytes(model._state),
                **{f"{name}.csv": csv_text(table) for name, table in tables.items()},
            }
        )
        reporting.write_digests(folder, dataset, model)
        report = reporting.write_report(folder, model, settings.model_dump(), settings.analysis)
        metrics["seconds"] |= {**report.seconds, "total": time.perf_counter() - started}
        for logger in loggers:
            log_results(logger, settings, metrics, report.cohort_figures)
        folder.write(METRICS, json_text(metrics))
        folder.remove(STAGE_FILES.values())
    return _summary(model, report.answer, folder.path)


def _provenance(dataset: Dataset, training: Training, overrides: Sequence[str]) -> dict[str, Any]:
    snapshots = dataset.snapshots
    return {
        "data": {
            "source": snapshots.schema.source,
            "subjects": len(snapshots),
            "snapshots": snapshots.n_snapshots,
            "rows": snapshots.n_rows,
            "lag_minutes": snapshots.schema.lag_minutes,
        },
        "notes": dataset.notes,
        "overrides": list(overrides),
        "resumed_stages": training.resumed,
        "threads": torch.get_num_threads(),
        "versions": {
            "dyngmm": __version__,
            "python": platform.python_version(),
            **{library: version(library) for library in _LIBRARIES},
        },
    }


def _tables(model: Model, dataset: Dataset, training: Training) -> dict[str, pd.DataFrame]:
    tables = {
        "data_quality": dataset.quality,
        "curves": pd.DataFrame(training.curves, columns=["curve", "epoch", "value"]),
    }
    if isinstance(model, MixtureModel):
        tables["components"] = model.components()
        tables["weights"] = model.snapshot_weights()
        tables["trajectories"] = model.trajectories()
        if model.moves:
            times = np.unique(tables["trajectories"]["time"])
            paths = pd.concat({t: model.components(t) for t in times}, names=["time"])
            tables["component_paths"] = paths.reset_index("time")
    return tables


def _summary(model: Model, answer: Sequence[str], folder: Path) -> str:
    metrics, data = model.metrics, model.metrics["data"]
    name = f"{model.name} (K={model.K})" if isinstance(model, MixtureModel) else model.name
    scores = f"Mean log-density {metrics['train_log_density']:.3f}"
    if "held_out_log_density" in metrics:
        scores += f", held out {metrics['held_out_log_density']:.3f}"
    lines = [f"Note: {note}" for note in metrics["notes"]]
    if metrics["resumed_stages"]:
        lines.append(f"Resumed after the stage '{metrics['resumed_stages'][-1]}'.")
    lines += [
        f"Fitted {name} to {data['source']}: {data['subjects']:,} subject(s), "
        f"{data['snapshots']:,} snapshots, {data['rows']:,} rows.",
        f"{scores}. Done in {metrics['seconds']['total']:.1f} s.",
        *answer,
        f"Run folder: {folder}",
        f"Report:     {folder / 'report.html'}",
    ]
    return "\n".join(lines)
