"""From bytes in any usual encoding to text with one kind of line end."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress

from dyngmm.tables import limits
from dyngmm.tables.discovery import File
from dyngmm.tables.formats import encodings

_DECLARED = re.compile(rb"""<\?xml[^>]* encoding=["']((?!utf)[\w-]+)""", re.IGNORECASE)


class Text:
    """A file's text. What is not Unicode is in the code page stated for it, or else guessed."""

    def __init__(self, file: File) -> None:
        self.file = file
        self.guessed = ""  # the code page, if it had to be guessed
        with file.open() as stream:
            start = stream.read(2**17)
        self._form = encodings.unicode_form(start[:256])
        self._stated = _declared(start) or file.encoding
        self._page = ""
        if self._form == encodings.UTF8 and not start.isascii():
            decoder = codecs.getincrementaldecoder(self._form)("surrogateescape")
            self._decoded(decoder.decode(start))  # so that no guess rests on a short first block

    def blocks(self, size: int, limit: int = limits.UNPACKED_BYTES) -> Iterator[str]:
        """About `size` characters at a time, cut where a line ends outside quotes."""
        errors = "surrogateescape" if self._form == encodings.UTF8 else "strict"
        total = 0
        with self.file.open() as stream:
            text = io.TextIOWrapper(stream, self._form, errors)
            while block := text.read(size):
                block += _rest_of_row(text, block)
                total += len(block)
                packed = self.file.packed_size
                limits.check_unpacked(self.file.name, max(total, packed), packed, limit)
                yield block if block.isascii() else self._decoded(block)

    def _decoded(self, block: str) -> str:
        if not self._page and encodings.STRAY_BYTES.search(block):
            self.guessed = "" if self._stated else encodings.code_page(block)
            self._page = self._stated or self.guessed
        return encodings.decoded(block, self._page) if self._page else block


def _declared(start: bytes) -> str | None:
    with suppress(LookupError):
        if found := _DECLARED.match(start):
            b" ".decode(found[1].decode(), "replace")
            return found[1].decode()
    return None


def _rest_of_row(text: io.TextIOWrapper, block: str) -> str:
    lines, quotes, room = [], block.count('"'), limits.LINE_LENGTH + 1
    while room > 0 and (line := text.readline(limits.LINE_LENGTH + 1)):
        lines.append(line)
        quotes, room = quotes + line.count('"'), room - len(line)
        if quotes % 2 == 0:
            break
    return "".join(lines)
