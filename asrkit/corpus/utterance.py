"""An utterance: a recording or a segment of one, with its speaker and transcript."""

import functools
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from asrkit.errors import AsrkitError, FileError
from asrkit.execution.fingerprints import file_stamp
from asrkit.formats.entry import UtteranceResult
from asrkit.io.cache import digest
from asrkit.result import Result
from asrkit.signal.audio import (
    AudioInfo,
    audio_blocks,
    audio_info,
    channel_count,
    read_audio,
    verified_audio_info,
)
from asrkit.signal.level import amplify_quiet


@dataclass(frozen=True)
class Command:
    """A shell command that prints a recording, as `wav.scp` may hold. It runs only if `allowed`."""

    line: str
    allowed: bool = False

    def __str__(self) -> str:
        return f"{self.line} |"


@dataclass(frozen=True)
class Utterance:
    """Creating one reads no audio, so a missing or damaged file fails only when it is read.

    `source` is a file, a command, or the bytes of a file. `start` and `end` are seconds from the start of
    the recording; `end` None is its end. `channel` counts from 0; None mixes all. `speaker` is None where
    it is unknown. `text` is the transcript as written, or None where there is none. Where `text` has lost
    its punctuation, `written` is the transcript as it was.
    """

    id: str
    source: Path | Command | bytes = field(repr=False)
    recording: str
    start: float = 0.0
    end: float | None = None
    channel: int | None = None
    speaker: str | None = None
    text: str | None = None
    written: str | None = field(default=None, compare=False, repr=False)

    @property
    def is_segment(self) -> bool:
        return self.recording != self.id or (self.start, self.end, self.channel) != (0, None, None)

    @property
    def name(self) -> str:
        """The name that error messages use."""
        return str(self.source) if isinstance(self.source, Path) and not self.is_segment else self.id

    def read_within(self, rate: int, seconds: float) -> NDArray[np.float32] | None:
        """The concatenated `amplified_blocks`, or None as soon as the utterance proves longer than `seconds`."""
        blocks, count = [np.empty(0, np.float32)], 0
        for block in self.amplified_blocks(rate):
            blocks.append(block)
            count += len(block)
            if count > seconds * rate:
                return None
        return np.concatenate(blocks)

    def read(self, rate: int) -> NDArray[np.float32]:
        """The (samples,) of the utterance at `rate` Hz."""
        with self._audio() as audio:
            return read_audio(audio, rate, self.start, self.end, self.channel)

    def blocks(self, rate: int) -> Iterator[NDArray[np.float32]]:
        """The same samples a block at a time, for recordings too long to hold."""
        with self._audio() as audio:
            yield from audio_blocks(audio, rate, self.start, self.end, self.channel)

    def amplified_blocks(self, rate: int) -> Iterator[NDArray[np.float32]]:
        """As `blocks`, but a very quiet utterance is amplified. This is the input of acoustic models."""
        return amplify_quiet(self.blocks(rate), rate)

    def info(self, verify: bool = False) -> AudioInfo:
        """The rate, channels and length of the whole recording. `verify` decodes it, and refuses any damage."""
        with self._audio() as audio:
            return verified_audio_info(audio) if verify else audio_info(audio)

    def channel_count(self) -> int:
        """The channels of the recording. Unlike `info`, this never decodes it."""
        with self._audio() as audio:
            return channel_count(audio)

    def seconds(self) -> float:
        """The length of the utterance. Opens the recording only where `end` is not given."""
        return max(0.0, (self.info().seconds if self.end is None else self.end) - self.start)

    def entry(self, result: Result, seconds: float, offset: float = 0.0) -> UtteranceResult:
        """The result for `seconds` of the utterance from `offset` on, with its place in the recording."""
        return UtteranceResult(
            self.id, result, self.recording, self.start + offset, seconds, self.channel, self.speaker
        )

    @contextmanager
    def _audio(self) -> Iterator[Path | bytes]:
        """The source as the audio reader takes it. Errors get the id, unless the file's name shows it."""
        try:
            yield _run(self.source) if isinstance(self.source, Command) else self.source
        except FileError as error:
            if isinstance(self.source, Command):
                raise FileError(f"{self.id}: `{self.source}`", error.cause) from error
            if self.id in str(error.path) or isinstance(self.source, bytes):
                raise
            raise FileError(f"{self.id}: {error.path}", error.cause) from error


# Segments of one recording come one after another, and should not each run its command.
@functools.lru_cache(maxsize=2)
def _run(command: Command) -> bytes:
    if not command.allowed:
        raise AsrkitError(f"`{command}` is a shell command; if you trust it, add --allow-commands")
    process = subprocess.run(command.line, shell=True, stdin=subprocess.DEVNULL, capture_output=True)
    if process.returncode:
        last_line = process.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise FileError(str(command), f"ended with code {process.returncode}: {last_line}".rstrip(": "))
    return process.stdout


def audio_fingerprint(utterance: Utterance) -> object:
    """A value that changes whenever the recording does; None for a command or a pipe, whose output may vary."""
    source = utterance.source
    if isinstance(source, Command):
        return None
    if isinstance(source, bytes):
        return digest([source])
    return (os.path.abspath(source), stamp) if (stamp := file_stamp(source)) is not None else None
