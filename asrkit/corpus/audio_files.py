"""Finding the recordings in a folder."""

import logging
import os
import re
import unicodedata
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path, PurePosixPath

from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.io.paths import name_as_text, text_as_name
from asrkit.signal.audio import channel_count

log = logging.getLogger(__name__)

_COMMON_SUFFIXES = frozenset(
    {".wav", ".wave", ".w64", ".rf64", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".nist"}
    | {".aif", ".aiff", ".aifc", ".au", ".snd", ".caf", ".voc", ".gsm"}
    | {".mp4", ".m4a", ".m4b", ".mov", ".3gp", ".aac", ".mkv", ".mka", ".webm"}
)
_AUDIO_SUFFIXES = (
    _COMMON_SUFFIXES
    | {".amr", ".awb", ".3ga", ".3gpp", ".3g2", ".qcp", ".g722", ".sln", ".spx", ".dss", ".weba", ".m4r"}
    | {".wma", ".mp2", ".mpa", ".mpga", ".adts", ".ac3", ".eac3", ".ec3", ".dts", ".ra", ".oma", ".mpc"}
    | {".bwf", ".wv", ".ape", ".tta", ".tak", ".shn", ".dsf"}
    | {".m4v", ".avi", ".wmv", ".asf", ".flv", ".f4v", ".ogv", ".mpg", ".mpeg", ".vob", ".ts", ".mts"}
    | {".m2ts", ".mxf", ".rm", ".rmvb", ".dv", ".wtv", ".nut"}
)
# What often lies beside recordings, and is not worth opening or mentioning.
_OTHER_SUFFIXES = frozenset(
    {".txt", ".lab", ".textgrid", ".pdf", ".doc", ".docx", ".odt", ".xls", ".xlsx", ".ods", ".db", ".ini"}
    | {".jpg", ".jpeg", ".png", ".gif", ".bmp", ".webp", ".npy", ".npz", ".ark", ".htk", ".mfc", ".pyc"}
)
_TEXT = re.compile(rb"(\xff\xfe|\xfe\xff).*|[^\0-\x08\x0e-\x19]*", re.DOTALL)
_LOSSLESS_FIRST = {".wav": 0, ".flac": 1, ".sph": 2}


def is_audio_name(name: str) -> bool:
    return os.path.splitext(name)[1].lower() in _AUDIO_SUFFIXES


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


def folder_recordings(folder: Path) -> list[Path]:
    """The files that are audio by their extension or by their content. A warning names what may be missed."""
    files = list(walk_files(folder))
    common = {file.with_suffix("") for file in files if file.suffix.lower() in _COMMON_SUFFIXES}
    recordings, originals, unknown = list[Path](), list[Path](), list[Path]()
    for file in files:
        if file.suffix.lower() in _COMMON_SUFFIXES:
            recordings.append(file)
        elif file.suffix.lower() in _OTHER_SUFFIXES or not _may_be_audio(file):
            continue
        elif not (is_audio_name(file.name) or _opens_as_audio(file)):
            unknown.append(file)
        else:
            (originals if file.with_suffix("") in common else recordings).append(file)
    for left_out, cause in (
        (originals, "each has the id of a recording in a more common format"),
        (unknown, "they are not audio, or need the `media` extra"),
    ):
        if left_out:
            names = short_list(file.relative_to(folder).as_posix() for file in left_out)
            log.warning("%s: these files are left out, since %s: %s", folder, cause, names)
    return recordings


def _may_be_audio(file: Path) -> bool:
    """False for text, and for pipes and devices, whose reading could block."""
    if file.exists() and not file.is_file():
        return False
    try:
        with file.open("rb") as stream:
            head = stream.read(4096)
    except OSError:
        return True
    return not _TEXT.fullmatch(head) if head else is_audio_name(file.name)


def _opens_as_audio(file: Path) -> bool:
    try:
        return channel_count(file) > 0
    except AsrkitError:
        return False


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
            return min((file for _, file in matches), key=_preference)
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


def _preference(file: Path) -> int:
    """Lower is better: lossless formats, then the other common ones."""
    suffix = file.suffix.lower()
    return _LOSSLESS_FIRST.get(suffix, 3 if suffix in _COMMON_SUFFIXES else 4)


def _parts(path: PurePosixPath) -> tuple[str, ...]:
    return (path.with_suffix("") if is_audio_name(path.name) else path).parts


def _comparison_key(name: str) -> str:
    """Windows and macOS ignore letter case in names, and macOS may decompose accents."""
    return unicodedata.normalize("NFC", name_as_text(name).lower())
