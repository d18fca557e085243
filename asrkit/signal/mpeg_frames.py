"""Finding the frames of MPEG audio (MP3, MP2 and MP1; ISO 11172-3 and 13818-3).

libsndfile stops at the length that the first frame states or suggests. That is too early in joined files, and
in files of a variable bit rate that have no Xing header. Counting the frames gives the true length.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from asrkit.signal.stream_view import Content, Part

_RATES = (44100, 48000, 32000)
_RATE_DIVISORS = {3: 1, 2: 2, 0: 4}  # by the version bits: MPEG-1, 2 and 2.5
_LOW_KILOBITS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_KILOBITS = {  # by whether it is MPEG-1, and by layer
    (True, 1): tuple(range(32, 449, 32)),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): _LOW_KILOBITS,
    (False, 3): _LOW_KILOBITS,
}
_MAX_FRAME_BYTES = 2881
_DECODER_DELAY = 529  # samples
# Other data can look like one frame's header, but hardly like those of so many frames in a row.
_FRAMES_TO_SYNC = 4
_SYNC_OR_TAG = re.compile(rb"\xff[\xe0-\xff]|ID3")
_ID3_HEADER = re.compile(rb"ID3[\2-\4]\0.[\0-\x7f]{4}", re.DOTALL)
_XING_FIELD_BYTES = (4, 4, 100, 4)  # frames, bytes, seek table and quality; a flag says whether each is there


class _Format(NamedTuple):
    rate: int
    layer: int
    frame_samples: int
    mono: bool


class _Run(NamedTuple):
    """Frames of one format with nothing between them."""

    format: _Format
    span: range
    frames: int
    first_frame_bytes: int


class _InfoFrame(NamedTuple):
    """A first frame that holds a header and no sound. It counts the `frames` after it, or gives 0."""

    frames: int
    delay: int  # the samples at the start that are not played


def after_id3(content: Content, position: int = 0) -> int:
    """The position after the ID3v2 tags that begin at `position`, if any do."""
    while match := _ID3_HEADER.match(content, position):
        position = match.end() + sum(byte << 7 * index for index, byte in enumerate(match[0][:5:-1]))
    return position


def is_frame_start(content: Content, position: int) -> bool:
    """Whether frames follow one another from here, for a while or to the end."""
    rates: set[int] = set()
    for _ in range(_FRAMES_TO_SYNC):
        if not (header := _parse_header(content[position : position + 4])):
            return bool(rates) and position == len(content)
        rates.add(header[0].rate)
        position += header[1]
    return len(rates) == 1


def mpeg_parts(content: Content) -> list[Part]:
    """A part for each stretch of one format, without the tags and other bytes between its frames."""
    groups = [list(runs) for _, runs in groupby(_runs(content), lambda run: run.format)]
    return [_part(content, runs, index == 0, len(groups) == 1) for index, runs in enumerate(groups)]


def _part(content: Content, runs: list[_Run], is_first: bool, is_only: bool) -> Part:
    """Like players, this trims the encoder's delay only at the file's start, so later times agree with theirs."""
    spans: list[range | bytes] = [run.span for run in runs]
    format, first, frames, delay = runs[0].format, runs[0].span.start, sum(run.frames for run in runs), 0
    if info := _info_frame(content, first, format):
        if is_only and len(runs) == 1 and 0 < info.frames == frames - 1:
            return Part(spans)
        # Without its header it is a frame of silence, which players play anywhere but at the start.
        silence = content[first : first + 4].ljust(runs[0].first_frame_bytes, b"\0")
        spans[:1] = silence, runs[0].span[len(silence) :]
        delay = format.frame_samples + info.delay if is_first else 0
    # The padding makes libsndfile's estimate of the length too long, whatever the first frame's bit rate.
    return Part(spans, frames * _MAX_FRAME_BYTES, range(delay, frames * format.frame_samples))


def _runs(content: Content) -> Iterator[_Run]:
    position, size = 0, len(content)
    while match := _SYNC_OR_TAG.search(content, position):
        first = position = match.start()
        header, frames = _parse_header(content[first : first + 4]), 0
        if not (header and is_frame_start(content, first)):
            position = max(first + 1, after_id3(content, first))
            continue
        format, first_frame_bytes = header
        while header and header[0] == format and position + header[1] <= size:
            position, frames = position + header[1], frames + 1
            header = _parse_header(content[position : position + 4])
        yield _Run(format, range(first, position), frames, first_frame_bytes)


@lru_cache(maxsize=1024)
def _parse_header(header: bytes) -> tuple[_Format, int] | None:
    """The frame's format and its size in bytes, or None if this is no header of a frame with a stated bit rate."""
    if len(header) < 4 or header[0] != 0xFF or header[1] < 0xE0:
        return None
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    bit_rate_index, rate_index, padded = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version == 1 or layer == 4 or bit_rate_index in (0, 15) or rate_index == 3:
        return None
    rate = _RATES[rate_index] // _RATE_DIVISORS[version]
    samples = {1: 384, 2: 1152, 3: 1152 if version == 3 else 576}[layer]
    slot_bytes = 4 if layer == 1 else 1
    slots = samples * 125 * _KILOBITS[version == 3, layer][bit_rate_index - 1] // (rate * slot_bytes)
    return _Format(rate, layer, samples, header[3] >> 6 == 3), (slots + padded) * slot_bytes


def _info_frame(content: Content, position: int, format: _Format) -> _InfoFrame | None:
    if content[position + 36 : position + 40] == b"VBRI":
        return _InfoFrame(0, 0)
    side_info_bytes = (32, 17, 17, 9)[2 * (format.frame_samples == 576) + format.mono]
    xing = content[position + 4 + side_info_bytes : position + 256].ljust(8)
    if xing[:4] not in (b"Xing", b"Info"):
        return None
    lame = xing[8 + sum(size for bit, size in enumerate(_XING_FIELD_BYTES) if xing[7] >> bit & 1) :]
    has_delay = lame.startswith((b"LAME", b"Lav"))
    return _InfoFrame(
        int.from_bytes(xing[8:12]) if xing[7] & 1 else 0,
        (int.from_bytes(lame[21:23]) >> 4) + _DECODER_DELAY if has_delay else 0,
    )
