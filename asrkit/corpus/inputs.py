"""The utterances that a command's INPUT arguments stand for."""

import logging
import os
import re
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal

from asrkit.corpus.audio_files import audio_files, is_audio_name
from asrkit.corpus.data_dir import is_data_dir, read_data_dir
from asrkit.corpus.ids import file_id, require_unique
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.io.text import read_lines

log = logging.getLogger(__name__)

# Mix a recording's channels, take each as an utterance, or take the one of this number, counted from 0.
Channels = Literal["mix", "each"] | int

STDIN_ID = "stdin"
_SIDECAR_SUFFIXES = (".txt", ".lab", ".TXT", ".LAB", ".Txt", ".Lab")
_HTK_LABEL = re.compile(r"\d+\s+\d+\s+(\S+)(\s+-?[\d.]+)?")


def find_inputs(
    paths: Iterable[Path], allow_commands: bool = False, transcripts: bool = False, channels: Channels = "mix"
) -> list[Utterance]:
    """The utterances of data directories, audio files, folders of audio and `-`, in the order given.

    With `transcripts`, a `.txt` or `.lab` beside an audio file fills `text`. One that cannot be read is
    named in a warning and leaves `text` None. `channels` applies to the utterances that name no channel.
    """
    utterances = []
    for path in dict.fromkeys(map(Path, paths)):
        if str(path) == "-":
            utterances.append(Utterance(STDIN_ID, sys.stdin.buffer.read(), STDIN_ID))
        elif is_data_dir(path):
            utterances += read_data_dir(path, allow_commands)
        else:
            found = folder_utterances(path) if path.is_dir() else [_file_utterance(path)]
            utterances += map(_with_sidecar, found) if transcripts else found
    utterances = [part for whole in dict.fromkeys(utterances) for part in _on_channels(whole, channels)]
    require_unique(utterances)
    return utterances


def folder_utterances(folder: Path) -> list[Utterance]:
    """One utterance for each audio file at any depth, sorted by id."""
    named = sorted((file_id(file.relative_to(folder)), file) for file in audio_files(folder))
    if not named:
        parts = short_list(sorted(str(table.parent) for table in folder.glob("*/wav.scp")))
        raise FileError(folder, "holds no audio files" + (f"; did you mean {parts}?" if parts else ""))
    return [Utterance(name, file, name) for name, file in named]


def find_sidecar(audio: Path) -> Path | None:
    """The transcript beside an audio file."""
    return next(filter(os.path.lexists, map(audio.with_suffix, _SIDECAR_SUFFIXES)), None)


def read_sidecar(path: Path) -> str:
    """The transcript on one line. Of an HTK label file, with start and end on each line, the labels."""
    lines = [line for _, line in read_lines(path)]
    labels = [match[1] for line in lines if (match := _HTK_LABEL.fullmatch(line))]
    return " ".join(labels if path.suffix.lower() == ".lab" and len(labels) == len(lines) else lines)


def _file_utterance(path: Path) -> Utterance:
    if not path.exists() and not is_audio_name(path.name):
        raise FileError(path, "no such file or folder")
    name = file_id(Path(path.name))
    # A pipe, as from the shell's <(...), can be read only once.
    return Utterance(name, path.read_bytes() if path.is_fifo() else path, name)


def _on_channels(utterance: Utterance, channels: Channels) -> list[Utterance]:
    if channels == "mix" or utterance.channel is not None:
        return [utterance]
    if channels != "each":
        return [replace(utterance, channel=channels)]
    try:
        count = utterance.channel_count()
    except AsrkitError:  # reported when the audio is read
        return [utterance]
    return [_channel_utterance(utterance, channel) for channel in range(count)] if count > 1 else [utterance]


def _channel_utterance(utterance: Utterance, channel: int) -> Utterance:
    """The channel has a speaker of its own, so that the sides of a call are adapted to separately."""
    suffix = f"-{channel + 1}"
    speaker = utterance.speaker and utterance.speaker + suffix
    return replace(utterance, id=utterance.id + suffix, channel=channel, speaker=speaker)


def _with_sidecar(utterance: Utterance) -> Utterance:
    if isinstance(utterance.source, Path) and (sidecar := find_sidecar(utterance.source)):
        try:
            return replace(utterance, text=read_sidecar(sidecar))
        except FileError as error:
            log.warning("%s", error)
    return utterance
