"""One fit with its scores, as both the command line and `dyngmm.fit` make it."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from lightning import Callback
from lightning.pytorch.loggers import Logger

from dyngmm.models.auto.fit import as_model
from dyngmm.models.base import Model
from dyngmm.models.mixture.fit import shares_field
from dyngmm.models.registry import fit_model
from dyngmm.models.summary import choice_lines
from dyngmm.models.training import FinishedStages, Training
from dyngmm.runs.data_module import SnapshotDataModule
from dyngmm.runs.watching import DensityPictures, has_viewer
from dyngmm.settings.idle import idle_notes
from dyngmm.settings.run import FitSettings, TrackedSettings
from dyngmm.settings.targets import built


def new_training(
    settings: TrackedSettings,
    loggers: Sequence[Logger] = (),
    finished: FinishedStages | None = None,
    callbacks: Sequence[Callback] = (),
) -> Training:
    """With the callbacks that the settings name, and then those that are given."""
    named = [built(config, f"callbacks.{name}") for name, config in settings.callbacks.items()]
    pictures = [DensityPictures()] if has_viewer(loggers) else []
    folder = Path(settings.out) if settings.out else None
    callbacks = [*named, *callbacks, *pictures]
    return Training(settings.trainer, loggers, finished, callbacks, folder, settings.ckpt_path)


def fit_and_score(
    data: SnapshotDataModule,
    settings: TrackedSettings,
    training: Training,
    processes: AbstractContextManager[object],
    typed: Iterable[str],
    tell: Callable[[str], None],
) -> Model:
    """`typed` are the keys that the user gave. Each note is told as soon as it is known."""
    typed = [key for key in typed if key != "model.mixture.loss"]  # it weighs on any dictionary
    chooses = getattr(settings.model, "chooses", False)

    def idle_under(fit: FitSettings) -> list[str]:
        return idle_notes(fit, typed, shares_field(fit.model, data))

    idle = [] if chooses else idle_under(settings)
    for note in idle + data.notes:
        tell(note)
    with processes:
        model = fit_model(data, settings, training)
    data.score(model)  # the other processes have ended, and do not wait for this
    notes = idle_under(as_model(settings, model.name)) if chooses else []
    notes += training.notes + _cut_short(model) + model.metrics["notes"]
    for note in notes:
        if note not in data.notes:
            tell(note)
    choice = " ".join(f"{line}." for line in choice_lines(model.metrics))  # for the report
    model.metrics["notes"] = ([choice] if choice else []) + idle + notes
    return model


def _cut_short(model: Model) -> list[str]:
    if model.metrics["convergence"].get("ode", {}).get("finished", True):
        return []
    return ["The Trainer stopped stage 2 before its refit on all snapshots had ended."]
