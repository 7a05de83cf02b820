"""A folder with a manifest of the files that we wrote in it.

The manifest has a line of checksum and name for each. A line is added before its file is written,
so that no crash leaves a file of ours unlisted. A file that has changed since is no longer ours.
"""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from dyngmm.errors import InputError
from dyngmm.files import remove_partials, staged, write_file
from dyngmm.output import format_1
from dyngmm.output.lock import locked
from dyngmm.phrases import first_few

MANIFEST = "dyngmm.manifest"
_HEADER = "# The files that dyngmm wrote here, with their SHA-256. It replaces no others.\n"
_ANY = "*"  # in place of a checksum: a working file, which stays ours even if it is damaged
_MOST_NAMED = 8


class OutputFolder:
    """A locked folder. Names are relative to it, with forward slashes."""

    def __init__(self, path: Path) -> None:
        self.path, self._manifest = path, path / MANIFEST
        self._inputs: list[Path] = []
        self._checksums: dict[str, set[str]] = defaultdict(set)
        self._has_written = False
        self.has_manifest = os.path.lexists(self._manifest)
        if not self.has_manifest:
            for name in format_1.written_files(path):
                self._checksums[name].add(_checksum_of(path / name))
            return
        header, *lines = self._manifest.read_text("utf-8", "replace").splitlines() or [""]
        if header != _HEADER.strip():
            raise InputError(f"{self._manifest} is not from dyngmm. Choose another folder.")
        for checksum, _, name in (line.partition("  ") for line in lines):
            self._checksums[name].add(checksum)

    def protect(self, inputs: Iterable[Path]) -> None:
        """Never replace or delete these, even if we wrote them."""
        self._inputs += [source for source in inputs if source.exists()]

    def lists(self, name: str) -> bool:
        """Whether the file is there as the manifest has it."""
        path, known = self.path / name, self._checksums.get(name)
        if not known or path.is_symlink() or not path.is_file():
            return False
        return _ANY in known or _checksum_of(path) in known

    def mentions(self, name: str) -> bool:
        """Whether the manifest has a line for the file, whatever has become of it."""
        return self.has_manifest and bool(self._checksums.get(name))

    def matches(self, name: str, content: bytes) -> bool:
        """Whether the manifest has this content for the file."""
        return self.mentions(name) and hashlib.sha256(content).hexdigest() in self._checksums[name]

    def has_changed(self, name: str) -> bool:
        return self.mentions(name) and not self.matches(name, (self.path / name).read_bytes())

    def owns(self, name: str) -> bool:
        """Whether we made the file. A saved model carries its own record."""
        path = self.path / name
        is_model = name == "model.pt" and not path.is_symlink() and format_1.is_saved_state(path)
        return is_model or self.lists(name)

    def require_free(self, names: Iterable[str]) -> None:
        """Refuse if writing any of these would replace an input, or a file that is not ours."""
        names = list(names)
        taken = [name for name in names if os.path.lexists(self.path / name)]
        if inputs := [name for name in taken if self._is_input(name)]:
            raise InputError(
                f"{self.path} holds the input {first_few(inputs, _MOST_NAMED)}, which a result "
                "would replace. Choose another folder."
            )
        parents = sorted({name.rpartition("/")[0] for name in names} - {""})
        foreign = [name for name in taken if not self.owns(name)]
        foreign += [p for p in parents if os.path.lexists(self.path / p) and not self._is_dir(p)]
        if foreign:
            raise InputError(
                f"{self.path} holds {first_few(foreign, _MOST_NAMED)}, which dyngmm did not "
                "write or which changed since, and will not replace. Move such files, or choose "
                "another folder."
            )

    def write(self, name: str, content: bytes | str, working: bool = False) -> None:
        """Write one file. A `working` one stays ours whatever becomes of it."""
        self.update({name: content}, working)

    def update(self, files: Mapping[str, bytes | str | None], working: bool = False) -> None:
        """Write the files, and delete ours among those given as None.

        All are staged first, so a full disk leaves the old ones. The old are deleted before the new
        appear, and the last file appears last, so that it can mark the set as complete.
        """
        contents = {
            name: content.encode() if isinstance(content, str) else content
            for name, content in files.items()
            if content is not None
        }
        self.require_free(contents)
        self._record(
            {n: _ANY if working else hashlib.sha256(c).hexdigest() for n, c in contents.items()}
        )
        with ExitStack() as stack:
            ready = {n: stack.enter_context(staged(self.path / n, c)) for n, c in contents.items()}
            first = next(iter(ready), None)  # needs no deleting: the rename replaces it
            for name in reversed(list(files)):
                if name != first:
                    self._delete(name)
            for name, partial in ready.items():
                partial.replace(self.path / name)

    def remove(self, names: Iterable[str]) -> None:
        """Delete those that are ours, and the sub-folders that this empties."""
        for name in names:
            remove_partials(self.path / name)
            self._delete(name)
            if not os.path.lexists(self.path / name):
                self._checksums.pop(name, None)

    def clear_partials(self) -> None:
        """Delete what a writer that was killed had staged."""
        for name in (MANIFEST, "model.pt", *self._checksums):
            remove_partials(self.path / name)

    def tidy(self) -> None:
        """Drop the manifest's lines of files that have been replaced or deleted."""
        if self._has_written:
            for name, known in self._checksums.items():
                if not (self.path / name).is_file():
                    known.clear()
                elif len(known) > 1 and (now := _checksum_of(self.path / name)) in known:
                    known.intersection_update({now})
            write_file(self._manifest, self._text())

    def _delete(self, name: str) -> None:
        path = self.path / name
        if self.owns(name) and not self._is_input(name):
            self._record({})
            path.unlink()
            if path.parent != self.path:
                with suppress(OSError):  # not empty
                    path.parent.rmdir()

    def _record(self, checksums: dict[str, str]) -> None:
        for name, checksum in checksums.items():
            self._checksums[name].add(checksum)
        if checksums or not self._has_written:
            write_file(self._manifest, self._text())
        self._has_written = True

    def _text(self) -> str:
        pairs = sorted((name, c) for name, known in self._checksums.items() for c in known)
        return _HEADER + "".join(f"{checksum}  {name}\n" for name, checksum in pairs)

    def _is_input(self, name: str) -> bool:
        path = self.path / name
        return path.exists() and any(path.samefile(source) for source in self._inputs)

    def _is_dir(self, name: str) -> bool:
        return (self.path / name).is_dir()


@contextmanager
def writing(path: Path, wait: bool = False) -> Iterator[OutputFolder]:
    """The folder, for this process alone. A second writer is refused, unless it is to `wait`."""
    with locked(path, wait=wait):
        folder = OutputFolder(path)
        folder.clear_partials()
        yield folder
        folder.tidy()


def _checksum_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
