"""A figure to draw on, and the file that it becomes. Only here is matplotlib imported at run time."""

import logging
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asrkit.errors import FileError, missing_extra, short_list
from asrkit.io.atomic import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

# Each format, with what keeps the date out of it.
_METADATA: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_FONT = "DejaVu Sans"  # comes with matplotlib
_STYLE: dict[str, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "asrkit",
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "savefig.dpi": 130,
}


@contextmanager
def picture(path: Path) -> Iterator["Figure"]:
    """Yield an empty figure, then write it as PNG, SVG or PDF by the name of `path`."""
    format = path.suffix.lower().lstrip(".")
    if format not in _METADATA:
        raise FileError(path, "the name of a picture must end in .png, .svg or .pdf")
    try:
        from matplotlib import style
        from matplotlib.figure import Figure
    except ImportError:
        raise missing_extra("drawing", "plot") from None
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(layout="constrained")
        yield figure
        # An SVG's letters are drawn by its viewer, with the fonts there.
        if (lacking := _set_fonts(figure)) and format != "svg":
            remedy = "install one that does, such as Noto, or write .svg"
            log.warning("%s: no font here has %s; %s", path, short_list(sorted(lacking)), remedy)
        with atomic_path(path) as draft:
            figure.savefig(draft, format=format, metadata=_METADATA[format])


def _set_fonts(figure: "Figure") -> set[str]:
    """Give all text the fonts that its letters need, and return the letters that none has."""
    from matplotlib.text import Text

    texts = figure.findobj(Text)
    for text in texts:
        text.set_text(printable(text.get_text()))
    letters = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    families, lacking = _fonts_for(letters)
    for text in texts:
        text.set_fontfamily([*families, "sans-serif"])
    return lacking


def printable(text: str) -> str:
    """Without what XML forbids: control characters, and the stray bytes of a file's name."""
    return "".join(
        "\ufffd" if unicodedata.category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" else c
        for c in " ".join(text.split())
    )


def _fonts_for(letters: set[str]) -> tuple[list[str], set[str]]:
    from matplotlib import font_manager
    from matplotlib.ft2font import FT2Font

    def absent(letters: set[str], file: str) -> set[str]:
        font = FT2Font(file)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}

    families, lacking = [_FONT], absent(letters, font_manager.findfont(_FONT))
    # The folders are searched, as matplotlib's own list does not notice a font that is installed later.
    files = font_manager.findSystemFonts() if lacking else []
    for file in sorted(files, key=lambda file: ("Sans" not in file, "Regular" not in file, file)):
        with suppress(OSError, RuntimeError, ValueError):  # a damaged font, or one of bitmaps
            if lacking and (rest := absent(lacking, file)) != lacking:
                font_manager.fontManager.addfont(file)
                families.append(FT2Font(file).family_name)
                lacking = rest
    return families, lacking
