"""Printing to a stream that lacks some characters, as a pipe on Windows does."""

import codecs
import io
import sys

_PLAIN = {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "≤": "<=", "≥": ">=", "²": "^2", "…": "..."}


def print_any_text() -> None:
    """Let stdout and stderr spell such characters in ASCII, instead of failing on them."""
    codecs.register_error("dyngmm.plain", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="dyngmm.plain")


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(str.maketrans(_PLAIN))
    return text.encode("ascii", "backslashreplace").decode(), error.end
