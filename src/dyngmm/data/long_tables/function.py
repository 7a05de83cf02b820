"""`data=custom`: a long table that a user's own function returns."""

import inspect
from dataclasses import replace

import numpy as np
import pandas as pd

from dyngmm.data.dataset import Dataset
from dyngmm.data.long_tables.columns import as_frame
from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.errors import InputError
from dyngmm.settings.data import CustomData
from dyngmm.settings.targets import TARGET, imported
from dyngmm.tables.cells import as_text


def function_dataset(settings: CustomData, origin: np.datetime64 | None = None) -> Dataset:
    """`origin` is day 0 of an earlier run's dates."""
    arguments = settings.passed_on
    if (name := arguments.pop(TARGET, None)) is None:
        raise InputError("data._target_ is needed. Add data._target_=my.load, your function.")
    load = imported(name, f"data.{TARGET}")
    try:
        inspect.signature(load).bind(**arguments)
    except TypeError as error:
        raise InputError(f"{name} cannot be called: {error}. Check the keys under data.") from None
    frame = as_frame(load(**arguments), f"What {name} returns")
    dataset = frame_dataset(
        frame,
        settings.time,
        settings.features,
        settings.subject,
        settings.arm,
        options=settings,
        randomisation=settings.randomisation,
        origin=origin,
    )
    roster = replace(dataset.participants, characteristics=_of_subjects(frame, settings))
    return replace(dataset, roster=roster)


def _of_subjects(frame: pd.DataFrame, settings: CustomData) -> dict[str, dict[str, str]]:
    """The other columns that have one value for each subject, and so can be covariates."""
    if settings.subject is None:
        return {}
    used = [settings.time, *settings.features, settings.subject, settings.arm, settings.weight]
    by_subject = frame.drop(columns=used, errors="ignore").groupby(frame[settings.subject])
    steady = by_subject.first().loc[:, by_subject.nunique().max() == 1]
    return {
        str(name): {as_text(subject): as_text(value) for subject, value in column.dropna().items()}
        for name, column in steady.items()
    }
