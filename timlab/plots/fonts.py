"""Fonts for a static figure's text. A browser finds them itself, and matplotlib has to be told."""

from functools import cache

from matplotlib import font_manager, rcParams

_BUNDLED = "DejaVu Sans"


def families_for(text: str) -> list[str]:
    """The user's choice of font, and then installed ones with the letters that it may lack."""
    others = [_family_with(letter) for letter in dict.fromkeys(text) if not letter.isascii()]
    return list(dict.fromkeys([*rcParams["font.family"], *others]))


@cache
def _family_with(letter: str) -> str:
    fonts = font_manager.fontManager.ttflist
    for font in sorted(fonts, key=lambda font: (font.name != _BUNDLED, font.name)):
        # The last resort has a box for every letter.
        if font.style != "normal" or font.weight != 400 or font.name.startswith("Last Resort"):
            continue
        try:
            if font_manager.get_font(font.fname).get_char_index(ord(letter)):
                return font.name
        except (OSError, RuntimeError):  # It was removed since it was listed, or can't be scaled.
            continue
    return _BUNDLED
