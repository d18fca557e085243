"""WAV files whose header understates their length, as pipes and crashed recorders leave them."""

import io
import re
from typing import Any, BinaryIO

_MOST_CHUNKS = 1000
_LARGEST_SIZE = 0xFFFFFFFF
_CHUNK_NAME = re.compile(rb"[\w ]{4}")
_TAGS = (b"ID3", b"TAG", b"APETAGEX")


def with_true_length(stream: BinaryIO) -> io.RawIOBase | None:
    """A view of a WAV file in which the samples run to the end, or None if the file needs no such repair."""
    total = stream.seek(0, io.SEEK_END)
    head = _read_at(stream, 0, 12)
    if head[:4] != b"RIFF" or head[8:] != b"WAVE":
        return None
    position = 12
    for _ in range(_MOST_CHUNKS):
        header = _read_at(stream, position, 8)
        if len(header) < 8:
            break
        end = position + 8 + int.from_bytes(header[4:], "little")
        if header[:4] == b"data":
            # Chunks are padded to an even size, though some writers forget.
            if any(_ends_samples(stream, place, total) for place in (end, end + end % 2)):
                break
            size = min(total - position - 8, _LARGEST_SIZE)
            return _Patched(stream, position + 4, size.to_bytes(4, "little"))
        position = end + end % 2
    return None


def _ends_samples(stream: BinaryIO, position: int, total: int) -> bool:
    """Whether the file ends here, or goes on with a chunk or a tag."""
    header = _read_at(stream, position, 8)
    if len(header) < 8 or header.startswith(_TAGS):
        return True
    return bool(_CHUNK_NAME.match(header)) and position + int.from_bytes(header[4:], "little") <= total


def _read_at(stream: BinaryIO, position: int, count: int) -> bytes:
    stream.seek(position)
    return stream.read(count)


class _Patched(io.RawIOBase):
    """A stream with a few bytes replaced."""

    def __init__(self, stream: BinaryIO, position: int, patch: bytes) -> None:
        self.stream, self.position, self.patch = stream, position, patch

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self.stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        start = self.stream.tell()
        content = bytearray(self.stream.read(len(buffer)))
        for index, byte in enumerate(self.patch, self.position - start):
            if 0 <= index < len(content):
                content[index] = byte
        buffer[: len(content)] = content
        return len(content)
