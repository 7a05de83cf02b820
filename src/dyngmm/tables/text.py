"""From bytes in any usual encoding to text with one kind of line end."""

import codecs
import io
import re
from collections.abc import Iterator

from dyngmm.tables import limits
from dyngmm.tables.discovery import File

_MARKS = {  # UTF-32 first: its mark begins like that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")


class Text:
    """A file's text. Bytes that are not UTF-8 are read as Windows-1252, which covers Latin-1."""

    def __init__(self, file: File) -> None:
        self.file = file
        self.guessed = False
        with file.open() as stream:
            self._encoding = _encoding(stream.read(256))

    def blocks(self, size: int, limit: int = limits.UNPACKED_BYTES) -> Iterator[str]:
        """About `size` characters at a time, cut where a line ends outside quotes."""
        errors = "surrogateescape" if self._encoding == "utf-8-sig" else "strict"
        total = 0
        with self.file.open() as stream:
            text = io.TextIOWrapper(stream, self._encoding, errors)
            while block := text.read(size):
                block += _rest_of_row(text, block)
                total += len(block)
                packed = self.file.packed_size
                limits.check_unpacked(self.file.name, max(total, packed), packed, limit)
                yield block if block.isascii() else _STRAY_BYTES.sub(self._guess, block)

    def _guess(self, stray: re.Match[str]) -> str:
        self.guessed = True
        return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def _rest_of_row(text: io.TextIOWrapper, block: str) -> str:
    lines, quotes, room = [], block.count('"'), limits.LINE_LENGTH + 1
    while room > 0 and (line := text.readline(limits.LINE_LENGTH + 1)):
        lines.append(line)
        quotes, room = quotes + line.count('"'), room - len(line)
        if quotes % 2 == 0:
            break
    return "".join(lines)
