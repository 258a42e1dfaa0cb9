"""Finds fonts for names in scripts other than the Latin one."""

import contextlib
from functools import cache

from anyascii import anyascii
from matplotlib import font_manager

BUNDLED = ("DejaVu Serif", "DejaVu Sans")  # with Matplotlib, so every machine agrees on them


@cache
def font_for(text: str) -> str | None:
    """The file of the first font that has all of these characters."""
    for installed in (False, True):
        for path in _fonts(installed):
            with contextlib.suppress(OSError, RuntimeError):  # a font that FreeType cannot use
                font = font_manager.get_font(path)
                if font.scalable and all(font.get_char_index(ord(char)) for char in text):
                    return path
    return None


@cache
def _fonts(installed: bool) -> list[str]:
    if installed:
        return sorted(font_manager.findSystemFonts(), key=lambda path: ("Bold" in path, path))
    return [str(font_manager.findfont(family)) for family in BUNDLED]


def transliterated(text: str) -> str:
    """In Latin letters. A character that has no such spelling appears as its code point."""
    return "".join(anyascii(char) or f"[U+{ord(char):04X}]" for char in text)


def families_for(text: str) -> list[str]:
    """The fonts in which a figure finds these characters. It tells Matplotlib of them."""
    families = []
    for path in dict.fromkeys(filter(None, map(font_for, dict.fromkeys(text)))):
        font_manager.fontManager.addfont(path)
        families.append(font_manager.get_font(path).family_name)
    return families
