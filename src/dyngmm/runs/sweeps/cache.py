"""A sweep's data, which its first job reads and the others load.

An entry's name is a hash of all that it depends on, so none is ever out of date.
"""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import count
from pathlib import Path

import dyngmm
from dyngmm.errors import InputError
from dyngmm.output.folder import OutputFolder, writing
from dyngmm.output.lock import locked
from dyngmm.runs.inputs import Inputs, data_files, file_checksum, read_inputs, saved_origins
from dyngmm.runs.reuse import BETWEEN_JOBS
from dyngmm.runs.sweeps.packing import pack, unpack
from dyngmm.settings.data import CustomData
from dyngmm.settings.run import RunSettings
from dyngmm.tables.headers import named

CACHE = "cache"


def shared_inputs(
    settings: RunSettings, sweep: Path, meanwhile: Callable[[], object] = lambda: None
) -> Inputs:
    """`meanwhile` is work to do if another job is reading the same data."""
    if isinstance(settings.data, CustomData):  # nobody knows what a user's function reads
        return read_inputs(settings)
    started, key = time.perf_counter(), _key(settings)
    root = sweep / CACHE / f"{key}.bin"
    if not root.exists():
        with _turn(sweep, key, meanwhile):
            if not root.exists():
                inputs = _without_identifiers(read_inputs(settings), settings)
                if _key(settings) == key:  # no file changed while it was read
                    _store(inputs, sweep, key)
                    BETWEEN_JOBS.get("inputs", lambda: inputs, key=root)
                return inputs._replace(seconds=time.perf_counter() - started)
        started = time.perf_counter()
    try:
        inputs = BETWEEN_JOBS.get("inputs", lambda: _load(sweep, root.name), key=root)
    except (ValueError, FileNotFoundError):
        print(f"Note: {root.parent} has changed, so each job reads the data. Delete it.")
        return read_inputs(settings)
    return inputs._replace(seconds=time.perf_counter() - started)


def _key(settings: RunSettings) -> str:
    parts: list[object] = [_code(), settings.data.model_dump(), saved_origins(settings)]
    parts.append(sorted(settings.analysis.columns))  # which of the roster's are kept
    for file in data_files(settings.data):
        try:
            parts.append((file.name, file_checksum(file)))
        except InputError:  # the reader refuses it, or has no need of it
            parts.append((file.name, None))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def _code() -> str:
    """Our version, and our source too, since a checkout changes under one version."""
    found = hashlib.sha256(dyngmm.__version__.encode())
    for path in sorted(Path(dyngmm.__file__).parent.rglob("*.py")):
        found.update(path.read_bytes())
    return found.hexdigest()


@contextmanager
def _turn(sweep: Path, key: str, meanwhile: Callable[[], object]) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(sweep, key))
        except InputError:
            meanwhile()
            stack.enter_context(locked(sweep, key, wait=True))
        yield


def _without_identifiers(inputs: Inputs, settings: RunSettings) -> Inputs:
    if inputs.dataset.roster is None:
        return inputs
    wanted = settings.analysis.columns
    people = inputs.digests.participants.without_identifiers(wanted)
    # A conflict quotes cells, and is told only if its column is named.
    told = {n: c for n, c in people.conflicts.items() if any(named([n], w) for w in wanted)}
    people = replace(people, conflicts=told)
    roster = replace(people, periods=inputs.dataset.roster.periods)
    return inputs._replace(
        dataset=replace(inputs.dataset, roster=roster),
        digests=replace(inputs.digests, participants=people),
    )


def _store(inputs: Inputs, sweep: Path, key: str) -> None:
    """The root is written last, and marks the entry as whole."""
    numbers = count()

    def write(name: str, content: bytes) -> str:
        with writing(sweep, wait=True) as folder:
            folder.write(f"{CACHE}/{name}", content)
        return name

    write(f"{key}.bin", pack(inputs, lambda piece: write(f"{key}.{next(numbers)}.bin", piece)))


def _load(sweep: Path, name: str) -> Inputs:
    fetch = partial(_checked, OutputFolder(sweep))
    return unpack(fetch(name), Inputs, fetch)


def _checked(folder: OutputFolder, name: str) -> bytes:
    content = (folder.path / CACHE / name).read_bytes()
    if not folder.matches(f"{CACHE}/{name}", content):
        raise ValueError(f"{name} is not as it was written")
    return content
