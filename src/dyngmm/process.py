"""Temporary changes to what a whole process shares, and starting another."""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def environment(**variables: str) -> Iterator[None]:
    """Set environment variables while the body runs."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def gc_paused() -> Iterator[None]:
    """For the first import of torch, whose many objects the garbage collector would keep visiting.

    They live as long as the process, so they are frozen: later collections pass them over too.
    """
    if "torch" in sys.modules:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def start_module(name: str, *arguments: str, **streams: Any) -> Iterator[subprocess.Popen[Any]]:
    """`python -m name`, which finds the modules that we find. It ends when the body does."""
    search_path = os.pathsep.join([str(Path(__file__).parents[1]), *filter(None, sys.path)])
    command = [sys.executable, "-P", "-m", name, *arguments]
    with subprocess.Popen(
        command, env=os.environ | {"PYTHONPATH": search_path}, **streams
    ) as child:
        try:
            yield child
        finally:
            child.kill()
