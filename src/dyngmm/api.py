"""Fitting from Python. The command line goes through the same `fit_and_score`."""

import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from dyngmm.data.frames import frame_dataset
from dyngmm.data.module import SnapshotDataModule
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.training import Training, thread_limit
from dyngmm.runs.fitting import fit_and_score
from dyngmm.settings.compose import fit_settings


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
    if chosen.trainer.devices > 1:
        raise InputError("Several processes need the command line: dyngmm train trainer=ddp.")
    names = [features] if isinstance(features, str) else list(features)
    dataset = frame_dataset(frame, time, names, subject, arm)
    for note in dataset.notes:
        warnings.warn(note, stacklevel=2)
    with thread_limit(chosen.trainer.threads):
        data = SnapshotDataModule(dataset.snapshots, chosen.holdout, chosen.holdout_seed)
        return fit_and_score(data, chosen, Training(chosen.trainer))
