"""Fitting from Python. The command line goes through the same `fit_and_score`."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any

from lightning import Callback
from lightning.pytorch.loggers import Logger

from dyngmm.analysis.digests import digest
from dyngmm.data.dataset import Dataset
from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.models.base import Model
from dyngmm.models.training import Training
from dyngmm.parallel import thread_limit
from dyngmm.runs.data_module import SnapshotDataModule
from dyngmm.runs.fitted import FittedRun
from dyngmm.runs.fitting import fit_and_score, new_training
from dyngmm.runs.inputs import cgm_from_python, input_files
from dyngmm.runs.ranks import torchrun_group
from dyngmm.runs.tracking import dashboards, log_results
from dyngmm.runs.trial import Source, Trial
from dyngmm.settings.compose import frame_settings
from dyngmm.settings.data import WearableData
from dyngmm.settings.idle import leaves
from dyngmm.settings.run import TrackedSettings


def fit(
    frame: Any,
    time: str,
    features: str | Sequence[str],
    subject: str | None = None,
    arm: str | None = None,
    *,
    model: str | type = "dyn_gmm",
    callbacks: Sequence[Callback] = (),
    logger: Any = None,
    **settings: Any,
) -> Model:
    """Fit a model to a long table. Rows that share a subject and a time are one snapshot.

    `frame` is a pandas, polars or Arrow table, or a dict of arrays. `time`, `features`, `subject`
    and `arm` name its columns. `settings` are the command line's keys, with its defaults:
    `K="auto", holdout=0.2, log_features=["x"]`. The keys of the model and of the table may drop
    their prefix, and nest as dicts: `drop_missing=True`, or `ode={"link": "softmax"}`.

    `model` is a name, or a subclass of `DensityModule`. `trainer={"max_epochs": 3}`, `callbacks`
    and `logger` go to the Lightning Trainer of every stage.

    >>> import dyngmm, numpy as np
    >>> days = np.repeat(["2024-03-01", "2024-03-11"], 500)
    >>> weight = np.random.default_rng(0).normal(np.repeat([60, 70], 500))
    >>> fitted = dyngmm.fit({"day": days, "weight": weight}, "day", "weight", K=2)
    >>> fitted.distribution("2024-03-11").mean.round().item()
    70.0
    """
    loggers, named = _loggers(logger)
    chosen = frame_settings(model, settings | named)
    dataset = frame_dataset(frame, time, features, subject, arm, options=chosen.data)
    return _fit(dataset, chosen, settings, callbacks, loggers)[0]


def fit_cgm(
    source: Source,
    roster: Source | None = None,
    *,
    model: str | type = "dyn_gmm",
    callbacks: Sequence[Callback] = (),
    logger: Any = None,
    **settings: Any,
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
    return _fit_trial("cgm", source, roster, model, settings, callbacks, logger)


def fit_wearable(
    source: Source,
    roster: Source | None = None,
    *,
    time: str | Sequence[str] | None = None,
    features: str | Sequence[str],
    model: str | type = "dyn_gmm",
    callbacks: Sequence[Callback] = (),
    logger: Any = None,
    **settings: Any,
) -> Trial:
    """Fit a model to people's timestamped readings of anything, ready for `compare`.

    `source` is a path or a frame, and `roster` is as for `fit_cgm`. `time` names a column, or two
    that hold the date and the hour. The keys of `data=wearable` may stand bare or nest as a dict:
    `subject="Id"`, `data={"window_days": 1}`.

    >>> import dyngmm, numpy as np, pandas as pd
    >>> times = pd.date_range("2024-03-14", periods=96, freq="h")
    >>> steps = np.random.default_rng(0).poisson(200, (6, 96))
    >>> readings = {"id": np.repeat(list("ABCDEF"), 96), "at": [*times] * 6, "steps": steps.ravel()}
    >>> trial = dyngmm.fit_wearable(readings, features="steps", model="kde", window_days=2)
    >>> result = trial.compare({"id": list("ABCDEF"), "arm": ["new", "usual"] * 3})
    >>> "steps_mean" in set(result.effects["outcome"])
    True
    """
    given = {"features": features, **({} if time is None else {"time": time}), **settings}
    keys = {f"data.{k}" if k in WearableData.model_fields else k: v for k, v in given.items()}
    return _fit_trial("wearable", source, roster, model, keys, callbacks, logger)


def _fit_trial(
    data: str,
    source: Source,
    roster: Source | None,
    model: str | type,
    settings: dict[str, Any],
    callbacks: Sequence[Callback],
    logger: Any,
) -> Trial:
    loggers, named = _loggers(logger)
    chosen, dataset = cgm_from_python(source, roster, model, settings | named, data)
    fitted, training = _fit(dataset, chosen, settings, callbacks, loggers)
    with thread_limit(chosen.trainer.threads):
        run = FittedRun.of(chosen, fitted, dataset, digest(dataset), training, [])
    return Trial(run, input_files(chosen))


def _loggers(logger: Any) -> tuple[list[Logger], dict[str, Any]]:
    """Lightning's own objects, and as a setting any that are named as on the command line."""
    if isinstance(logger, dict):
        return [], {"logger": logger}
    given = list(logger) if isinstance(logger, list | tuple) else [logger] if logger else []
    names = [each for each in given if isinstance(each, str)]
    return [each for each in given if each not in names], {"logger": names} if names else {}


def _fit(
    dataset: Dataset,
    settings: TrackedSettings,
    keys: dict[str, Any],
    callbacks: Sequence[Callback],
    given: list[Logger],
) -> tuple[Model, Training]:
    of_model = dict(settings.model)  # as on the command line, its keys start with `model.`
    typed = [f"model.{k}" if k.partition(".")[0] in of_model else k for k in leaves(keys)]
    callbacks = list(callbacks or ()) if isinstance(callbacks, Sequence | None) else [callbacks]
    typed += ["callbacks"] if callbacks else []
    processes = torchrun_group(settings.trainer)
    with thread_limit(settings.trainer.threads), dashboards(settings, given=given) as loggers:
        training = new_training(settings, loggers, callbacks=callbacks)
        data = SnapshotDataModule.of(dataset, settings)
        model = fit_and_score(data, settings, training, processes, typed, _warn)
        log_results(loggers, settings, model.metrics, training.steps)
    return model, training


def _warn(note: str) -> None:
    """At the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("dyngmm."):
        frame, level = frame.f_back, level + 1
    warnings.warn(note, stacklevel=level)
