"""Saved state: tensors and plain values under a format version. Loading runs no code."""

import io
import zipfile
from pathlib import Path
from typing import Any

import torch

from dyngmm.errors import InputError
from dyngmm.files import write_file
from dyngmm.models.state import is_plain
from dyngmm.output.folder import writing

MODEL_FILE = "model.pt"
FORMAT_VERSION = 3


def state_bytes(state: dict[str, Any]) -> bytes:
    for key, value in state.get("parameters", {}).get("settings", {}).items():
        if not is_plain(value):
            raise InputError(
                f"The model cannot be saved with {key}={value!r}, since loading runs no code. Give "
                "your class numbers, text or lists of them, and build the rest inside it."
            )
    buffer = io.BytesIO()
    torch.save({**state, "format_version": FORMAT_VERSION}, buffer)
    return buffer.getvalue()


def save_model(path: Path, state: dict[str, Any], overwrite: bool) -> None:
    """Write the model into a folder. It is its own record, so it needs no manifest."""
    with writing(path) as folder:
        folder.require_free([MODEL_FILE])
        if folder.owns(MODEL_FILE) and not overwrite:
            raise InputError(
                f"{path / MODEL_FILE} exists. Choose another folder, or pass overwrite=True."
            )
        write_file(path / MODEL_FILE, state_bytes(state))


def read_state(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    try:
        # torch.load does not look at the archive's checksums.
        if zipfile.ZipFile(io.BytesIO(content)).testzip() is not None:
            raise zipfile.BadZipFile
        state = torch.load(io.BytesIO(content), map_location="cpu", weights_only=True)
        newer = state.get("format_version") > FORMAT_VERSION
    except Exception as error:  # damage shows as almost any exception
        raise damaged(path) from error
    if newer:
        raise InputError(
            f"{path} has format {state['format_version']}, from a newer dyngmm; this one reads up "
            f"to format {FORMAT_VERSION}. Upgrade dyngmm."
        )
    return state


def model_path(folder: Path) -> Path:
    """The saved model in a folder; the file's own path will do too."""
    path = folder if folder.is_file() else folder / MODEL_FILE
    if not path.is_file():
        raise InputError(
            f"There is no {MODEL_FILE} in {folder}. Name the folder of a finished run."
        )
    return path


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged, or not from dyngmm. Restore it, or fit the model again.")
