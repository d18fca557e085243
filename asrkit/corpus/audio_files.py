"""Finding the recordings in a folder."""

import logging
import os
import unicodedata
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path, PurePosixPath

from asrkit.errors import AsrkitError, FileError
from asrkit.io.paths import name_as_text, text_as_name
from asrkit.signal.audio import AUDIO_SUFFIXES

log = logging.getLogger(__name__)

_LOSSLESS_FIRST = {".wav": 0, ".flac": 1, ".sph": 2}


def is_audio_name(name: str) -> bool:
    return os.path.splitext(name)[1].lower() in AUDIO_SUFFIXES


def walk_files(folder: Path) -> Iterator[Path]:
    """The files at any depth, in a fixed order, less hidden ones. Links are followed, but not in circles."""
    yield from _walk(folder, frozenset())


def _walk(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    if (real := folder.resolve()) in above:
        return
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except OSError as error:
        if not above:
            raise FileError(folder, error.strerror or str(error)) from error
        log.warning("%s: not searched: %s", folder, error.strerror)
        return
    for entry in entries:
        if entry.name.startswith("."):
            continue
        if os.path.isdir(entry):
            yield from _walk(folder / entry.name, above | {real})
        else:
            yield folder / entry.name


def audio_files(folder: Path) -> list[Path]:
    return [file for file in walk_files(folder) if is_audio_name(file.name)]


class AudioFinder:
    """Finds the recording that a corpus's listing names, though it was since converted or moved."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def find(self, name: str) -> Path:
        """The file `name` itself, else the one below the folder whose path ends alike, extensions apart."""
        written = PurePosixPath(text_as_name(name).replace("\\", "/"))
        if os.path.isfile(self.folder / written) and is_audio_name(name):
            return self.folder / written
        wanted = _parts(written)
        stem = wanted[-1] if wanted else ""
        # A listing may have more folders in front than the disk has, or fewer, but not other ones.
        found = [
            (parts, file)
            for parts, file in self._by_stem.get(_fold(stem), [])
            if all(_fold(a) == _fold(b) for a, b in zip(parts[::-1], wanted[::-1], strict=False))
        ]
        found = (
            [match for match in found if match[0] == wanted]
            or [match for match in found if match[0][-1] == stem]
            or found
        )
        if len({parts for parts, _ in found}) > 1:
            raise AsrkitError(f"{name} could be {found[0][1]} or {found[-1][1]}")
        if found:
            return min((file for _, file in found), key=lambda f: _LOSSLESS_FIRST.get(f.suffix.lower(), 3))
        raise AsrkitError(f"there is no recording {name} in {self.folder}")

    def has(self, name: str) -> bool:
        try:
            self.find(name)
        except AsrkitError:
            return False
        return True

    @cached_property
    def _by_stem(self) -> dict[str, list[tuple[tuple[str, ...], Path]]]:
        index: dict[str, list[tuple[tuple[str, ...], Path]]] = {}
        for file in audio_files(self.folder):
            parts = _parts(PurePosixPath(file.relative_to(self.folder).as_posix()))
            index.setdefault(_fold(parts[-1]), []).append((parts, file))
        return index


def _parts(path: PurePosixPath) -> tuple[str, ...]:
    return (path.with_suffix("") if is_audio_name(path.name) else path).parts


def _fold(name: str) -> str:
    """Windows and macOS ignore letter case in names, and macOS may decompose accents."""
    return unicodedata.normalize("NFC", name_as_text(name).lower())
