"""Fitting from Python. The command line goes through the same `fit_and_score`."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from dyngmm.analysis.digests import digest
from dyngmm.cgm.sources import read_dataset
from dyngmm.data.dataset import Dataset
from dyngmm.data.frames import frame_dataset
from dyngmm.data.module import SnapshotDataModule
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.training import Training, thread_limit
from dyngmm.runs.fitted import FittedRun
from dyngmm.runs.fitting import fit_and_score
from dyngmm.runs.inputs import A_FRAME, input_files, saved_origins
from dyngmm.runs.trial import Source, Trial
from dyngmm.settings.cgm import CgmData
from dyngmm.settings.compose import cgm_run_settings, fit_settings
from dyngmm.settings.run import FitSettings


def fit(
    frame: pd.DataFrame,
    time: str,
    features: str | Sequence[str],
    subject: str | None = None,
    arm: str | None = None,
    *,
    model: str = "dyn_gmm",
    **settings: Any,
) -> Model:
    """Fit a model to a long table. Rows that share a subject and a time are one snapshot.

    `time`, `features`, `subject` and `arm` name columns. `settings` are the command line's keys,
    with its defaults: `K=5, ridge=1e-3, holdout=0.2`. The model's own keys drop the `model.`
    and nest as dicts: `transform="spline"`, or `ode={"link": "softmax"}`.
    """
    chosen = fit_settings(model, settings)
    names = [features] if isinstance(features, str) else list(features)
    return _fit(frame_dataset(frame, time, names, subject, arm), chosen)[0]


def fit_cgm(
    source: Source, roster: Source | None = None, *, model: str = "dyn_gmm", **settings: Any
) -> Trial:
    """Fit a model to a trial's CGM readings, ready for `compare`. No arm plays a part in the fit.

    `source` is a path, or a frame as `read_cgm` returns. `roster` is a path or a frame, and may
    have dates and no arms. `settings` are as for `fit`, and those of the data nest as a dict:
    `data={"window_days": 14}`.
    """
    given = {"path": source, "roster": roster}
    for name, value in given.items():
        if not isinstance(value, str | os.PathLike | pd.DataFrame) and (
            value is not None or name == "path"
        ):
            raise InputError(
                f"The {name} must be a path or a pandas DataFrame, not {type(value).__name__}."
            )
    frames = {key: value for key, value in given.items() if isinstance(value, pd.DataFrame)}
    paths = {
        key: A_FRAME if key in frames else os.fspath(value)
        for key, value in given.items()
        if value is not None
    }
    chosen = cgm_run_settings(model, settings, paths)
    assert isinstance(chosen.data, CgmData)
    dataset = read_dataset(
        chosen.data, saved_origins(chosen), frames.get("path"), frames.get("roster")
    )
    fitted, training = _fit(dataset, chosen)
    with thread_limit(chosen.trainer.threads):
        return Trial(
            FittedRun.of(chosen, fitted, dataset, digest(dataset), training, []),
            input_files(chosen),
        )


def _fit(dataset: Dataset, settings: FitSettings) -> tuple[Model, Training]:
    if settings.trainer.devices > 1:
        raise InputError("Several processes need the command line: dyngmm train trainer=ddp.")
    for note in dataset.notes:
        warnings.warn(note, stacklevel=3)
    training = Training(settings.trainer)
    with thread_limit(settings.trainer.threads):
        data = SnapshotDataModule(dataset.snapshots, settings.holdout, settings.holdout_seed)
        return fit_and_score(data, settings, training), training
