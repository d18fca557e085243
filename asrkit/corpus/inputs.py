"""The utterances that a command's INPUT arguments stand for."""

import logging
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal

from asrkit.corpus.audio_files import folder_recordings, is_audio_name
from asrkit.corpus.data_dir import is_data_dir, read_data_dir
from asrkit.corpus.ids import file_id, require_unique
from asrkit.corpus.transcript_files import TranscriptFinder
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, short_list

log = logging.getLogger(__name__)

# Mix a recording's channels, take each as an utterance, or take the one of this number, counted from 0.
Channels = Literal["mix", "each"] | int

STDIN_ID = "stdin"


def find_inputs(
    paths: Iterable[Path],
    allow_commands: bool = False,
    transcripts: TranscriptFinder | None = None,
    channels: Channels = "mix",
) -> list[Utterance]:
    """The utterances of data directories, audio files, folders of audio and `-`, in the order given.

    With `transcripts`, the file beside an audio file fills `text`.
    `channels` applies to the utterances that name no channel.
    """
    utterances = []
    for path in dict.fromkeys(map(Path, paths)):
        if str(path) == "-":
            utterances.append(Utterance(STDIN_ID, sys.stdin.buffer.read(), STDIN_ID))
        elif is_data_dir(path):
            utterances += read_data_dir(path, allow_commands)
        else:
            found = folder_utterances(path) if path.is_dir() else [_file_utterance(path)]
            utterances += map(transcripts.with_transcript, found) if transcripts else found
    if transcripts:
        transcripts.report_unread()
    utterances = [part for whole in dict.fromkeys(utterances) for part in _on_channels(whole, channels)]
    require_unique(utterances)
    return utterances


def folder_utterances(folder: Path) -> list[Utterance]:
    """One utterance for each audio file at any depth, sorted by id."""
    named = sorted((file_id(file.relative_to(folder)), file) for file in folder_recordings(folder))
    if not named:
        parts = short_list(sorted(str(table.parent) for table in folder.glob("*/wav.scp")))
        raise FileError(folder, "holds no audio files" + (f"; did you mean {parts}?" if parts else ""))
    return [Utterance(name, file, name) for name, file in named]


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
