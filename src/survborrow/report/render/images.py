"""A report's figures as images, in which nothing can run."""

import functools
import io
import warnings
from contextlib import suppress
from dataclasses import dataclass

from matplotlib import font_manager, rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text

from survborrow.report.render.document import Picture
from survborrow.report.render.style import house_style

_DOTS_PER_INCH, _OWN_FONT = 240, "DejaVu Sans"
_NO_GLYPH = "Glyph|Matplotlib currently does not"


def as_svg(picture: Picture) -> bytes:
    buffer = io.BytesIO()
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", _NO_GLYPH)  # the browser's fonts draw the text
        picture.draw(Figure).savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


def _has(path: str, character: str) -> bool:
    with suppress(OSError, RuntimeError):
        return bool(font_manager.get_font(path).get_char_index(ord(character)))
    return False


@functools.cache
def _fonts() -> list[font_manager.FontEntry]:
    """Those of this machine, even if installed since matplotlib last looked; upright sans-serif ones first."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError):
            manager.addfont(path)
    usable = [font for font in manager.ttflist if not font.name.replace(" ", "").startswith("LastResort")]
    return sorted(
        usable, key=lambda f: (f.name != _OWN_FONT, f.style != "normal", f.weight != 400, "Sans" not in f.name, f.name)
    )


@functools.cache
def _family_for(character: str) -> str | None:
    if _has(font_manager.findfont(_OWN_FONT), character):
        return _OWN_FONT
    return next((font.name for font in _fonts() if _has(font.fname, character)), None)


@dataclass(frozen=True)
class Image:
    png: bytes  # for a program that cannot show the other
    svg: bytes  # whose letters are shapes, and so need no font
    inches: tuple[float, float]
    axes: str  # in words, for those who cannot see it
    lacking: list[str]  # labels with characters that no font here has


def for_word(picture: Picture) -> Image:
    buffer, vector, lacking = io.BytesIO(), io.BytesIO(), []
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", _NO_GLYPH)
        figure = picture.draw(Figure)
        for label in (own for own in figure.findobj(Text) if not own.get_text().isascii()):
            families = [_family_for(own) for own in label.get_text() if not own.isascii()]
            label.set_fontfamily(list(dict.fromkeys([_OWN_FONT, *filter(None, families)])))
            if None in families:
                lacking.append(" ".join(label.get_text().split()))
        figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        figure.set_layout_engine("none")  # which has done its work, and is half of the cost
        with rc_context({"svg.fonttype": "path"}):
            figure.savefig(vector, format="svg", metadata={"Date": None, "Creator": None})
    axes = dict.fromkeys(" against ".join(filter(None, (ax.get_ylabel(), ax.get_xlabel()))) for ax in figure.axes)
    width, height = figure.get_size_inches()
    return Image(
        buffer.getvalue(),
        vector.getvalue(),
        (width, height),
        "; ".join(filter(None, axes)),
        list(dict.fromkeys(lacking)),
    )
