"""Opening a recording, whatever its format, as blocks of (samples, channels) at its own rate.

libsndfile reads what it can read whole, so that the result does not depend on the extras. FFmpeg reads the rest.
"""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np
import soundfile

from asrkit.errors import AsrkitError, FileError, missing_extra, unforeseen_failure
from asrkit.signal.blocks import BLOCK_SAMPLES, resample_blocks, skip_samples
from asrkit.signal.c_stderr import muted_c_stderr
from asrkit.signal.channels import with_channels
from asrkit.signal.headers import with_true_length
from asrkit.signal.mpeg_frames import mpeg_parts
from asrkit.signal.parts import file_content, find_parts
from asrkit.signal.stream_view import Part, StreamView

LOWEST_RATE, HIGHEST_RATE = 1_000, 768_000
MAX_CHANNELS = 64
_UNKNOWN_LENGTH = 1 << 62
_HEAD_BYTES = 1024
_PRE_ROLL_SAMPLES = 1 << 14
# Under these suffixes, libsndfile takes any bytes for audio.
_MISLEADING_SUFFIXES = (".raw", ".au", ".snd", ".vox", ".vox6", ".vox8", ".mp3")
# These formats have no header, but the suffix says all that FFmpeg needs.
_HEADERLESS_SUFFIXES = (".g722", ".722", ".g729", ".sln", ".tco", ".rco", ".g723_1")


class AudioReader(Protocol):
    rate: int
    channels: int
    damage: str | None  # what had to be skipped in the blocks so far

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
        if not isinstance(source, bytes) and source.is_fifo():
            source = source.read_bytes()
        with (
            io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as stream,
            _AudioFile(source, name, stream).reader() as reader,
        ):
            yield reader
    except AsrkitError:
        raise
    except OSError as error:
        raise FileError(name, error.strerror or str(error)) from error
    except Exception as error:
        raise unforeseen_failure(name, error) from error


@dataclass(frozen=True)
class _AudioFile:
    """Chooses the readers for an open file."""

    source: Path | bytes
    name: str
    stream: BinaryIO

    @contextmanager
    def reader(self) -> Iterator[AudioReader]:
        if not (head := self.stream.read(_HEAD_BYTES)):
            raise FileError(self.name, "the file is empty")
        parts: Sequence[Part | None] = find_parts(self.source, self.stream, head)
        parts = parts or [with_true_length(self.stream)]
        if len(parts) > 1:
            yield _JoinedReader([partial(self._part_reader, part) for part in parts])
            return
        with self._part_reader(parts[0]) as reader:
            # A WAV file may hold MP3, whose length libsndfile would estimate.
            holds_mpeg = head.startswith(b"RIFF") and isinstance(reader, _SndfileReader) and reader.is_mpeg
            if holds_mpeg and (frames := mpeg_parts(file_content(self.source))):
                yield _JoinedReader([partial(self._part_reader, part) for part in frames])
            else:
                yield reader

    @contextmanager
    def _part_reader(self, part: Part | None) -> Iterator[AudioReader]:
        """None stands for the whole file."""
        reader: AudioReader
        with ExitStack() as stack:
            if part and part.has_gaps:
                reader = self._ffmpeg_reader(stack, part, "its timestamps have gaps")
            else:
                try:
                    file = stack.enter_context(self._sndfile(part))
                except soundfile.LibsndfileError as error:
                    reader = self._ffmpeg_reader(
                        stack, part, f"not audio that libsndfile reads ({_cause(error)})"
                    )
                else:
                    reader = _SndfileReader(file, part or Part([]), partial(self._ffmpeg_reader, stack, part))
            self._check_limits(reader)
            yield reader

    def _sndfile(self, part: Part | None) -> soundfile.SoundFile:
        if part or isinstance(self.source, bytes):
            # MPEG audio is read a few bytes at a time.
            return _ForwardFile(io.BufferedReader(self._view(part)))
        if self._suffix in _MISLEADING_SUFFIXES:
            return _ForwardFile(os.open(self.source, os.O_RDONLY | getattr(os, "O_BINARY", 0)))
        # Opening by name is fastest.
        return _ForwardFile(str(self.source) if os.name == "nt" else bytes(self.source))

    def _ffmpeg_reader(self, stack: ExitStack, part: Part | None, reason: str) -> AudioReader:
        try:
            from asrkit.signal.ffmpeg_reader import FfmpegReader
        except ImportError:
            raise FileError(
                self.name, f"{reason}; {missing_extra('reading it with FFmpeg', 'media')}"
            ) from None
        hint = f"audio{self._suffix}" if self._suffix in _HEADERLESS_SUFFIXES else "audio"
        open_view = partial(self._view, part and Part(part.pieces), hint)
        return stack.enter_context(closing(FfmpegReader(open_view, self.name)))

    def _view(self, part: Part | None, name: str = "") -> StreamView:
        return StreamView(self.stream, part or Part([range(self.stream.seek(0, io.SEEK_END))]), name)

    @property
    def _suffix(self) -> str:
        return "" if isinstance(self.source, bytes) else self.source.suffix.lower()

    def _check_limits(self, reader: AudioReader) -> None:
        if not LOWEST_RATE <= reader.rate <= HIGHEST_RATE:
            limits = f"{LOWEST_RATE} to {HIGHEST_RATE} Hz"
            raise FileError(self.name, f"its header claims a rate of {reader.rate} Hz; {limits} can be read")
        if not 1 <= reader.channels <= MAX_CHANNELS:
            cause = f"its header claims {reader.channels} channels; up to {MAX_CHANNELS} can be read"
            raise FileError(self.name, cause)


