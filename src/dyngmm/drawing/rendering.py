"""Figures as PNG and SVG. Matplotlib holds Python's lock, so a second process shares the work.

Either process makes the same bytes of a figure. If the second one fails, the first does it all.
"""

import pickle
import subprocess
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

from matplotlib.figure import Figure

from dyngmm.drawing.style import png, svg
from dyngmm.parallel import cores
from dyngmm.process import start_module


class Image(NamedTuple):
    """One figure in each format, named by its file's extension."""

    png: bytes
    svg: bytes


def render_all(figures: Iterable[tuple[str, Figure]]) -> dict[str, Image]:
    """The second process starts on each figure as it comes, and this one takes what is left."""
    if cores() == 1:
        return {name: _render(figure) for name, figure in figures}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with (
        suppress(BrokenPipeError),  # from closing the pipe of one that has failed
        ThreadPoolExecutor(1) as queue,
        start_module(__name__, **pipes) as other,
    ):
        sent = [(n, f, queue.submit(_ask, other, f)) for n, f in figures]
        images = {
            name: _render(figure) if job.cancel() or not job.result() else job.result()
            for name, figure, job in reversed(sent)
        }
    return {name: Image(*images[name]) for name in reversed(images)}


def _render(figure: Figure) -> Image:
    return Image(png(figure), svg(figure))


def _ask(other: subprocess.Popen[bytes], figure: Figure) -> tuple[bytes, ...]:
    """Empty if it did not answer, or if the figure holds a local function and cannot be sent."""
    assert other.stdin
    assert other.stdout
    with suppress(OSError, ValueError, EOFError, AttributeError, pickle.PickleError):
        other.stdin.write(pickle.dumps(figure))
        other.stdin.flush()
        return pickle.load(other.stdout)
    return ()


if __name__ == "__main__":
    with suppress(EOFError):
        while True:
            pickle.dump(tuple(_render(pickle.load(sys.stdin.buffer))), sys.stdout.buffer)
            sys.stdout.flush()
