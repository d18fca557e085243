"""Opening a recording, whatever its format, as blocks of (samples, channels) at its own rate."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import numpy as np
import soundfile

from asrkit.errors import FileError, missing_extra
from asrkit.signal.headers import StreamView, with_true_length

LOWEST_RATE, HIGHEST_RATE = 1_000, 768_000
MAX_CHANNELS = 64
_BLOCK_SAMPLES = 1 << 16
_UNKNOWN_LENGTH = 1 << 62
_HEAD_BYTES = 1024
_PRE_ROLL_SAMPLES = 1 << 14


class AudioReader(Protocol):
    rate: int
    channels: int

    def length(self) -> int:
        """Samples in each channel."""

    def blocks(self, first: int) -> Iterator[np.ndarray]:
        """float32 (samples, channels), from sample `first` to the end."""


def source_name(source: Path | bytes) -> str:
    return "piped audio" if isinstance(source, bytes) else str(source)


@contextmanager
def open_reader(source: Path | bytes) -> Iterator[AudioReader]:
    """The format is detected from the content, not the name. Errors while decoding become `FileError` too."""
    name = source_name(source)
    try:
        with ExitStack() as stack:
            reader = _open(source, name, stack)
            if not LOWEST_RATE <= reader.rate <= HIGHEST_RATE:
                limits = f"{LOWEST_RATE} to {HIGHEST_RATE} Hz"
                raise FileError(name, f"its header claims a rate of {reader.rate} Hz; {limits} can be read")
            if not 1 <= reader.channels <= MAX_CHANNELS:
                cause = f"its header claims {reader.channels} channels; up to {MAX_CHANNELS} can be read"
                raise FileError(name, cause)
            yield reader
    except soundfile.LibsndfileError as error:
        raise FileError(name, f"damaged, or not audio ({error.error_string.rstrip('.')})") from error
    except OSError as error:
        raise FileError(name, error.strerror or str(error)) from error


def _open(source: Path | bytes, name: str, stack: ExitStack) -> AudioReader:
    if not isinstance(source, bytes) and source.is_fifo():
        source = source.read_bytes()
    stream: BinaryIO = (
        io.BytesIO(source) if isinstance(source, bytes) else stack.enter_context(source.open("rb"))
    )
    head = stream.read(_HEAD_BYTES)
    if not head:
        raise FileError(name, "the file is empty")
    repaired = with_true_length(stream)
    stream.seek(0)
    if container := _media_container(head):
        return _FfmpegReader(stream, container, name, stack)
    if isinstance(source, bytes) or repaired:
        return _SndfileReader(stack.enter_context(_ForwardFile(repaired or StreamView(stream))))
    # Opening by name is fastest, but under these suffixes libsndfile reads any bytes as raw samples.
    if source.suffix.lower() in (".raw", ".au", ".snd", ".vox", ".vox6", ".vox8"):
        return _SndfileReader(
            stack.enter_context(_ForwardFile(os.open(source, os.O_RDONLY | getattr(os, "O_BINARY", 0))))
        )
    return _SndfileReader(
        stack.enter_context(_ForwardFile(str(source) if os.name == "nt" else bytes(source)))
    )


def _media_container(head: bytes) -> str | None:
    """FFmpeg's name for a format that libsndfile lacks. Naming it stops FFmpeg from following playlists."""
    if head[4:8] in (b"ftyp", b"moov"):
        return "mp4"
    if head.startswith(b"\x1a\x45\xdf\xa3"):
        return "matroska"
    if head[:2] in (b"\xff\xf1", b"\xff\xf9"):
        return "aac"
    if head.startswith(b"NIST_1A") and b"embedded-shorten" in head:
        return "nistsphere"
    return None


class _ForwardFile(soundfile.SoundFile):
    """soundfile seeks after every read of a seekable file, which garbles MP3 and fails on piped FLAC."""

    def seekable(self) -> bool:
        return False


class _SndfileReader:
    def __init__(self, file: soundfile.SoundFile) -> None:
        self.file, self.rate, self.channels = file, file.samplerate, file.channels

    def length(self) -> int:
        if self.file.frames < _UNKNOWN_LENGTH:
            return self.file.frames
        return sum(len(block) for block in self.blocks(0))

    def blocks(self, first: int) -> Iterator[np.ndarray]:
        if first >= self.file.frames:
            return
        can_seek = soundfile.SoundFile.seekable(self.file) and self.file.frames < _UNKNOWN_LENGTH
        # A frame of a lossy format depends on earlier frames, so decoding must start before the target.
        pre_roll = _PRE_ROLL_SAMPLES if self.file.format in ("MP3", "OGG") else 0
        if can_seek and first > pre_roll:
            self.file.seek(first - pre_roll)
            first = pre_roll
        yield from _skip(self._read(), first)

    def _read(self) -> Iterator[np.ndarray]:
        while len(block := self.file.read(_BLOCK_SAMPLES, "float32", always_2d=True)):
            yield block


class _FfmpegReader:
    def __init__(self, stream: BinaryIO, container: str, name: str, stack: ExitStack) -> None:
        try:
            import av
        except ImportError:
            raise FileError(name, str(missing_extra(f"reading {container} audio", "media"))) from None
        self.av, self.name = av, name
        with self._translate_errors():
            self.container: Any = stack.enter_context(
                av.open(stream, "r", container, metadata_errors="ignore")
            )
        tracks = self.container.streams.audio
        if not tracks or tracks[0].codec_context is None:
            raise FileError(name, "it has no sound track that can be decoded")
        self.track = tracks[0]
        self.rate, self.channels = self.track.rate or 0, self.track.channels

    def length(self) -> int:
        return sum(len(block) for block in self.blocks(0))

    def blocks(self, first: int) -> Iterator[np.ndarray]:
        return _skip(self._read(), first)

    def _read(self) -> Iterator[np.ndarray]:
        converter = self.av.AudioResampler("flt", self.track.layout, self.rate, frame_size=_BLOCK_SAMPLES)
        with self._translate_errors():
            for frame in self.container.decode(self.track):
                yield from (
                    part.to_ndarray().reshape(-1, self.channels) for part in converter.resample(frame)
                )
            yield from (part.to_ndarray().reshape(-1, self.channels) for part in converter.resample(None))

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        try:
            yield
        except (self.av.FFmpegError, ValueError) as error:
            raise FileError(self.name, f"damaged audio ({getattr(error, 'strerror', error)})") from error


def _skip(blocks: Iterator[np.ndarray], samples: int) -> Iterator[np.ndarray]:
    for block in blocks:
        if samples < len(block):
            yield block[samples:]
        samples = max(0, samples - len(block))
