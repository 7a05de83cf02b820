"""What the benchmarks share."""

import os
from itertools import chain
from pathlib import Path

from hydra import compose, initialize_config_dir

from dyngmm.settings.compose import CONF
from dyngmm.settings.overrides import quote_text
from dyngmm.settings.run import RunSettings
from dyngmm.settings.validation import validate

FIT_STAGES = ("dictionary", "weights", "ode")


def real_data():
    if "DYNGMM_DATA" not in os.environ:
        raise SystemExit(
            "Set DYNGMM_DATA to the folder that holds brist1d; see docs/evidence/README.md."
        )
    return Path(os.environ["DYNGMM_DATA"])


def settings_for(*overrides):
    """The settings of `dyngmm train OVERRIDES`."""
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return validate(RunSettings, compose("config", quote_text(["out=unused", *overrides])))


def fit(snapshots, *overrides, checkpoints=None):
    # Not at the top: a process that measures its children's memory must stay small.
    from dyngmm.data.module import SnapshotLoaders
    from dyngmm.models.registry import fit_model
    from dyngmm.models.training import Training
    from dyngmm.parallel import thread_limit

    settings = settings_for(*overrides)
    with thread_limit(settings.trainer.threads):
        data = SnapshotLoaders(
            snapshots,
            settings.holdout,
            settings.holdout_seed,
            holdout_times=settings.holdout_times,
            log_features=settings.log_features,
            clip_outliers=settings.clip_outliers,
        )
        return fit_model(data, settings, Training(settings.trainer, finished=checkpoints))


def print_table(title, header, rows):
    print(f"\n{title}\n")
    for cells in chain([header, ["---"] * len(header)], rows):
        print("|", " | ".join(map(str, cells)), "|", flush=True)
