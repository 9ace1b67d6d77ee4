"""Finding installed fonts for names in a script that Matplotlib's own font lacks."""

import unicodedata
from contextlib import suppress
from functools import lru_cache

from rotation_env.support.status import say


@lru_cache(maxsize=16)
def fallback_fonts(text: str) -> tuple[str, ...]:
    """Register and name the fonts that `text` needs. Say if a script has none."""
    # Joiners and marks of direction, of the category Cf, are never drawn.
    visible = {each for each in text if unicodedata.category(each) != "Cf"}
    missing = {each for each in visible if not each.isascii()}
    if not missing:
        return ()
    from matplotlib import font_manager

    usual = font_manager.findfont(font_manager.FontProperties())
    # Matplotlib's own list lacks the fonts that were installed after it was made.
    installed = sorted(font_manager.findSystemFonts(), key=_plainest_first)
    families = []
    for path in [usual, *installed]:
        with suppress(RuntimeError, OSError, ValueError):  # a font that cannot be read
            font = font_manager.get_font(path)
            found = {each for each in missing if font.get_char_index(ord(each))}
            if found and font.scalable:
                if path != usual:
                    font_manager.fontManager.addfont(path)
                    families.append(font.family_name)
                missing -= found
        if not missing:
            break

    # A character's name starts with its script, as in THAI CHARACTER KO KAI.
    scripts = {unicodedata.name(each, "unnamed").split()[0] for each in missing}
    for script in sorted(scripts):
        name = script if script == "CJK" else script.title()
        say(
            f"no installed font has the {name} characters in some names, "
            f"so pictures show boxes; try Noto Sans {name}"
        )
    return tuple(families)


def _plainest_first(path: str) -> tuple[bool, int, str]:
    """Sort sans-serif fonts first, and `Sans.ttf` before `Sans-BoldItalic.ttf`."""
    return "Sans" not in path, len(path), path
