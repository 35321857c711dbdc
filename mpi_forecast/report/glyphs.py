"""Users' names in any script: drawn in a font of the system that has them, or else spelled out."""

import logging
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

log = logging.getLogger(__name__)


def make_legible(figure: Figure, family: str) -> None:
    """Where the font ``family`` lacks a character, which Matplotlib would draw as a box."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            spelled, others = _legible(text.get_text(), family)
            text.set(text=spelled, fontfamily=[family, *others])


@cache
def _legible(text: str, family: str) -> tuple[str, list[str]]:
    """The text as it can be drawn, and the other families that it needs."""
    missing = {character for character in text if not character.isascii()} - _characters(family)
    others: list[str] = []
    regular = (font for font in font_manager.fontManager.ttflist if (font.style, font.weight) == ("normal", 400))
    # Matplotlib's last resort has every character, as a box.
    for other in sorted({font.name for font in regular if "Last Resort" not in font.name}) if missing else ():
        if missing and missing & _characters(other):
            missing, others = missing - _characters(other), [*others, other]
    spelled = "".join(f"<U+{ord(character):04X}>" if character in missing else character for character in text)
    if missing:
        log.warning(
            "no font that Matplotlib knows has all of %s, so figures show %s; install one, such as Noto Sans CJK, "
            "and delete Matplotlib's font cache",
            text,
            spelled,
        )
    return spelled, others


@cache
def _characters(family: str) -> frozenset[str]:
    with suppress(ValueError, OSError, RuntimeError):  # a font may have gone since Matplotlib listed it
        path = font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
        return frozenset(map(chr, font_manager.get_font(path).get_charmap()))
    return frozenset()
