"""Fitting from Python. The command line goes through the same `fit_model`."""

import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from dyngmm.analysis.digests import digest
from dyngmm.cgm.sources import read_dataset
from dyngmm.data.dataset import Dataset
from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.data.module import SnapshotLoaders
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.registry import fit_model
from dyngmm.models.training import Training
from dyngmm.parallel import thread_limit
from dyngmm.runs.fitted import FittedRun
from dyngmm.runs.fitting import add_scores
from dyngmm.runs.inputs import A_FRAME, input_files, saved_origins
from dyngmm.runs.trial import Source, Trial, path_or_frame
from dyngmm.settings.compose import cgm_run_settings, frame_settings
from dyngmm.settings.data import CgmData
from dyngmm.settings.run import FitSettings


def fit(
    frame: Any,
    time: str,
    features: str | Sequence[str],
    subject: str | None = None,
    arm: str | None = None,
    *,
    model: str = "dyn_gmm",
    **settings: Any,
) -> Model:
    """Fit a model to a long table. Rows that share a subject and a time are one snapshot.

    `frame` is a pandas, polars or Arrow table, or a dict of arrays. `time`, `features`, `subject`
    and `arm` name its columns. `settings` are the command line's keys, with its defaults:
    `K="auto", holdout=0.2, log_features=["x"]`. The keys of the model and of the table may drop
    their prefix, and nest as dicts: `drop_missing=True`, or `ode={"link": "softmax"}`.

    >>> import dyngmm, numpy as np
    >>> days = np.repeat(["2024-03-01", "2024-03-11"], 500)
    >>> weight = np.random.default_rng(0).normal(np.repeat([60, 70], 500))
    >>> fitted = dyngmm.fit({"day": days, "weight": weight}, "day", "weight", K=2)
    >>> fitted.distribution("2024-03-11").mean.round().item()
    70.0
    """
    chosen = frame_settings(model, settings)
    dataset = frame_dataset(frame, time, features, subject, arm, options=chosen.data)
    return _fit(dataset, chosen)[0]


def fit_cgm(
    source: Source, roster: Source | None = None, *, model: str = "dyn_gmm", **settings: Any
) -> Trial:
    """Fit a model to a trial's CGM readings, ready for `compare`. No arm plays a part in the fit.

    `source` is a path, or a frame as `read_cgm` returns. `roster` is a path or a frame, and may
    have dates and no arms. `settings` are as for `fit`, and those of the data nest as a dict:
    `data={"window_days": 14}`.

    >>> import dyngmm, numpy as np, pandas as pd
    >>> times = pd.date_range("2024-03-14", periods=576, freq="5min")
    >>> wave = np.sin(np.arange(576) / 20)
    >>> readings = pd.concat(
    ...     pd.DataFrame({"subject": name, "time": times, "glucose": level + 40 * wave})
    ...     for name, level in zip("ABCDEF", range(120, 180, 10))
    ... )
    >>> trial = dyngmm.fit_cgm(readings, model="kde", data={"window_days": 1})
    >>> trial.model.features, trial.model.span("A")
    (['glucose', 'rate'], (0.5, 1.5))
    """
    given = {"path": path_or_frame(source, "source")}
    if roster is not None:
        given["roster"] = path_or_frame(roster, "roster")
    frames = {key: value for key, value in given.items() if isinstance(value, pd.DataFrame)}
    paths = {key: value if isinstance(value, str) else A_FRAME for key, value in given.items()}
    chosen = cgm_run_settings(model, settings, paths)
    assert isinstance(chosen.data, CgmData)
    dataset: Dataset = read_dataset(
        chosen.data, saved_origins(chosen), frames.get("path"), frames.get("roster")
    )
    fitted, training, dataset = _fit(dataset, chosen)
    with thread_limit(chosen.trainer.threads):
        return Trial(
            FittedRun.of(chosen, fitted, dataset, digest(dataset), training, []),
            input_files(chosen),
        )


def _fit(dataset: Dataset, settings: FitSettings) -> tuple[Model, Training, Dataset]:
    """The dataset comes back with the notes of the fit."""
    if settings.trainer.devices > 1:
        raise InputError("Several processes need the command line: dyngmm train trainer=ddp.")
    training = Training(settings.trainer)
    with thread_limit(settings.trainer.threads):
        data = SnapshotLoaders.of(dataset, settings)
        dataset = dataset.with_notes(data.notes)
        for note in dataset.notes:
            warnings.warn(note, stacklevel=3)
        model = fit_model(data, settings, training)
        add_scores(model, data)
    for note in model.metrics["notes"]:
        warnings.warn(note, stacklevel=3)
    dataset = dataset.with_notes(model.metrics["notes"])
    model.metrics["notes"] = dataset.notes
    return model, training, dataset
