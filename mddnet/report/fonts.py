"""Fonts for the characters that Matplotlib's own font lacks, such as those of Chinese class names."""

from collections.abc import Iterator
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_REGULAR = 400


def _characters(family: str) -> set[str]:
    """None, for a font that cannot be drawn, such as one of coloured bitmaps."""
    try:
        path = font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
        return set(map(chr, font_manager.get_font(path).get_charmap()))
    except (OSError, RuntimeError, ValueError):
        return set()


def _families() -> Iterator[str]:
    """Those on this machine, the plainest first."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once, and does not notice one that is installed later.
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    fonts = sorted(manager.ttflist, key=lambda font: (font.weight != _REGULAR, "Sans" not in font.name, font.name))
    # Last Resort claims every character, and draws a box for each.
    yield from dict.fromkeys(
        font.name for font in fonts if not font.name.replace(" ", "").strip(".").startswith("LastR")
    )


def find_fonts(figure: Figure) -> set[str]:
    """Let the figure's text fall back on installed fonts, and return the characters that none of them has."""
    for axes in figure.axes:  # A tick gets its text only when asked.
        axes.get_xticklabels()
        axes.get_yticklabels()
    texts = figure.findobj(Text)
    lacking = {one for text in texts for one in text.get_text() if one.isprintable() and not one.isascii()}
    families = ["sans-serif"]
    if not (lacking := lacking - _characters(families[0])):
        return lacking
    for family in _families():
        if found := lacking & _characters(family):
            families.append(family)
            if not (lacking := lacking - found):
                break
    for text in texts:
        text.set_fontfamily(families)
    return lacking


def font_warning(lacking: set[str]) -> str:
    return (
        f"No font on this machine has the characters {''.join(sorted(lacking)[:12])}, so the figures show boxes in "
        "their place. Install one that has them, such as Noto Sans CJK for Chinese, Japanese and Korean, and redraw "
        "the figures with mddnet.report.write_report(FOLDER)."
    )