def _cause(error: soundfile.LibsndfileError) -> str:
    return error.error_string.removeprefix("Error : ").rstrip(".")


class _ForwardFile(soundfile.SoundFile):
    """soundfile seeks after every read of a seekable file, which garbles MP3 and fails on piped FLAC."""

    def seekable(self) -> bool:
        return False


class _SndfileReader:
    """Where libsndfile gives up part of the way through, the reader that `fallback` opens goes on."""

    def __init__(self, file: soundfile.SoundFile, part: Part, fallback: Callable[[str], AudioReader]) -> None:
        self.rate, self.channels = file.samplerate, file.channels
        self.damage: str | None = None
        self._file, self._fallback = file, fallback
        self._samples = range(file.frames) if part.samples is None else part.samples
        self._can_seek = (
            part.can_seek and soundfile.SoundFile.seekable(file) and self._samples.stop < _UNKNOWN_LENGTH
        )

    @property
    def is_mpeg(self) -> bool:
        return self._file.subtype.startswith("MPEG")

    def length(self) -> int:
        return len(self._samples) if self._samples.stop < _UNKNOWN_LENGTH else sum(map(len, self.blocks(0)))

    def blocks(self, first: int) -> Iterator[np.ndarray]:
        position = self._samples.start + first
        try:
            for block in self._read(position):
                position += len(block)
                yield block
        except soundfile.LibsndfileError as error:
            reader = self._fallback(
                f"libsndfile cannot read on from {position / self.rate:.1f} s ({_cause(error)})"
            )
            reader.rate, reader.channels = self.rate, self.channels
            for block in reader.blocks(position):
                self.damage = reader.damage or f"it is damaged ({_cause(error)})"
                yield block
            self.damage = reader.damage or self.damage

    def _read(self, first: int) -> Iterator[np.ndarray]:
        file, position, end = self._file, 0, self._samples.stop
        if first >= end:
            return
        if self._can_seek:
            # A frame of a lossy format depends on earlier frames, so decoding must start before the target.
            position = max(0, first - (_PRE_ROLL_SAMPLES if file.format in ("MP3", "OGG") else 0))
            if position and self.is_mpeg:
                # mpg123 reports the first of those frames as errors, as they lack their own earlier ones.
                with muted_c_stderr():
                    file.seek(position)
                    position += len(file.read(first - position, "float32"))
            elif position:
                file.seek(position)
        # Asking for more than there is would make the decoder trip over a tag at the end.
        while position < end and len(
            block := file.read(min(BLOCK_SAMPLES, end - position), "float32", always_2d=True)
        ):
            if position + len(block) > first:
                yield block[max(0, first - position) :]
            position += len(block)


class _JoinedReader:
    """Reads parts one after another, at the highest rate and with the most channels that any of them has."""

    def __init__(self, openers: Sequence[Callable[[], AbstractContextManager[AudioReader]]]) -> None:
        self.rate = self.channels = 0
        self.damage: str | None = None
        self._openers = openers
        for open_part in openers:
            with open_part() as reader:
                self.rate, self.channels = max(self.rate, reader.rate), max(self.channels, reader.channels)

    def length(self) -> int:
        return sum(map(self._part_length, self._openers))

    def blocks(self, first: int) -> Iterator[np.ndarray]:
        for open_part in self._openers:
            if first and first >= (length := self._part_length(open_part)):
                first -= length
                continue
            with open_part() as reader:
                if reader.rate == self.rate:
                    blocks = reader.blocks(first)
                else:
                    blocks = skip_samples(resample_blocks(reader.blocks(0), reader.rate, self.rate), first)
                yield from (with_channels(block, self.channels) for block in blocks)
                self.damage, first = self.damage or reader.damage, 0

    def _part_length(self, open_part: Callable[[], AbstractContextManager[AudioReader]]) -> int:
        with open_part() as reader:
            return int(reader.length() * self.rate / reader.rate + 0.5)
