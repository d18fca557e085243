"""Selected bytes of a file, presented to a decoder as a file of their own."""

import io
import mmap
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, BinaryIO

Content = bytes | mmap.mmap


@dataclass(frozen=True)
class Part:
    """One stream in a file that may hold several, one after another.

    It consists of `pieces`, each a range of the file's bytes, or bytes of its own. `padding` zeros follow them.
    """

    pieces: Sequence[range | bytes]
    padding: int = 0
    samples: range | None = None  # which of the decoded samples are played, where no header says so
    has_gaps: bool = False  # in its timestamps
    can_seek: bool = True


class StreamView(io.RawIOBase):
    """The bytes of a part. It never raises on a seek, since a damaged header can lead a decoder anywhere."""

    def __init__(self, stream: BinaryIO, part: Part, name: str = "") -> None:
        self.name = name
        self._stream, self._pieces = stream, part.pieces
        self._starts = [0, *accumulate(map(len, part.pieces))]
        self._size, self._position = self._starts[-1] + part.padding, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if 0 <= position < 1 << 62:
            self._position = position
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = 0
        while content := self._next_bytes(min(len(buffer) - count, self._size - self._position)):
            buffer[count : count + len(content)] = content
            count += len(content)
            self._position += len(content)
        return count

    def _next_bytes(self, limit: int) -> bytes:
        if limit <= 0:
            return b""
        index = bisect_right(self._starts, self._position) - 1
        if index == len(self._pieces):
            return bytes(limit)
        offset = self._position - self._starts[index]
        piece = self._pieces[index][offset : offset + limit]
        if isinstance(piece, bytes):
            return piece
        self._stream.seek(piece.start)
        return self._stream.read(len(piece))
