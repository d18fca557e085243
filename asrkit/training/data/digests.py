"""Digests of the content of training inputs, which show a change in place and survive a move.

Each is stored with the stamps of its files, so a rerun reads only the files that were touched or copied.
"""

import os
import shlex
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from asrkit.corpus.utterance import Command, Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.execution.fingerprints import file_stamp
from asrkit.execution.workers import Workers
from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.io.cache import digest

Source = Path | Command | bytes

_KIND, _VERSION = "input digests", 1
# A file can change again without a new stamp until the clock of its file system ticks, which on FAT takes 2 s.
_TICK_SECONDS = 2.0
_COMMAND_RATE = 8000
_UNREADABLE = "unreadable"


class InputDigests:
    """The digests of `sources` as they are now, by name, and those that an earlier run saved in `path`."""

    def __init__(self, path: Path, sources: Mapping[str, Source], workers: Workers) -> None:
        self._path, self._sources, self._saved = path, sources, _read(path)
        self._stamps = {name: _stamp(source) for name, source in sources.items()}
        self.digests = {
            name: saved_digest
            for name, (stamp, saved_digest) in (self._saved or {}).items()
            if stamp and stamp == self._stamps.get(name)
        }
        unknown = [name for name in sources if name not in self.digests]
        computed = workers.local.map(_content_digest, [sources[name] for name in unknown], "checking")
        self.digests.update(zip(unknown, computed, strict=True))

    def changed(self, since: float) -> list[str]:
        """The names whose content is not as saved. With nothing saved, those modified after the time `since`."""
        if self._saved is None:
            return [
                name
                for name, source in self._sources.items()
                if any(file.stat().st_mtime > since for file in _files(source))
            ]
        saved = self._saved
        return [name for name in self._sources if name in saved and saved[name][1] != self.digests[name]]

    def save(self) -> None:
        names = list(self._sources)
        stamps = ["" if self.digests[name] == _UNREADABLE else self._stamps[name] for name in names]
        arrays = {"names": names, "stamps": stamps, "digests": [self.digests[name] for name in names]}
        write_arrays(self._path, _KIND, _VERSION, arrays, compress=True)


def _read(path: Path) -> dict[str, tuple[str, str]] | None:
    try:
        stored = read_arrays(path, _KIND, _VERSION)
        columns = (stored.checked(name, str, 1).tolist() for name in ("names", "stamps", "digests"))
        return {name: (stamp, saved_digest) for name, stamp, saved_digest in zip(*columns, strict=True)}
    except (FileError, ValueError):
        return None


def _files(source: Source) -> list[Path]:
    """The regular files that a source reads. For a command, those that it names, apart from its programs."""
    if isinstance(source, bytes):
        return []
    if isinstance(source, Path):
        return [source] if os.path.isfile(source) else []
    lexer = shlex.shlex(source.line, posix=os.name == "posix", punctuation_chars=True)
    lexer.whitespace_split = True
    try:
        words = list(lexer)
    except ValueError:
        return []
    arguments = (
        word for before, word in zip(["|", *words], words, strict=False) if before not in ("|", ";", "&&")
    )
    return [Path(word) for word in arguments if os.path.isfile(word) and not word.startswith("/dev/")]


def _stamp(source: Source) -> str:
    """Empty where stamps cannot vouch for the content."""
    files = _files(source)
    if not files or any(abs(time.time() - file.stat().st_ctime) < _TICK_SECONDS for file in files):
        return ""
    return digest([repr([file_stamp(file) for file in files])])


def _content_digest(source: Source) -> str:
    if isinstance(source, bytes):
        return digest([source])
    with suppress(OSError, AsrkitError):
        if files := _files(source):
            return digest(files)
        if isinstance(source, Command):
            return digest([Utterance("", source, "").read(_COMMAND_RATE).tobytes()])
    return _UNREADABLE
