"""The finished stages of an unfinished run."""

from contextlib import suppress
from pathlib import Path

from dyngmm import __version__
from dyngmm.data.snapshots import Snapshots
from dyngmm.errors import InputError
from dyngmm.models.auto.fit import may_compare_arms
from dyngmm.models.state import State
from dyngmm.models.storage import read_state, state_bytes
from dyngmm.output.folder import OutputFolder
from dyngmm.runs.folder import UNFINISHED
from dyngmm.settings.idle import leaves
from dyngmm.settings.run import FitSettings

_STAGES = ("search", "choice", "dictionary", "weights", "ode", "maf", "custom", "kde", "gamlss")
STAGE_FILES = {stage: f"{UNFINISHED}/{stage}.pt" for stage in _STAGES}


class StageFiles:
    """A run's checkpoints, which `Training` reads and writes."""

    def __init__(self, folder: OutputFolder, settings: FitSettings, snapshots: Snapshots) -> None:
        self._folder, self._fit = folder, _fit_key(settings, snapshots)
        self._found = _finished_stages(folder.path, settings, snapshots)

    def get(self, stage: str) -> State | None:
        return self._found.get(stage)

    def __setitem__(self, stage: str, state: State) -> None:
        content = state_bytes({**state, "fit": self._fit})
        self._folder.write(STAGE_FILES[stage], content, working=True)


def _finished_stages(folder: Path, settings: FitSettings, snapshots: Snapshots) -> dict[str, State]:
    """The stages that the same fit of the same data has saved. A damaged one is done again."""
    found = {}
    for stage, name in STAGE_FILES.items():
        with suppress(InputError, FileNotFoundError):
            state = read_state(folder / name)
            if state.get("fit") == _fit_key(settings, snapshots):
                found[stage] = state
    return found


def _fit_key(settings: FitSettings, snapshots: Snapshots) -> str:
    """Where it runs makes no difference."""
    hardware = {f"trainer.{key}" for key in ("accelerator", "devices", "num_nodes", "threads")}
    keys = leaves(settings.model_dump(include=set(FitSettings.model_fields)))
    kept = {k: v for k, v in keys.items() if k not in hardware}
    if getattr(settings.model, "chooses", False):
        kept["arms"] = may_compare_arms(snapshots, settings)
    return f"{__version__} {snapshots.checksum} {kept}"
