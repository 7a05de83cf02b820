"""The one error that users are meant to see."""

import os
import re
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Data, settings or files that cannot be used. One line names the cause and the remedy."""


# How torch, the loader of libraries and `threading` say that memory has run out.
_OUT_OF_MEMORY = re.compile(
    r"out of memory|can(no|')t allocate|bad_alloc|failed to map segment|can't start new thread",
    re.IGNORECASE,
)


@contextmanager
def exit_with_one_line() -> Iterator[None]:
    """End the process without a traceback on anything that the user can mend."""
    try:
        yield
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(1) from None
    except (Exception, KeyboardInterrupt) as error:
        notes = getattr(error, "__notes__", [])
        # An import that is interrupted may raise another error in place of the interrupt.
        if any(isinstance(cause, KeyboardInterrupt) for cause in _chain(error)):
            print("Interrupted.", *notes, file=sys.stderr)
            raise SystemExit(128 + signal.SIGINT) from None
        if (problem := _mendable(error)) is None:
            raise
        print("Error:", *problem.splitlines(), *notes, file=sys.stderr)
        raise SystemExit(1) from None


def _mendable(error: BaseException) -> str | None:
    if isinstance(error, InputError):
        return str(error)
    if any(isinstance(e, MemoryError) or _OUT_OF_MEMORY.search(str(e)) for e in _chain(error)):
        return "The memory ran out. Give the process more, or fit less data or a smaller K."
    if isinstance(error, OSError):
        return f"{f'{error.filename}: ' if error.filename else ''}{error.strerror or error}."
    return None


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """The error, and those during which it was raised."""
    while error is not None:
        yield error
        error = error.__context__
