"""The finished stages of an unfinished run."""

from contextlib import suppress
from pathlib import Path

from dyngmm import __version__
from dyngmm.data.snapshots import Snapshots
from dyngmm.errors import InputError
from dyngmm.models.state import State
from dyngmm.models.storage import read_state, write_state
from dyngmm.runs.folder import UNFINISHED
from dyngmm.settings.run import FitSettings


class StageFiles:
    """A stage is reused only by the same fit of the same data. A damaged one is done again."""

    def __init__(self, folder: Path, settings: FitSettings, snapshots: Snapshots) -> None:
        self._folder = folder / UNFINISHED
        keys = set(FitSettings.model_fields) - {"trainer"}
        self._fit = f"{__version__} {snapshots.checksum} {settings.model_dump_json(include=keys)}"
        self.found: dict[str, State] = {}
        for path in self._folder.glob("*.pt"):
            with suppress(InputError):
                state = read_state(path)
                if state.get("fit") == self._fit:
                    self.found[path.stem] = state

    def get(self, stage: str) -> State | None:
        return self.found.get(stage)

    def __setitem__(self, stage: str, state: State) -> None:
        write_state(self._folder / f"{stage}.pt", {**state, "fit": self._fit})
