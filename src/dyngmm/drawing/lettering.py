"""Labels in scripts that the figures' own font lacks.

They are set in an installed font that has their letters. If there is none, they are spelled in
Latin letters, which say more than a row of boxes. An SVG keeps the text, for its viewer's fonts.
"""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import cache
from typing import Any

from anyascii import anyascii
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager, get_font
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter, ScalarFormatter

_OWN_FAMILY = "DejaVu Sans"


class LetteredFigure(Figure):
    """A figure that shows no placeholder for a letter, whoever draws it."""

    def draw(self, renderer: Any) -> None:
        with ExitStack() as undo:
            if not isinstance(getattr(renderer, "_renderer", renderer), RendererSVG):
                for part in _lettered_parts(self):
                    (_mend_ticks if isinstance(part, Axis) else _mend_text)(part, undo)
            super().draw(renderer)


def legible(text: str) -> tuple[str, list[str]]:
    """The text as it can be shown, and the font families to show it in."""
    found = {letter: _family_with(letter) for letter in text if not letter.isascii()}
    shown = "".join(
        letter if found.get(letter, _OWN_FAMILY) else anyascii(letter) for letter in text
    )
    return shown, list(dict.fromkeys([_OWN_FAMILY, *filter(None, found.values())]))


def _lettered_parts(artist: Artist) -> Iterator[Any]:
    """Each text and axis. Unlike `findobj` it makes no ticks, which are slow."""
    if isinstance(artist, Axis):
        yield from (artist, artist.label)
    elif isinstance(artist, Text):
        yield artist
    else:
        for child in artist.get_children():
            yield from _lettered_parts(child)


def _mend_text(text: Text, undo: ExitStack) -> None:
    shown, families = legible(given := text.get_text())
    if shown != given or len(families) > 1:
        undo.callback(text.set, text=given, fontfamily=text.get_fontfamily())
        text.set(text=shown, fontfamily=families)


def _mend_ticks(axis: Axis, undo: ExitStack) -> None:
    formatter = axis.get_major_formatter()
    if isinstance(formatter, ScalarFormatter):
        return
    labels = formatter.format_ticks(list(axis.get_majorticklocs()))
    shown, families = legible(given := "".join(labels))
    if shown != given or len(families) > 1:
        for text in axis.get_majorticklabels():
            undo.callback(text.set_fontfamily, text.get_fontfamily())
            text.set_fontfamily(families)
        undo.callback(setattr, axis.major, "formatter", formatter)
        axis.major.formatter = FixedFormatter([legible(label)[0] for label in labels])


@cache
def _family_with(letter: str) -> str | None:
    plain = {
        font.name: font.fname
        for font in fontManager.ttflist
        if (font.style, font.weight) == ("normal", 400) and "Last Resort" not in font.name
    }
    names = sorted(plain, key=lambda name: (name != _OWN_FAMILY, "Sans" not in name, name))
    return next((name for name in names if ord(letter) in _letters_in(plain[name])), None)


@cache
def _letters_in(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):  # a font that was removed, or is damaged
        font = get_font(path)
        if font.scalable:
            return frozenset(font.get_charmap())
    return frozenset()
