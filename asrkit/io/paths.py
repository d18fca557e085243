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
    """Find a file named in a listing in `folder`: first in the working directory, as in Kaldi, then in `folder`.

    If there is none, the name is tried without quotes around it, with `/` for Windows' `\\`, and in Unicode
    NFC and NFD (which macOS uses). If all fail, it is returned as written.
    """
    unquoted = written.removeprefix('"').removesuffix('"').replace("\\", "/")
    spellings = [
        written,
        unquoted,
        unicodedata.normalize("NFC", unquoted),
        unicodedata.normalize("NFD", unquoted),
    ]
    names = [os.path.expanduser(text_as_name(spelling)) for spelling in dict.fromkeys(spellings)]
    candidates = (candidate for name in names for candidate in (name, os.path.join(folder, name)))
    return Path(next(filter(os.path.exists, candidates), names[0]))
