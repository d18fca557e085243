"""Audio files whose header misstates their length, as pipes and crashed recorders leave them."""

import io
import re
from typing import BinaryIO, Literal, NamedTuple

from asrkit.signal.stream_view import Part

_MAX_CHUNKS = 1000
_CHUNK_NAME = re.compile(rb"[ -~]{4}")
_TAGS = (b"ID3", b"TAG", b"APETAGEX")


class _SizeField(NamedTuple):
    """How a format stores a size."""

    width: int
    order: Literal["little", "big"]

    def unpack(self, content: bytes) -> int:
        return int.from_bytes(content[: self.width], self.order)

    def pack(self, size: int) -> bytes:
        return min(size, 256**self.width - 1).to_bytes(self.width, self.order)


class _ChunkLayout(NamedTuple):
    """A format of chunks, each a name of four bytes, a size and a body."""

    first_chunk_offset: int
    data_name: bytes
    size: _SizeField
    pads: bool = True  # each chunk to an even length


class _DataChunk(NamedTuple):
    """Where the samples start, and where and how their size is stated."""

    start: int
    size_offset: int
    size: _SizeField


_LITTLE, _BIG = _SizeField(4, "little"), _SizeField(4, "big")
_CHUNK_LAYOUTS = {
    b"RIFF": _ChunkLayout(12, b"data", _LITTLE),
    b"RF64": _ChunkLayout(12, b"data", _LITTLE),
    b"RIFX": _ChunkLayout(12, b"data", _BIG),
    b"FORM": _ChunkLayout(12, b"SSND", _BIG),
    b"caff": _ChunkLayout(8, b"data", _SizeField(8, "big"), pads=False),
}


def with_true_length(stream: BinaryIO) -> Part | None:
    """A WAV, AIFF, CAF or AU file with its samples running to the end, or None if it needs no such repair."""
    file_size = stream.seek(0, io.SEEK_END)
    head = _read_at(stream, 0, 16)
    layout = _CHUNK_LAYOUTS.get(head[:4])
    chunk = (
        _DataChunk(_BIG.unpack(head[4:]), 8, _BIG)
        if head[:4] == b".snd"
        else layout and _find_data_chunk(stream, layout)
    )
    if not chunk or chunk.start > file_size:
        return None
    if head[:4] == b"RF64" and head[12:] == b"ds64":
        chunk = _DataChunk(chunk.start, 28, _SizeField(8, "little"))
    end = chunk.start + chunk.size.unpack(_read_at(stream, chunk.size_offset, chunk.size.width))
    # Some writers forget to pad.
    if end <= file_size and any(
        _ends_samples(stream, offset, file_size, layout) for offset in (end, end + end % 2)
    ):
        return None
    size = chunk.size.pack(file_size - chunk.start)
    return Part([range(chunk.size_offset), size, range(chunk.size_offset + len(size), file_size)])


def _find_data_chunk(stream: BinaryIO, layout: _ChunkLayout) -> _DataChunk | None:
    position, length = layout.first_chunk_offset, 4 + layout.size.width
    file_size = stream.seek(0, io.SEEK_END)
    for _ in range(_MAX_CHUNKS):
        if position + length > file_size:
            break
        header = _read_at(stream, position, length)
        if header[:4] == layout.data_name:
            return _DataChunk(position + length, position + 4, layout.size)
        position += length + layout.size.unpack(header[4:])
        position += position % 2 * layout.pads
    return None


def _ends_samples(stream: BinaryIO, position: int, file_size: int, layout: _ChunkLayout | None) -> bool:
    """Whether the file ends here, or goes on with a chunk or a tag."""
    header = _read_at(stream, position, 12)
    if len(header) < 8 or header.startswith(_TAGS):
        return True
    return bool(
        layout and _CHUNK_NAME.match(header) and position + layout.size.unpack(header[4:]) <= file_size
    )


def _read_at(stream: BinaryIO, position: int, count: int) -> bytes:
    stream.seek(position)
    return stream.read(count)
