"""The files at a path: one file, a folder, a glob or a zip. A zip is read in place."""

import glob
import gzip
import lzma
import os
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NoReturn

from pyarrow import ArrowException
from python_calamine import CalamineError

from dyngmm.errors import InputError
from dyngmm.tables import limits

_TABLE = re.compile(
    r"(?i)\.(csv|tsv|tab|psv|txt|dat|jsonl?|ndjson|xls[xmb]?|ods|parquet|pq|xml|xpt|sas7bdat|zip)"
    r"(\.gz)?$"
)
_CLUTTER = re.compile(r"(?i)(^|/)(\.[^./]|~\$|__MACOSX/|thumbs\.db$|desktop\.ini$)")
_DAMAGE = (
    OSError,
    EOFError,
    UnicodeError,
    NotImplementedError,  # a zip's unknown compression
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    ArrowException,
    CalamineError,
)


@dataclass(frozen=True)
class File:
    name: str  # as messages show it
    place: PurePosixPath  # below the path that the user gave
    packed_size: int
    opener: Callable[[], IO[bytes]]
    archive: str = ""  # the zip that holds it
    key: str = "data.path"  # the setting that gave it
    encoding: str | None = None  # of text that is not Unicode
    sheet: str | None = None  # the name or number of the table to read, if it holds several

    @property
    def stem(self) -> str:
        return _TABLE.sub("", self.place.name)

    @property
    def is_named_as_table(self) -> bool:
        return bool(_TABLE.search(self.place.name))

    @contextmanager
    def open(self) -> Iterator[Any]:
        """The file's bytes. Whatever a library raises over them becomes one line."""
        with _explained(self.name), self.opener() as stream:
            yield gzip.open(stream) if self.name.lower().endswith(".gz") else stream  # noqa: SIM115


def find_files(
    path: str | os.PathLike[str],
    key: str = "data.path",
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> list[File]:
    """All files at `path` but hidden ones, in a fixed order. `key` is the setting that gave it."""
    return [replace(file, key=key, encoding=encoding, sheet=sheet) for file in _files(path, key)]


def one_file(path: str, key: str, *, encoding: str | None = None, sheet: str | None = None) -> File:
    files = find_files(path, key, encoding=encoding, sheet=sheet)
    if len(files) != 1:
        raise InputError(f"{key}: {path} holds {len(files)} files. Name one.")
    return files[0]


def _files(path: str | os.PathLike[str], key: str) -> list[File]:
    root = Path(path).expanduser()
    if root.is_dir():
        paths = sorted(_walk(root))
    elif root.exists():
        return _unzipped(root) if _is_zip(root) else [_on_disk(root, root.parent)]
    else:
        matches = sorted(map(Path, glob.glob(str(root), recursive=True)))  # noqa: PTH207
        paths = sorted({file for match in matches for file in _walk(match)})
        if not paths:
            raise InputError(f"{key}: nothing found at {path}. Check the path.")
        root = Path(os.path.commonpath([match.parent for match in matches]))
    files = [_on_disk(path, root) for path in paths]
    files = [file for file in files if not _CLUTTER.search(str(file.place))]
    return [member for file in files for member in _members(file)]


def _walk(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    with _explained(str(path)):
        children = [child for child in path.iterdir() if not child.name.startswith(".")]
    for child in children:
        if not (child.is_symlink() and child.resolve() in path.resolve().joinpath("_").parents):
            yield from _walk(child)


def _on_disk(path: Path, root: Path) -> File:
    place = PurePosixPath(path.relative_to(root).as_posix())
    if not path.is_file():
        error = InputError(f"{path}: not a regular file. Save it as one.")
        return File(str(path), place, 0, partial(_raise, error))
    return File(str(path), place, path.stat().st_size, lambda: path.open("rb"))


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _members(file: File) -> list[File]:
    """A zip in a folder counts as a sub-folder. A damaged one is an unreadable file."""
    if not _is_zip(Path(file.name)):
        return [file]
    try:
        return _unzipped(Path(file.name), file.place.with_suffix(""))
    except InputError as error:
        return [File(file.name, file.place, 0, partial(_raise, error))]


def _unzipped(path: Path, folder: PurePosixPath = PurePosixPath()) -> list[File]:  # noqa: B008
    with _explained(str(path)), zipfile.ZipFile(path) as archive:
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
    unpacked = sum(entry.file_size for entry in entries)
    limits.check_unpacked(str(path), unpacked, path.stat().st_size)
    entries = [e for e in entries if not (e.is_dir() or _CLUTTER.search(e.filename))]
    places = [PurePosixPath(entry.filename.replace("\\", "/").lstrip("/")) for entry in entries]
    wrapper = posixpath.commonpath([place.parent for place in places] or [PurePosixPath()])
    return [
        File(
            f"{path}/{place}",
            folder / place.relative_to(wrapper),
            entry.compress_size,
            partial(_open_member, path, entry),
            archive=str(path),
        )
        for entry, place in zip(entries, places, strict=True)
    ]


def _open_member(path: Path, entry: zipfile.ZipInfo) -> IO[bytes]:
    if entry.flag_bits & 1 or _is_zip(Path(entry.filename)):
        raise InputError(f"{path}/{entry.filename}: encrypted or a zip in a zip. Unpack it first.")
    with zipfile.ZipFile(path) as archive:
        return archive.open(entry)  # keeps the archive's file open until it is closed


def _raise(error: InputError) -> NoReturn:
    raise error


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = " ".join((getattr(error, "strerror", None) or str(error)).split())[:200]
        raise InputError(f"{name}: cannot be read ({cause}). Copy or export it again.") from error
