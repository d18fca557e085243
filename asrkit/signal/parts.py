"""Dividing a file into the streams that were joined to make it, so that a decoder can read each one whole."""

import io
import mmap
import os
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

from asrkit.signal.mpeg_frames import after_id3, is_frame_start, mpeg_parts
from asrkit.signal.ogg_pages import ogg_parts
from asrkit.signal.stream_view import Content, Part

_FLAC_START = re.compile(rb"fLaC[\0\x80]\0\0\x22")
# Frames that begin only after other bytes must fill this much of the file, or they may be in a container.
_MIN_MPEG_FRACTION = 0.9
_MPEG_SEARCH_BYTES = 1 << 16


def find_parts(source: Path | bytes, stream: BinaryIO, head: bytes) -> Sequence[Part]:
    """The parts of the file that begins with `head`; none if a decoder can take the file as it is."""
    if head.startswith(b"RIFF"):
        return _wav_parts(stream, head)
    named_mp3 = isinstance(source, Path) and source.suffix.lower() == ".mp3"
    if not (named_mp3 or head.startswith((b"OggS", b"fLaC", b"ID3", b"\xff", bytes(8)))):
        return ()
    if isinstance(source, bytes):
        return _scan(source)
    status = os.fstat(stream.fileno())
    return _scan_file(source, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns, head))


def file_content(source: Path | bytes) -> Content:
    """The bytes of a file, without holding them in memory where that is possible."""
    if isinstance(source, bytes):
        return source
    with source.open("rb") as file:
        try:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except OSError:  # some file systems cannot map
            return file.read()


# Each segment of a long recording opens it again.
@lru_cache(maxsize=16)
def _scan_file(path: Path, stamp: object) -> Sequence[Part]:
    return _scan(file_content(path))


def _scan(content: Content) -> Sequence[Part]:
    start = after_id3(content)
    if content[start : start + 4] == b"OggS":
        parts = ogg_parts(content)
        is_plain = len(parts) == 1 and parts[0] == Part([range(len(content))])
        return () if is_plain else parts
    if content[start : start + 4] in (b"RIFF", b"FORM"):  # libsndfile may lose as many bytes as the tag has
        return [Part([range(start, len(content))])]
    if _FLAC_START.match(content, start):
        return _divided([match.start() for match in _FLAC_START.finditer(content, start)], len(content))
    if is_frame_start(content, start):
        return mpeg_parts(content)
    parts = mpeg_parts(content[start : start + _MPEG_SEARCH_BYTES]) and mpeg_parts(content)
    frame_bytes = sum(len(piece) for part in parts for piece in part.pieces)
    return parts if frame_bytes >= _MIN_MPEG_FRACTION * (len(content) - start) else ()


def _wav_parts(stream: BinaryIO, head: bytes) -> Sequence[Part]:
    size, starts = stream.seek(0, io.SEEK_END), [0]
    while (end := starts[-1] + 8 + int.from_bytes(head[4:8], "little")) < size:
        stream.seek(end)
        head = stream.read(12)
        if (head[:4], head[8:]) != (b"RIFF", b"WAVE"):
            break
        starts.append(end)
    return _divided(starts, size)


def _divided(starts: list[int], size: int) -> Sequence[Part]:
    return [Part([range(*span)]) for span in pairwise([*starts, size])] if len(starts) > 1 else ()
