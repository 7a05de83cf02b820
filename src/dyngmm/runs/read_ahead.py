"""Reading a cohort in a second process, while the first imports torch. Both take seconds.

That process is a fresh Python, and never imports torch. It hands the people over through a pipe,
one at a time.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import IO, TYPE_CHECKING

from dyngmm.parallel import cores
from dyngmm.process import start_module
from dyngmm.settings.data import Windowing
from dyngmm.settings.run import RunSettings

if TYPE_CHECKING:  # importing the readers is work for the second process to begin with
    from dyngmm.runs.inputs import Inputs


def read_ahead(settings: RunSettings, meanwhile: Callable[[], object]) -> "Inputs | None":
    """None if it would gain nothing, or if it failed. Reading in this process then shows why."""
    if "torch" in sys.modules or cores() == 1 or not isinstance(settings.data, Windowing):
        return None
    with start_module(__name__, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        assert reader.stdin
        assert reader.stdout
        with suppress(BrokenPipeError), reader.stdin:
            reader.stdin.write(settings.model_dump_json().encode())
        meanwhile()
        with suppress(EOFError, pickle.UnpicklingError):
            return _receive(reader.stdout)
    return None


def _send(inputs: "Inputs", pipe: IO[bytes]) -> None:
    people = inputs.dataset.snapshots
    rest = replace(inputs.dataset, snapshots=type(people)(people.schema))
    pickle.dump((inputs._replace(dataset=rest), len(people)), pipe)
    for series in people:
        pickle.dump(series, pipe, pickle.HIGHEST_PROTOCOL)


def _receive(pipe: IO[bytes]) -> "Inputs":
    inputs, count = pickle.load(pipe)
    for _ in range(count):
        inputs.dataset.snapshots.append(pickle.load(pipe))
    return inputs


if __name__ == "__main__":
    with suppress(Exception, KeyboardInterrupt):  # the first process meets the same, and tells
        from dyngmm.runs.inputs import read_inputs

        chosen = RunSettings.model_validate_json(sys.stdin.buffer.read())
        # Under PYTHONUNBUFFERED, stdout's own stream may write only a part of an array.
        with os.fdopen(sys.stdout.fileno(), "wb") as pipe:
            _send(read_inputs(chosen), pipe)
