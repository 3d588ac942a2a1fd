"""Users' names in any script: drawn with a font that has their glyphs, or else spelt in Latin letters."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from hums.interpretation import printable

#: Fonts whose glyphs are placeholders, or are not the characters that they are listed under.
_UNREADABLE_FAMILIES = ("last resort", "lastresort", "stixnonunicode", "stixsize", "cmex", "cmmi", "cmsy")
#: The bit of FreeType's face flags that marks outlines, and the one that marks colour, which Agg cannot draw.
_SCALABLE, _COLOUR = 1 << 0, 1 << 14


def make_legible(canvas: Figure) -> None:
    """Give each text of a figure the fonts that it needs, and respell what no installed font can draw."""
    for axes in canvas.axes:
        for axis in (axes.xaxis, axes.yaxis):
            # Tick labels are written afresh at each drawing, so those to respell must be pinned.
            labels = [label.get_text() for label in axis.get_ticklabels()]
            if (spelt := [_legible(label)[0] for label in labels]) != labels:
                low, high = axis.get_view_interval()
                axis.set_ticks(axis.get_ticklocs(), spelt)
                axis.set_view_interval(low, high, ignore=True)
    for text in canvas.findobj(Text):
        spelt_text, families = _legible(text.get_text())
        text.set_text(spelt_text)
        if families:
            text.set_fontfamily([*text.get_fontfamily(), *families])


def _legible(text: str) -> tuple[str, list[str]]:
    """The text to draw, and the fonts to add to the usual one."""
    text = "\n".join(map(printable, text.split("\n")))
    if text.isascii():
        return text, []
    usual = _characters(font_manager.findfont(font_manager.FontProperties()))
    missing, families = {ord(each) for each in text if not each.isascii()} - usual, []
    while missing:
        # The font with the most of them first, so that one word is not set in several.
        family, found = max(_installed(), key=lambda font: len(missing & font[1]))
        if not missing & found:
            break
        families.append(family)
        missing -= found
    return text.translate({code: _in_latin(code) for code in missing}), families


def _in_latin(code: int) -> str:
    from anyascii import anyascii

    return str(anyascii(chr(code))) or f"<U+{code:04X}>"


@cache
def _characters(path: str) -> frozenset[int]:
    """The code points that a font can draw; none if it is damaged."""
    with suppress(OSError, RuntimeError):
        font = FT2Font(path)
        given: Any = font.face_flags  # An enumeration from Matplotlib 3.10 on.
        flags = getattr(given, "value", given)
        if flags & _SCALABLE and not flags & _COLOUR:
            return frozenset(font.get_charmap())
    return frozenset()


def _installed() -> Iterator[tuple[str, frozenset[int]]]:
    """Each family's name and characters."""
    for family, path in _regular_faces().items():
        yield family, _characters(path)


@cache
def _regular_faces() -> dict[str, str]:
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once, and so misses any installed since.
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    families = {
        font.name
        for font in manager.ttflist
        if font.style == "normal"
        and font.weight in (400, "normal", "regular")
        and not font.name.lower().startswith(_UNREADABLE_FAMILIES)
    }
    return {name: manager.findfont(font_manager.FontProperties(family=[name])) for name in sorted(families)}
