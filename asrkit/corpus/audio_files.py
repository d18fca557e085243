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
    """The files at any depth, in a fixed order, without hidden ones. Links are followed unless they form a cycle."""
    yield from _walk(folder, frozenset())


def _walk(folder: Path, ancestors: frozenset[Path]) -> Iterator[Path]:
    if (resolved := folder.resolve()) in ancestors:
        return
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except OSError as error:
        if not ancestors:
            raise FileError(folder, error.strerror or str(error)) from error
        log.warning("%s: not searched: %s", folder, error.strerror)
        return
    for entry in entries:
        if entry.name.startswith("."):
            continue
        if os.path.isdir(entry):
            yield from _walk(folder / entry.name, ancestors | {resolved})
        else:
            yield folder / entry.name


def audio_files(folder: Path) -> list[Path]:
    return [file for file in walk_files(folder) if is_audio_name(file.name)]


class AudioFinder:
    """Finds the recording that a corpus's listing names, even if it was converted or moved since."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def find(self, name: str) -> Path:
        """The file `name`, or else the file below the folder whose path has the same end, ignoring extensions."""
        written = PurePosixPath(text_as_name(name).replace("\\", "/"))
        if os.path.isfile(self.folder / written) and is_audio_name(name):
            return self.folder / written
        name_parts = _parts(written)
        stem = name_parts[-1] if name_parts else ""
        # A listing may have more folders in front than the disk has, or fewer, but not other ones.
        matches = [
            (parts, file)
            for parts, file in self._by_stem.get(_comparison_key(stem), [])
            if all(
                _comparison_key(a) == _comparison_key(b)
                for a, b in zip(parts[::-1], name_parts[::-1], strict=False)
            )
        ]
        matches = (
            [match for match in matches if match[0] == name_parts]
            or [match for match in matches if match[0][-1] == stem]
            or matches
        )
        if len({parts for parts, _ in matches}) > 1:
            raise AsrkitError(f"{name} could be {matches[0][1]} or {matches[-1][1]}")
        if matches:
            return min((file for _, file in matches), key=lambda f: _LOSSLESS_FIRST.get(f.suffix.lower(), 3))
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
            index.setdefault(_comparison_key(parts[-1]), []).append((parts, file))
        return index


def _parts(path: PurePosixPath) -> tuple[str, ...]:
    return (path.with_suffix("") if is_audio_name(path.name) else path).parts


def _comparison_key(name: str) -> str:
    """Windows and macOS ignore letter case in names, and macOS may decompose accents."""
    return unicodedata.normalize("NFC", name_as_text(name).lower())
