"""Creating a figure and saving it. Only this module imports matplotlib at run time."""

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

# For each format, the metadata that keeps the date out of the file.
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
    """Yield an empty figure, then save it as PNG, SVG or PDF according to the extension of `path`."""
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
        # An SVG's text is drawn by its viewer, with the viewer's fonts.
        if (missing := _set_fonts(figure)) and format != "svg":
            remedy = "install one that does, such as Noto, or write .svg"
            log.warning("%s: no font here has %s; %s", path, short_list(sorted(missing)), remedy)
        with atomic_path(path) as temporary:
            figure.savefig(temporary, format=format, metadata=_METADATA[format])


def _set_fonts(figure: "Figure") -> set[str]:
    """Give all text the fonts that its characters need, and return the characters that no font has."""
    from matplotlib.text import Text

    texts = figure.findobj(Text)
    for text in texts:
        text.set_text(printable(text.get_text()))
    characters = {character for text in texts for character in text.get_text() if character.isprintable()}
    families, missing = _fonts_for(characters)
    for text in texts:
        text.set_fontfamily([*families, "sans-serif"])
    return missing


def printable(text: str) -> str:
    """Replace what XML forbids: control characters, and the undecodable bytes of a file name."""
    return "".join(
        "\ufffd"
        if unicodedata.category(character) in ("Cc", "Cs") or character in "\ufffe\uffff"
        else character
        for character in " ".join(text.split())
    )


def _fonts_for(characters: set[str]) -> tuple[list[str], set[str]]:
    from matplotlib import font_manager
    from matplotlib.ft2font import FT2Font

    def missing_from(characters: set[str], file: str) -> set[str]:
        font = FT2Font(file)
        return {character for character in characters if not font.get_char_index(ord(character))}

    families, missing = [_FONT], missing_from(characters, font_manager.findfont(_FONT))
    # The folders are searched, as matplotlib's own list does not notice a font that is installed later.
    files = font_manager.findSystemFonts() if missing else []
    for file in sorted(files, key=lambda file: ("Sans" not in file, "Regular" not in file, file)):
        with suppress(OSError, RuntimeError, ValueError):  # a damaged font, or one of bitmaps
            if missing and (still_missing := missing_from(missing, file)) != missing:
                font_manager.fontManager.addfont(file)
                families.append(FT2Font(file).family_name)
                missing = still_missing
    return families, missing
