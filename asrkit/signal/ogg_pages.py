"""Finding the links of a chained Ogg file (RFC 3533), and gaps in their timestamps.

libsndfile reads only the first link, and closes up gaps.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from asrkit.signal.stream_view import Content, Part

_HEADER = struct.Struct("<4sBBqIIIB")
_CONTINUES, _BEGINS_STREAM = 1, 2
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_MIN_GAP_SECONDS = 0.1
_OPUS_RATE = 48000
# The samples in a frame, by the first five bits of a packet: SILK, hybrid and CELT (RFC 6716, section 3.1).
_OPUS_FRAME_SAMPLES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4


class _Page(NamedTuple):
    span: range
    flags: int
    granule: int  # the samples up to the end of the last packet that ends here, or -1 if none does
    serial: int
    lacing: bytes  # the sizes of its segments; one below 255 ends a packet

    @property
    def body_start(self) -> int:
        return self.span.start + _HEADER.size + len(self.lacing)


def ogg_parts(content: Content) -> list[Part]:
    """A part for each link that holds more than headers."""
    links: list[list[_Page]] = []
    for page in _pages(content):
        if not links or (page.flags & _BEGINS_STREAM and not links[-1][-1].flags & _BEGINS_STREAM):
            links.append([])
        links[-1].append(page)
    return [_part(content, pages) for pages in links if any(page.granule > 0 for page in pages)]


def _part(content: Content, link: list[_Page]) -> Part:
    pages = [page for page in link if page.serial == link[0].serial]
    header = content[link[0].body_start : link[0].span.stop]
    # libsndfile seeks to the wrong place in Opus that does not start at 0, such as a recording of a broadcast.
    first_audio = next((page for page in pages if page.granule > 0), link[0])
    starts_late = header.startswith(b"OpusHead") and first_audio.granule > _opus_samples(content, first_audio)
    span = range(link[0].span.start, link[-1].span.stop)
    return Part([span], has_gaps=_has_gaps(content, header, pages), can_seek=not starts_late)


def _pages(content: Content) -> Iterator[_Page]:
    """The pages that are intact."""
    position = 0
    while 0 <= (start := content.find(b"OggS", position)) <= len(content) - _HEADER.size:
        _, _, flags, granule, serial, _, checksum, segments = _HEADER.unpack_from(content, start)
        lacing = content[start + _HEADER.size : start + _HEADER.size + segments]
        end = start + _HEADER.size + segments + sum(lacing)
        if checksum == _checksum(content[start:end]):
            yield _Page(range(start, end), flags, granule, serial, lacing)
            position = end
        else:
            position = start + 1


def _checksum(page: bytes) -> int:
    """Ogg's CRC is zlib's with the bits in the opposite order, and without its inversions."""
    reflected = zlib.crc32((page[:22] + bytes(4) + page[26:]).translate(_REVERSED_BITS), 0xFFFFFFFF)
    return int.from_bytes((reflected ^ 0xFFFFFFFF).to_bytes(4, "little").translate(_REVERSED_BITS))


def _has_gaps(content: Content, header: bytes, pages: list[_Page]) -> bool:
    """Whether the granule positions of a Vorbis or Opus stream run ahead of the samples in its packets."""
    if header.startswith(b"OpusHead"):
        rate, vorbis_samples = _OPUS_RATE, 0
    elif header.startswith(b"\1vorbis") and len(header) > 28:
        # Half a long block is the most that a packet gives. The exact count would need the codebooks.
        rate, vorbis_samples = int.from_bytes(header[12:16], "little"), 2 ** (header[28] >> 4) // 2
    else:
        return False
    position: int | None = None  # the first pages may start at any time
    for page in pages:
        if position is not None and vorbis_samples:
            position += vorbis_samples * (len(page.lacing) - page.lacing.count(255))
        elif position is not None:
            position += _opus_samples(content, page)
        if page.granule > 0:
            if position is not None and page.granule - position > _MIN_GAP_SECONDS * rate:
                return True
            position = page.granule if position is None or vorbis_samples else position
    return False


def _opus_samples(content: Content, page: _Page) -> int:
    """In the packets that begin on the page."""
    samples, position, begins = 0, page.body_start, not page.flags & _CONTINUES
    for size in page.lacing:
        if begins and size:
            first_byte = content[position]
            frames = (1, 2, 2, content[position + (size > 1)] & 63)[first_byte & 3]
            samples += frames * _OPUS_FRAME_SAMPLES[first_byte >> 3]
        position, begins = position + size, size < 255
    return samples
