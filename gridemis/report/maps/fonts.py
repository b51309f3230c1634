"""The fonts of the PNG maps, and text that they can draw without empty boxes."""

import textwrap
import unicodedata
from functools import cache

from matplotlib import font_manager

_CHINESE_FONTS = (
    *("Microsoft JhengHei", "PingFang TC", "Heiti TC", "Noto Sans CJK TC", "Noto Sans TC"),
    *("Noto Sans CJK JP", "Source Han Sans TW", "WenQuanYi Zen Hei", "Arial Unicode MS"),
    "WenQuanYi Micro Hei",
)


@cache
def families() -> list[str]:
    """Return matplotlib's own font, and the first Chinese font that is installed."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *[name for name in _CHINESE_FONTS if name in installed][:1]]


@cache
def _drawable() -> set[int]:
    fonts = (font_manager.get_font(font_manager.findfont(name)) for name in families())
    return {ord("\n")}.union(*(font.get_charmap() for font in fonts))


def drawable(text: str, otherwise: str) -> str:
    """Return the text if the installed fonts can draw all of it, and else ``otherwise``."""
    return text if set(map(ord, text)) <= _drawable() else otherwise


def wrapped(text: str, width: int) -> list[str]:
    """Break text into lines of about ``width`` Latin letters. A Chinese character counts as two."""
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return textwrap.wrap(text, max(width * len(text) // max(len(text) + wide, 1), 1))
