"""The DataModule as users and the commands make it."""

import time
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import pandas as pd

from dyngmm.analysis.scoring.blur import blur_notes
from dyngmm.analysis.scoring.scores import scores
from dyngmm.core.transform import Transform
from dyngmm.data.dataset import Dataset
from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.preparation.support import Support
from dyngmm.errors import InputError
from dyngmm.models import storage
from dyngmm.models.base import Model, saved_transform
from dyngmm.runs.inputs import cgm_from_python
from dyngmm.settings.compose import frame_settings
from dyngmm.settings.data import RowOptions
from dyngmm.settings.run import SPLIT_KEYS, FitSettings
from dyngmm.settings.suggestions import suggestion


class SnapshotDataModule(SnapshotLoaders):
    """Time-indexed snapshots, with loaders for training, validation, test and prediction.

    It serves each module the view that it asks for: whole snapshots, series or rows.

    Attributes:
        features, subjects: their names, in the order of a batch's columns and indices.
        notes: what is worth knowing about the data.
    """

    held_out_scores: pd.DataFrame | None = None  # for each snapshot, of the model last scored

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        time: str,
        features: str | Sequence[str],
        subject: str | None = None,
        arm: str | None = None,
        **keys: Any,
    ) -> Self:
        """From a long table, as `dyngmm.fit` takes it. `keys` are its keys that concern the data.

        >>> from dyngmm.lightning import SnapshotDataModule
        >>> table = {"t": [0, 1] * 20, "x": [i**0.5 for i in range(40)]}
        >>> data = SnapshotDataModule.from_frame(table, "t", "x", holdout=0.2)
        >>> sum(len(rows.x) for rows in data.test_dataloader())
        8
        """
        _require_keys(keys, [*SPLIT_KEYS, *RowOptions.model_fields])
        settings = frame_settings("kde", keys)
        dataset = frame_dataset(frame, time, features, subject, arm, options=settings.data)
        return cls.of(dataset, settings).warn()

    @classmethod
    def from_cgm(cls, source: Any, roster: Any = None, **keys: Any) -> Self:
        """From CGM readings, as `dyngmm.fit_cgm` takes them, with `data={"window_days": 14}`."""
        _require_keys(keys, [*SPLIT_KEYS, "data"])
        settings, dataset = cgm_from_python(source, roster, "kde", keys)
        return cls.of(dataset, settings).warn()

    @classmethod
    def of(cls, dataset: Dataset, settings: FitSettings) -> Self:
        data = cls(
            dataset.snapshots,
            settings.holdout,
            settings.holdout_seed,
            holdout_times=settings.holdout_times,
            validation=settings.validation,
            clip_outliers=settings.clip_outliers,
            saved=_transform_of_dictionary(settings.dictionary, dataset.snapshots.schema.features),
            **{key: getattr(settings, key) for key in Support._fields},
        )
        data.notes += dataset.notes
        data.period = settings.period
        if dataset.snapshots.schema.has_windows and "origin" in dataset.quality:
            origins = dataset.quality.set_index("subject")["origin"].dropna()
            data.origins = {str(name): str(day) for name, day in origins.items() if str(day)}
        return data

    @property
    def features(self) -> list[str]:
        return self.train.schema.features

    @property
    def subjects(self) -> list[str]:
        return self.train.subjects

    def warn(self) -> Self:
        for note in self.notes:
            warnings.warn(note, stacklevel=3)
        return self

    def score(self, model: Model) -> None:
        """Add the scores to a model's metrics, with notes on the fit and then on the data."""
        started = time.perf_counter()
        found, self.held_out_scores = scores(model, self)
        model.metrics.update(found, notes=blur_notes(model, self) + self.notes)
        model.metrics["seconds"]["scores"] = time.perf_counter() - started


def _transform_of_dictionary(folder: str | None, features: list[str]) -> Transform | None:
    """Saved components have a meaning only in the units that they were fitted in."""
    if folder is None:
        return None
    state = storage.read_state(storage.model_path(Path(folder).expanduser()))
    return saved_transform(state) if state.get("schema", {}).get("features") == features else None


def _require_keys(keys: Mapping[str, Any], known: list[str]) -> None:
    for key in keys:
        if key.partition(".")[0] not in known:
            near = suggestion(key, known) or f" It takes {', '.join(known)}."
            raise InputError(f"The DataModule has no setting '{key}'.{near}")
