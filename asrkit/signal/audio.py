"""Recordings as mono float32 samples in [-1, 1], at the rate that is asked for."""

import io
import logging
import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from asrkit.errors import FileError
from asrkit.io.atomic import atomic_path
from asrkit.signal.audio_readers import open_reader, source_name
from asrkit.signal.blocks import resample_blocks
from asrkit.signal.channels import downmix

log = logging.getLogger(__name__)

_FLOAT_HEADROOM = 8.0
_INTEGER_SCALES = (2.0**15, 2.0**23, 2.0**31)


@dataclass(frozen=True)
class AudioInfo:
    rate: int
    channels: int
    seconds: float


def audio_info(source: Path | bytes) -> AudioInfo:
    """What the file holds as it is stored. Only formats that do not state their length are decoded."""
    with open_reader(source) as reader:
        if not (length := reader.length()):
            raise FileError(source_name(source), "it holds no audio")
        return AudioInfo(reader.rate, reader.channels, length / reader.rate)


def verified_audio_info(source: Path | bytes) -> AudioInfo:
    """`audio_info` by decoding the whole file. Damage that reading would skip is an error here."""
    with open_reader(source) as reader:
        length = sum(map(len, reader.blocks(0)))
        if reader.damage or not length:
            raise FileError(source_name(source), reader.damage or "it holds no audio")
        return AudioInfo(reader.rate, reader.channels, length / reader.rate)


def channel_count(source: Path | bytes) -> int:
    with open_reader(source) as reader:
        return reader.channels


def read_audio(
    source: Path | bytes, rate: int, start: float = 0.0, end: float | None = None, channel: int | None = None
) -> np.ndarray:
    """The samples from `start` to `end` seconds of a file, or of a file's content, as (samples,) float32.

    An `end` past the recording means its end. `channel` counts from 0; None mixes them all.
    """
    return np.concatenate([np.empty(0, np.float32), *audio_blocks(source, rate, start, end, channel)])


def audio_blocks(
    source: Path | bytes, rate: int, start: float = 0.0, end: float | None = None, channel: int | None = None
) -> Iterator[np.ndarray]:
    """`read_audio` in consecutive blocks of a few seconds, in constant memory."""
    name = source_name(source)
    if not 0 <= start < (math.inf if end is None else end):
        raise FileError(name, f"{start} to {end} s is not a stretch of time")
    with open_reader(source) as reader:
        if channel is not None and not 0 <= channel < reader.channels:
            cause = f"no channel {channel + 1} ({channel} if counted from 0): it has {reader.channels}"
            raise FileError(name, cause)
        first = round(min(start * reader.rate, sys.maxsize))
        count = math.inf if end is None else np.rint(end * reader.rate) - first
        blocks = _repair_floats(_take_samples(reader.blocks(first), count, name, start))
        if channel is None and reader.channels > 1:
            blocks = downmix(blocks, reader.channels, reader.rate, name)
        else:
            blocks = (block[:, channel or 0] for block in blocks)
        for block in resample_blocks(blocks, reader.rate, rate):
            if len(block):
                yield np.clip(block, -1.0, 1.0)
        if reader.damage:
            log.warning("%s: %s; the rest was read", name, reader.damage)


def write_audio(path: Path, samples: np.ndarray, rate: int) -> None:
    """Write mono samples in the format that the suffix names: 16-bit for WAV and FLAC."""
    suffix = path.suffix.upper().lstrip(".")
    container, subtype = {"OPUS": ("OGG", "OPUS"), "SPH": ("NIST", None)}.get(suffix, (suffix, None))
    try:
        content = encode_audio(samples, rate, container, subtype)
    except (ValueError, TypeError, soundfile.LibsndfileError) as error:
        raise FileError(path, f"cannot be written as `{path.suffix}` at {rate} Hz; use .wav") from error
    with atomic_path(path) as draft:
        draft.write_bytes(content)


def encode_audio(
    samples: np.ndarray, rate: int, container: str, subtype: str | None, compression: float | None = None
) -> bytes:
    """The content of a mono file. The names are soundfile's; `compression` is from 0 (least) to 1."""
    content = io.BytesIO()
    with soundfile.SoundFile(
        content, "w", rate, 1, subtype, format=container, compression_level=compression
    ) as file:
        # libsndfile's Vorbis encoder overflows the stack when it is given minutes at once.
        for first in range(0, len(samples), rate):
            file.write(np.clip(samples[first : first + rate], -1.0, 1.0))
    return content.getvalue()


def _take_samples(
    blocks: Iterable[np.ndarray], count: float, name: str, start: float
) -> Iterator[np.ndarray]:
    """The first `count` samples; having none at all is an error."""
    seen = 0
    for block in blocks:
        yield block if seen + len(block) <= count else block[: int(count) - seen]
        seen += len(block)
        if seen >= count:
            break
    if not seen:
        raise FileError(name, f"it holds no audio from {start:g} s on" if start else "it holds no audio")


def _repair_floats(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Repair float files: NaN and infinity become 0, and integers that were stored unscaled are scaled."""
    scale = 1.0
    for block in blocks:
        if not block.size:
            continue
        if not (block.min() >= -scale and block.max() <= scale):
            block = np.nan_to_num(block, nan=0.0, posinf=0.0, neginf=0.0)
            # A quantile is used so that a few outliers do not scale the rest down to silence.
            level = float(np.quantile(np.abs(block), 0.99))
            if level > _FLOAT_HEADROOM * scale:
                scale = next((full_scale for full_scale in _INTEGER_SCALES if level <= full_scale), scale)
            block = np.clip(block, -scale, scale)
        yield block if scale == 1 else block / scale
