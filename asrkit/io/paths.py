"""File names inside text files, which may have been written on another system or in another locale."""

import os
import unicodedata
from pathlib import Path


def name_as_text(name: str) -> str:
    """A name from the file system as Unicode, also where the locale does not know that it is UTF-8."""
    return name if name.isascii() else name.encode(errors="surrogateescape").decode(errors="surrogateescape")


def text_as_name(text: str) -> str:
    """The reverse of `name_as_text`."""
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return os.fsdecode(text.encode(errors="surrogateescape"))
    return text


def locate(written: str, folder: Path) -> Path:
    """The file that a listing in `folder` names: in the working folder, as Kaldi has it, or else in `folder`.

    If there is none, the name is tried without quotes around it, with `/` for Windows' `\\`, and with its
    accents composed or, as macOS has them, apart. If all fail, it is returned as written.
    """
    plain = written.removeprefix('"').removesuffix('"').replace("\\", "/")
    spellings = [written, plain, unicodedata.normalize("NFC", plain), unicodedata.normalize("NFD", plain)]
    names = [os.path.expanduser(text_as_name(spelling)) for spelling in dict.fromkeys(spellings)]
    places = (place for name in names for place in (name, os.path.join(folder, name)))
    return Path(next(filter(os.path.exists, places), names[0]))
