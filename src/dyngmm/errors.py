"""The one error that users are meant to see."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn


class InputError(ValueError):
    """Data, settings or files that cannot be used. One line names the cause and the remedy."""


@contextmanager
def exit_with_one_line() -> Iterator[None]:
    """End the process without a traceback on anything that the user can mend."""
    try:
        yield
    except InputError as error:
        _exit(f"Error: {error}", error, 1)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(1) from None
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _exit(f"Error: {where}{error.strerror or error}.", error, 1)
    except KeyboardInterrupt as error:
        _exit("Interrupted.", error, 128 + signal.SIGINT)


def _exit(message: str, error: BaseException, status: int) -> NoReturn:
    print(*message.splitlines(), *getattr(error, "__notes__", []), file=sys.stderr)
    raise SystemExit(status)
